"""Telling SONIC_NOTIFY_URL when a symbol starts failing, recovers or changes its verdict.

What was last told is kept in the home and not in the database, which may be what has failed.
"""

import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import TYPE_CHECKING, Literal, NamedTuple

from filelock import FileLock
from sqlalchemy import Engine, select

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
# Chat services turn @everyone and <!channel> into calls to all their members.
_CALL = re.compile(r"@(?=\w)|<(?=[!#@])")

_run_url: ContextVar[str | None] = ContextVar("run_url", default=None)


class Alert(NamedTuple):
    kind: Literal["failure", "success", "info"]
    """Services choose a colour, an icon or a priority by it."""
    title: str
    body: str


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
            _send_once(settings, told, topic, 0, alert)
        elif not has_failed and topic in told:
            news = f"no longer fails, but has to wait. {error}" if error else "works again."
            title = f"{symbol}: the {job} has recovered"
            alert = Alert("success", title, f"The {job} of {symbol} {news}")
            _send_once(settings, told, topic, None, alert)


def tell_verdict(engine: Engine, settings: Settings, symbol: str) -> None:
    """A verdict changes when other users have evidence of leading, and not when a p-value moves."""
    if not settings.notify_url:
        return
    with _told(settings) as told, engine.connect() as connection:
        own = select(runs.c.id, runs.c.verdict).where(runs.c.symbol == symbol, ~runs.c.is_trial)
        verdicts = dict(connection.execute(own.order_by(runs.c.id)).all())
        topic, run_ids = f"verdict {symbol}", list(verdicts)
        if len(run_ids) < 2:
            return
        # A message that could not be sent is still owed.
        before = told[topic] if told.get(topic) in verdicts else run_ids[-2]
        old, new = (
            set(connection.scalars(select(run_users.c.user_id).filter_by(run_id=n, leads=True)))
            for n in (before, run_ids[-1])
        )
        if old == new:
            _save(settings, told | {topic: run_ids[-1]})
        else:
            alert = Alert("info", f"{symbol}: the verdict has changed", verdicts[run_ids[-1]])
            _send_once(settings, told | {topic: before}, topic, run_ids[-1], alert)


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

    text = _CALL.sub("\\g<0>\N{ZERO WIDTH SPACE}", printable(alert.body[:_LONGEST_BODY]))
    form, url = NotifyFormat.TEXT, _run_url.get()
    link = url and f"The run: {url}"
    if service.resolve_format() == NotifyFormat.MARKDOWN:
        # In a fence, a user's name cannot become a link. Apprise must be told, or it escapes it.
        form, link = NotifyFormat.MARKDOWN, url and f"[Open the run]({url})"
        text = "```\n{}\n```".format(text.replace("`", "'"))
    body = f"{text}\n\n{link}" if link else text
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
    settings: Settings, told: dict[str, int], topic: str, state: int | None, alert: Alert
) -> None:
    """Noted before it is sent, or a full disk would have it sent at every run."""
    others = {key: value for key, value in told.items() if key != topic}
    _channel(settings)
    _save(settings, others if state is None else others | {topic: state})
    if not send(settings, alert):
        _save(settings, told)


def _save(settings: Settings, told: dict[str, int]) -> None:
    write_files({settings.home / "alerts.json": json.dumps(told).encode()})
