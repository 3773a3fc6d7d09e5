"""What a user gives to be read: the files that paths stand for, and what they cannot say."""

import logging
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from zoneinfo import ZoneInfo

from pipeline.display.wording import count
from pipeline.errors import SonicError
from pipeline.files.formats.archives import may_hold_data
from pipeline.files.times import DateOrder
from pipeline.options import spell

logger = logging.getLogger(__name__)


def find_files(paths: Iterable[Path]) -> list[Path]:
    """Each file once, with folders opened to any depth."""
    found: dict[Path, Path] = {}
    for path in paths:
        for file in _files_at(path.expanduser()):
            found.setdefault(file.resolve(), file)
    return list(found.values())


def _files_at(path: Path) -> list[Path]:
    if path.is_file():
        return [path]
    if not path.exists():
        raise SonicError(f"{path} does not exist. Check the path.")
    if not path.is_dir():
        raise SonicError(f"{path} is a pipe or a device. Save its data to a file first.")
    files = sorted(file for file in _walk(path) if may_hold_data(file.relative_to(path)))
    # Crawlers leave an empty file for a day with no messages, or on a failure.
    if empty := [file for file in files if not file.stat().st_size]:
        logger.warning("Passed over %s, such as %s.", count(len(empty), "empty file"), empty[0])
        files = sorted({*files} - {*empty})
    if not files:
        raise SonicError(f"The folder {path} holds no data files. Check the path.")
    return files


def _walk(folder: Path) -> Iterator[Path]:
    def refuse(error: OSError) -> None:
        raise SonicError(f"{error.filename} cannot be read ({error.strerror}). Check its rights.")

    visited = set()
    for parent, folders, names in os.walk(folder, onerror=refuse, followlinks=True):
        # A link may lead back to a folder that was seen already.
        if (real := Path(parent).resolve()) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders.sort()
        for path in (Path(parent, name) for name in names):
            if path.is_file():
                yield path
            elif path.is_symlink():
                logger.warning("Passed over %s, a link that leads to no file.", path)


@dataclass(frozen=True)
class ReadOptions:
    """What a file cannot say about itself."""

    encoding: str | None = None
    date_order: DateOrder | None = None
    timezone: str | None = None
    """For times that state no zone."""

    def __post_init__(self) -> None:
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise SonicError(
                f"{self.encoding!r} is not an encoding. Write {spell('encoding')} like "
                "cp1252 or gbk."
            ) from None
        self.zone()

    def zone(self) -> ZoneInfo | None:
        try:
            return ZoneInfo(self.timezone) if self.timezone else None
        except (LookupError, ValueError, OSError):
            raise SonicError(
                f"{self.timezone!r} is not a time zone. Write {spell('timezone')} like "
                "America/New_York."
            ) from None


DEFAULT_READ_OPTIONS = ReadOptions()
