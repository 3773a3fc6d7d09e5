"""Unpacking: gzip, bzip2, xz, zip and tar, told by their first bytes."""

import bz2
import gzip
import io
import lzma
import re
import shutil
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePath
from typing import IO, Any, Literal, NamedTuple

from pipeline.files.formats.batch import MAX_EMPTY_ROWS, MIB, CountRows, Unreadable

MAX_DEPTH = 4
MAX_GROWTH = 250
_ALWAYS_ALLOWED = 64 * MIB

DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)

_COMPRESSIONS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected Excel file. Save it as xlsx or CSV.",
    b"\x28\xb5\x2f\xfd": "is compressed with Zstandard. Unpack it first.",
    b"7z\xbc\xaf": "is a 7-Zip archive. Unpack it first.",
    b"Rar!\x1a": "is a RAR archive. Unpack it first.",
    b"SQLite format 3": "is a SQLite database. Export its table as CSV.",
}
_NOT_DATA = re.compile(
    r"\..*|~\$.*|__MACOSX|__pycache__|_SUCCESS|(readme|licen[sc]e)(\.\w+)?|thumbs\.db"
    r"|.*\.(md|rst|pdf|docx?|html?|png|jpe?g|gif|svg|py|ipynb|r|sh|log|ini|toml|ya?ml)",
    re.IGNORECASE,
)


class Member(NamedTuple):
    name: str
    kind: Literal["text", "xlsx", "parquet"]
    stream: IO[bytes]


def may_hold_data(inner_path: PurePath) -> bool:
    """False for what lies beside data in folders and archives: notes, code, hidden files."""
    return not any(_NOT_DATA.fullmatch(part) for part in inner_path.parts if part != "..")


@dataclass
class Unpacker:
    """Its limits go by the part of the file that has been read, and so are met early."""

    file: IO[bytes]
    _packed_size: int = 0
    _unpacked_size: int = 0

    def members(self, name: str, stream: IO[bytes], depth: int = 0) -> Iterator[Member]:
        """The plain files in a stream, each of which must be read before the next."""
        if depth > MAX_DEPTH:
            raise Unreadable(f"is packed more than {MAX_DEPTH} times over. Unpack it first.")
        head = stream.read(512)
        if depth:
            stream = io.BufferedReader(_Unpacked(head, stream, self.count))
        else:
            stream.seek(0)
        for start, complaint in _NOT_READ.items():
            if head.startswith(start):
                raise Unreadable(complaint)
        opener = next((o for start, o in _COMPRESSIONS.items() if re.match(start, head)), None)
        if opener:
            yield from self.members(name, opener(stream), depth + 1)
        elif head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            with _seekable(stream) as whole:
                yield from self._zip_members(name, whole, depth)
        elif head[257:263] in (b"ustar\0", b"ustar "):
            yield from self._tar_members(name, stream, depth)
        elif head.startswith(b"PAR1"):
            with _seekable(stream) as whole:
                yield Member(name, "parquet", whole)
        else:
            yield Member(name, "text", stream)

    def count(self, n_bytes: int) -> None:
        self._unpacked_size += n_bytes
        if self._unpacked_size > max(_ALWAYS_ALLOWED, MAX_GROWTH * self._read_so_far()):
            raise Unreadable(
                f"unpacks to more than {MAX_GROWTH} times its size, the limit. "
                "If you trust it, unpack it first."
            )

    def row_counter(self) -> CountRows:
        """However well it is packed, a real row takes several bytes."""
        total = 0

        def count_rows(n_rows: int) -> None:
            nonlocal total
            total += n_rows
            if total > MAX_EMPTY_ROWS + self._read_so_far():
                raise Unreadable(
                    f"has over {MAX_EMPTY_ROWS:,} more rows than bytes, the limit: nearly all must "
                    "be empty or alike. If you trust it, save it as plain CSV."
                )

        return count_rows

    def _read_so_far(self) -> int:
        self._packed_size = max(self._packed_size, self.file.tell())
        return self._packed_size

    def _zip_members(self, name: str, stream: IO[bytes], depth: int) -> Iterator[Member]:
        with zipfile.ZipFile(stream) as archive:
            entries = sorted(archive.infolist(), key=lambda entry: entry.filename)
            if "xl/workbook.xml" in archive.namelist():
                self.count(sum(entry.file_size for entry in entries))
                yield Member(name, "xlsx", stream)
                return
            if "mimetype" in archive.namelist():
                raise Unreadable("is an OpenDocument file. Save it as xlsx or CSV.")
            for entry in entries:
                if not entry.is_dir() and may_hold_data(PurePath(entry.filename)):
                    with _open_entry(archive, entry) as inner:
                        yield from self.members(f"{name}/{entry.filename}", inner, depth + 1)

    def _tar_members(self, name: str, stream: IO[bytes], depth: int) -> Iterator[Member]:
        with tarfile.open(fileobj=stream, mode="r|") as archive:
            for entry in archive:
                wanted = entry.isfile() and may_hold_data(PurePath(entry.name))
                if wanted and (inner := archive.extractfile(entry)):
                    yield from self.members(f"{name}/{entry.name}", inner, depth + 1)
        # A gzip file around the archive checks its sum only when read to the end.
        while stream.read(MIB):
            pass


class _Unpacked(io.RawIOBase):
    """A stream with its first bytes put back, which reports how much is read."""

    def __init__(self, head: bytes, rest: IO[bytes], count: Callable[[int], None]) -> None:
        self._head, self._rest, self._count = io.BytesIO(head), rest, count

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._head.read(len(buffer)) or self._rest.read(len(buffer))
        self._count(len(data))
        buffer[: len(data)] = data
        return len(data)


def _open_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> IO[bytes]:
    try:
        return archive.open(entry)
    except RuntimeError:
        raise Unreadable("has a password or an unusual compression. Unpack it first.") from None


@contextmanager
def _seekable(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    if stream.seekable():
        yield stream
        return
    with tempfile.TemporaryFile() as copy:
        shutil.copyfileobj(stream, copy, MIB)
        copy.seek(0)
        yield copy
