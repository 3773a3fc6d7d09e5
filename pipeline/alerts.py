"""Telling SONIC_NOTIFY_URL when a symbol starts failing, recovers, or has news.

What was last told is kept in the home and not in the database, which may be what has failed.
"""

import json
import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Literal, NamedTuple

from filelock import FileLock
from sqlalchemy import Engine, select, text

from pipeline.days.freshness import record_trouble
from pipeline.display.output import printable, write_files
from pipeline.errors import NotYet, SonicError
from pipeline.settings import Settings
from pipeline.store import open_store
from pipeline.store.tables.results import run_users, runs

if TYPE_CHECKING:
    from apprise import Apprise, NotifyBase

logger = logging.getLogger(__name__)

_LONGEST_BODY = 1500
_NEWS, _DAYS_REMEMBERED = "news ", 7
# Chat services turn @everyone and <!channel> into calls to all their members.
_CALL = re.compile(r"@(?=\w)|<(?=[!#@])")

_run_url: ContextVar[str | None] = ContextVar("run_url", default=None)


class Alert(NamedTuple):
    kind: Literal["failure", "success", "info"]
    """Services choose a colour, an icon or a priority by it."""
    title: str
    body: str
    links: Mapping[str, str] = {}
    """Addresses of our own pages, by their labels."""


def check_address(settings: Settings) -> None:
    if settings.notify_url:
        _channel(settings)


@contextmanager
def linking_to(run_url: str | None) -> Iterator[None]:
    """What is sent meanwhile links to this page of the Prefect UI."""
    token = _run_url.set(run_url)
    try:
        yield
    finally:
        _run_url.reset(token)


def record_outcome(settings: Settings, job: str, symbol: str, error: SonicError | None) -> None:
    """Store it for `sonic status` and `symbol_status`, and tell it, so that all three agree."""
    # If the store is what failed, that is still to be told.
    with suppress(SonicError):
        record_trouble(open_store(settings.store_url), symbol, job, error)
    tell_outcome(settings, job, symbol, error)


def tell_outcome(settings: Settings, job: str, symbol: str, error: SonicError | None) -> None:
    """`job` is what was tried, such as "collection". Only a change is told."""
    if not settings.notify_url:
        return
    with _told(settings) as told:
        topic, has_failed = f"{job} {symbol}", error and not isinstance(error, NotYet)
        if has_failed and topic not in told:
            alert = Alert("failure", f"{symbol}: the {job} is failing", str(error))
            _send_once(settings, told, told | {topic: 0}, alert)
        elif not has_failed and topic in told:
            news = f"no longer fails, but has to wait. {error}" if error else "works again."
            title = f"{symbol}: the {job} has recovered"
            alert = Alert("success", title, f"The {job} of {symbol} {news}")
            _send_once(settings, told, {key: told[key] for key in told if key != topic}, alert)


def tell_verdict(engine: Engine, settings: Settings, symbol: str) -> None:
    """Tell of a new leader whose evidence allows for the number of symbols, as in `watchlist`,
    and of such a leader who has none any more. A p-value that only moves is no news."""
    from sonic import SIGNIFICANCE  # It loads NumPy, which `sonic status` does without.

    if not settings.notify_url:
        return
    with _told(settings) as told, engine.connect() as connection:
        own = select(runs.c.id, runs.c.verdict).where(runs.c.symbol == symbol, ~runs.c.is_trial)
        verdicts = dict(connection.execute(own.order_by(runs.c.id)).all())
        topic, run_ids = f"verdict {symbol}", list(verdicts)
        if len(run_ids) < 2:
            return
        # The run that was last told of. So a message that could not be sent is still owed.
        before, latest = told[topic] if told.get(topic) in verdicts else run_ids[-2], run_ids[-1]
        n_symbols = connection.execute(text("SELECT count(*) FROM latest_runs")).scalar_one()

        def leaders(run_id: int, among: int) -> set[int]:
            passes = run_users.c.p_value * among <= SIGNIFICANCE
            found = select(run_users.c.user_id).filter_by(run_id=run_id, leads=True).where(passes)
            return set(connection.scalars(found))

        known, told = leaders(before, n_symbols), told | {topic: before}
        if leaders(latest, n_symbols) <= known <= leaders(latest, 1):
            _save(settings, told)
            return
        body = verdicts[latest]
        if n_symbols > 1 and leaders(latest, 1):
            bar = SIGNIFICANCE / n_symbols
            body += f" With {n_symbols} symbols tested, trust only a p of {bar:.2g} or less."
        alert = Alert("info", f"{symbol}: the verdict has changed", body)
        _send_once(settings, told, told | {topic: latest}, alert)


def tell_once(
    settings: Settings, topics: Sequence[str], word: Callable[[list[str]], Alert]
) -> None:
    """Send one message on those of the topics that have not been told in the last days."""
    if not settings.notify_url or not topics:
        return
    today = datetime.now(UTC).toordinal()
    with _told(settings) as told:
        if untold := [topic for topic in topics if _NEWS + topic not in told]:
            kept = {
                topic: when
                for topic, when in told.items()
                if not topic.startswith(_NEWS) or today - when <= _DAYS_REMEMBERED
            }
            now_told = kept | {_NEWS + topic: today for topic in untold}
            _send_once(settings, told, now_told, word(untold))


def send(settings: Settings, alert: Alert) -> bool:
    """Whether it was sent. Failing to tell is a warning, since the work itself was done."""
    if not settings.notify_url:
        return False
    taken = [_send_to(service, alert) for service in _channel(settings)]
    if not all(taken):
        logger.warning(
            f"SONIC_NOTIFY_URL did not take the message {alert.title!r}. Check the address."
        )
    return all(taken)


def _send_to(service: "NotifyBase", alert: Alert) -> bool:
    from apprise import Apprise, NotifyFormat

    # What has a link has a line too, and none of those may be cut off.
    body = printable(alert.body if alert.links else alert.body[:_LONGEST_BODY])
    body = _CALL.sub("\\g<0>\N{ZERO WIDTH SPACE}", body)
    form, url = NotifyFormat.TEXT, _run_url.get()
    links = [f"{label}: {page}" for label, page in alert.links.items()]
    links += [f"The run: {url}"] if url else []
    if service.resolve_format() == NotifyFormat.MARKDOWN:
        # In a fence, a user's name cannot become a link. Apprise must be told, or it escapes it.
        form, body = NotifyFormat.MARKDOWN, "```\n{}\n```".format(body.replace("`", "'"))
        links = [f"[{label}]({page})" for label, page in alert.links.items()]
        links += [f"[Open the run]({url})"] if url else []
    body = "\n\n".join(filter(None, [body, "\n".join(links)]))
    return bool(Apprise(service).notify(body, alert.title, alert.kind, body_format=form))


def _channel(settings: Settings) -> "Apprise":
    from apprise import Apprise

    # Their logs quote the address, which holds a token.
    for name in ("apprise", "urllib3.connectionpool"):
        logging.getLogger(name).disabled = True
    channel = Apprise()
    if not settings.notify_url or not channel.add(settings.notify_url.get_secret_value()):
        raise SonicError(
            "SONIC_NOTIFY_URL is not an address that Apprise knows. Write a webhook as "
            "jsons://HOST/PATH, or see Apprise's list of services."
        )
    return channel


@contextmanager
def _told(settings: Settings) -> Iterator[dict[str, int]]:
    path = settings.home / "alerts.json"
    with FileLock(path.with_suffix(".lock")):
        try:
            told = json.loads(path.read_bytes())
        except (FileNotFoundError, ValueError):
            told = {}
        try:
            yield told
        except SonicError as error:
            logger.warning(f"No message was sent. {error}")


def _send_once(
    settings: Settings, told: dict[str, int], now_told: dict[str, int], alert: Alert
) -> None:
    """Noted before it is sent, or a full disk would have it sent at every run."""
    _channel(settings)
    _save(settings, now_told)
    if not send(settings, alert):
        _save(settings, told)


def _save(settings: Settings, told: dict[str, int]) -> None:
    write_files({settings.home / "alerts.json": json.dumps(told).encode()})
