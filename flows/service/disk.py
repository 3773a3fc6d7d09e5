"""Noticing a full disk, on which Prefect's server would stall without a word."""

import errno
import os
import tempfile
import time
from pathlib import Path

from flows.service.environment import prefect_home
from flows.terminal import say_with_time
from pipeline import alerts
from pipeline.settings import Settings

_LEAST_ROOM = 2**18
# More is asked for to start again, so that the service does not stop and start by turns.
_ROOM_TO_START = 2**22
_CHECK_SECONDS = 3


def full_folder(settings: Settings, room: int = _LEAST_ROOM) -> Path | None:
    """One of our folders that cannot take so many bytes. Writing them also tests a quota."""
    folders, url = {settings.home, prefect_home()}, settings.store_url
    if url.get_backend_name() == "sqlite":
        folders.add(Path(str(url.database)).expanduser().absolute().parent)
    for folder in sorted(folders):
        try:
            with tempfile.TemporaryFile(dir=folder) as probe:
                probe.write(os.urandom(room))
        except OSError as error:
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                return folder
    return None


def wait_for_room(settings: Settings, folder: Path) -> None:
    text = (
        f"The disk that holds {folder} is full, so nothing is being collected or analysed. "
        "Free some space, and `sonic serve` will go on by itself."
    )
    say_with_time(text, "red")
    alerts.send(settings, alerts.Alert("failure", "The disk is full", text))
    while full_folder(settings, _ROOM_TO_START):
        time.sleep(_CHECK_SECONDS)
    say_with_time("The disk has room again.")
    alerts.send(
        settings,
        alerts.Alert("success", "The disk has room again", "`sonic serve` is starting again."),
    )
