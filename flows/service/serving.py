"""`sonic serve`: keeps a Prefect server and a runner going until it is told to stop."""

import errno
import json
import os
import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from itertools import count
from pathlib import Path
from typing import NamedTuple

from sqlalchemy import Engine

from flows.deployments.cluster import check_scheduler
from flows.deployments.links import ui_url, users_api_url
from flows.deployments.outcome import USERS_FOLDER
from flows.deployments.schedules import read_schedules
from flows.service import connection
from flows.service.children import Child
from flows.service.connection import prefect_home
from flows.service.reports import serving_reports
from flows.terminal import err, say, say_with_time, show_table, waiting
from pipeline.alerts import Alert, check_address, send
from pipeline.errors import SonicError
from pipeline.report.index import write_index
from pipeline.settings import REPORTS_PATH, Settings, note_reports_address, reports_address
from pipeline.store import describe_store, open_store
from pipeline.watch import followed

RESTART_SECONDS = 5
_LONGEST_PAUSE_SECONDS = 300
_DISK_CHECK_SECONDS = 10

_LEAST_ROOM = 2**18
# More is asked for to start again, so that the service does not stop and start by turns.
_ROOM_TO_START = 2**22
_ROOM_CHECK_SECONDS = 3


class _Service(NamedTuple):
    api_url: str
    children: dict[str, Child]
    timetable: dict[str, str]


def serve(settings: Settings, port: int) -> None:
    # Whatever can be refused at once is, before the wait for Prefect.
    read_schedules(settings)
    check_address(settings)
    engine = open_store(settings.store_url)
    check_scheduler(settings)
    (settings.home / "inbox").mkdir(parents=True, exist_ok=True)
    users_url = users_api_url()
    os.environ[USERS_FOLDER] = str(Path.cwd())
    try:
        with _stoppable(), connection.only_serving_process() as publish_url, ExitStack() as stack:
            address = f"http://127.0.0.1:{port}{REPORTS_PATH}"
            if users_url and not settings.reports_url:
                address = stack.enter_context(serving_reports(settings.home, port))
            note_reports_address(settings, address)
            write_index(engine, settings)
            with _started(users_url, port, publish_url) as service:
                _introduce(settings, service, engine)
                _wait_for_trouble(settings, service.children)
            _keep_restarting(settings, users_url, port, publish_url)
    except KeyboardInterrupt:
        say("Stopped.", console=err)


@contextmanager
def _stoppable() -> Iterator[None]:
    """A service manager's SIGTERM stops it as Ctrl-C does."""
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = {number: signal.signal(number, signal.default_int_handler) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextmanager
def _started(
    url: str | None, port: int, publish_url: Callable[[str], object]
) -> Iterator[_Service]:
    children = {}
    with ExitStack() as stack:
        with waiting("Starting Prefect"):
            if url is None:
                children["Prefect server"] = stack.enter_context(connection.own_server(port))
                url = connection.wait_for_api_url(children["Prefect server"])
            connection.check_api(url)
            publish_url(url)
            os.environ["PREFECT_API_URL"] = url
            children["runner"] = stack.enter_context(
                Child("flows.service.runner", folder=prefect_home())
            )
            if (timetable := children["runner"].wait_until_ready()) is None:
                raise SonicError("The runner ended as it started. The lines above say why.")
        try:
            yield _Service(url, children, json.loads(timetable))
        except KeyboardInterrupt:
            say("Stopping. Runs under way are cancelled; what they stored is kept.", console=err)
            raise


def _wait_for_trouble(settings: Settings, children: dict[str, Child]) -> None:
    """Until a child dies or the disk is full."""
    for second in count():
        if ended := [name for name, child in children.items() if child.has_ended]:
            say_with_time(f"The {ended[0]} has stopped. Starting again.", "yellow")
            return
        if second % _DISK_CHECK_SECONDS == 0 and (folder := _full_folder(settings)):
            # What met the full disk may be stuck for good, so all is started afresh afterwards.
            _wait_for_room(settings, folder)
            return
        time.sleep(1)


def _keep_restarting(
    settings: Settings, url: str | None, port: int, publish_url: Callable[[str], object]
) -> None:
    """What worked once will most likely work again, so from here on no fault is final."""
    pause = RESTART_SECONDS
    while True:
        time.sleep(pause)
        if folder := _full_folder(settings):
            _wait_for_room(settings, folder)
        try:
            with _started(url, port, publish_url) as service:
                say_with_time(f"Serving again at {ui_url(service.api_url)}")
                pause = RESTART_SECONDS
                _wait_for_trouble(settings, service.children)
        except (SonicError, OSError) as error:
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)
            say_with_time(f"{error} Trying again in {pause} seconds.", "yellow")


def _introduce(settings: Settings, service: _Service, engine: Engine) -> None:
    say(f"Prefect UI: {ui_url(service.api_url)}", "bold")
    say(f"Reports:    {reports_address(settings)}/")
    say(f"Database:   {describe_store(engine)}")
    say(f"Symbols:    {', '.join(settings.symbols)}")
    if others := [symbol for symbol in followed(engine) if symbol not in settings.symbols]:
        say(
            f"Only watched: {', '.join(others)}. To collect and analyse a symbol too, put it in "
            "SONIC_SYMBOLS.",
            "yellow",
        )
    say()
    show_table(("deployment", "runs"), service.timetable.items())
    say()
    say("Serving. Ctrl-C stops it.")


def _full_folder(settings: Settings, room: int = _LEAST_ROOM) -> Path | None:
    """One of ours that cannot take so many bytes: Prefect's server would stall without a word."""
    folders, url = {settings.home, prefect_home()}, settings.store_url
    if url.get_backend_name() == "sqlite":
        folders.add(Path(str(url.database)).expanduser().absolute().parent)
    for folder in sorted(folders):
        try:
            # Writing also tests a quota.
            with tempfile.TemporaryFile(dir=folder) as probe:
                probe.write(os.urandom(room))
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                return folder
    return None


def _wait_for_room(settings: Settings, folder: Path) -> None:
    text = (
        f"The disk that holds {folder} is full, so nothing is being collected or analysed. "
        "Free some space, and `sonic serve` will go on by itself."
    )
    say_with_time(text, "red")
    send(settings, Alert("failure", "The disk is full", text))
    while _full_folder(settings, _ROOM_TO_START):
        time.sleep(_ROOM_CHECK_SECONDS)
    say_with_time("The disk has room again.")
    send(
        settings,
        Alert("success", "The disk has room again", "`sonic serve` is starting again."),
    )
