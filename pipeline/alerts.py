"""Telling SONIC_NOTIFY_URL when a symbol starts failing, recovers or changes its verdict.

What was last told is kept in the home and not in the database, which may be what has failed.
"""

import json
import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from filelock import FileLock
from sqlalchemy import Engine, select

from pipeline.display.output import printable, write_files
from pipeline.errors import SonicError
from pipeline.settings import Settings
from pipeline.store.tables.results import run_users, runs

if TYPE_CHECKING:
    from apprise import Apprise

logger = logging.getLogger(__name__)

_LONGEST_BODY = 1500
# Chat services turn @everyone and <!channel> into calls to all their members.
_CALL = re.compile(r"@(?=\w)|<(?=[!#@])")


def check_address(settings: Settings) -> None:
    if settings.notify_url:
        _channel(settings)


def tell_outcome(settings: Settings, job: str, symbol: str, error: str | None) -> None:
    """`job` is what was tried, such as "collection". Only a change is told."""
    if not settings.notify_url:
        return
    with _told(settings) as told:
        topic = f"{job} {symbol}"
        if error and topic not in told:
            _send_once(settings, told, topic, 0, f"{symbol}: the {job} is failing", error)
        elif not error and topic in told:
            title = f"{symbol}: the {job} has recovered"
            _send_once(settings, told, topic, None, title, f"The {job} of {symbol} works again.")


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
            title, body = f"{symbol}: the verdict has changed", verdicts[run_ids[-1]]
            _send_once(settings, told | {topic: before}, topic, run_ids[-1], title, body)


def send(settings: Settings, title: str, body: str) -> bool:
    """Whether it was sent. Failing to tell is a warning, since the work itself was done."""
    if not settings.notify_url:
        return False
    from apprise import NotifyFormat

    text = _CALL.sub("\\g<0>\N{ZERO WIDTH SPACE}", printable(body[:_LONGEST_BODY]))
    channel = _channel(settings)
    if any(service.notify_format == NotifyFormat.MARKDOWN for service in channel):
        text = "```\n{}\n```".format(text.replace("`", "'"))
    if channel.notify(text, title, body_format=NotifyFormat.TEXT):
        return True
    logger.warning(f"SONIC_NOTIFY_URL did not take the message {title!r}. Check the address.")
    return False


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
    settings: Settings, told: dict[str, int], topic: str, state: int | None, title: str, body: str
) -> None:
    """Noted before it is sent, or a full disk would have it sent at every run."""
    others = {key: value for key, value in told.items() if key != topic}
    _channel(settings)
    _save(settings, others if state is None else others | {topic: state})
    if not send(settings, title, body):
        _save(settings, told)


def _save(settings: Settings, told: dict[str, int]) -> None:
    write_files({settings.home / "alerts.json": json.dumps(told).encode()})
