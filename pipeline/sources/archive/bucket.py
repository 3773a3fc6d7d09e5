"""The places that hold the NYU archive's files: its S3 bucket, or a folder with a copy."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import count
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, urlencode
from xml.etree import ElementTree

import requests

from pipeline.display.output import without_login
from pipeline.display.wording import listed
from pipeline.errors import SonicError, TransientError
from pipeline.sources.archive.scanning import FileFault, download, retrying

FEATURES, TEXTS = "feature_wo_messages", "messages"
PUBLISHED_FILES = {FEATURES: 248, TEXTS: 205}
PREFIX = "dataset/v1/data/csv"

_READ_BYTES = 2**20
_HEAD_BYTES = 256
_LISTING_RETRIES = 2
_CHANGED = "changed while it was being read"


class ArchiveFile(NamedTuple):
    name: str
    """With its folder, as in `messages/msg_001.csv`."""
    size: int
    stamp: str
    """Its ETag, or the time of its last change."""

    @property
    def version(self) -> str:
        return f"{self.size} {self.stamp}"


@dataclass(frozen=True)
class Bucket:
    """A public bucket answers plain HTTP, so no AWS credentials are used or looked for."""

    url: str

    def __str__(self) -> str:
        return without_login(self.url)

    def files(self, folder: str) -> list[ArchiveFile]:
        files, query = [], {"list-type": "2", "prefix": f"{PREFIX}/{folder}/"}
        while True:
            try:
                page = retrying(partial(self._listing_page, query), _LISTING_RETRIES)
            except FileFault as fault:
                raise TransientError(
                    f"The archive at {self} cannot be listed: the list {fault.reason}. Check the "
                    "network and SONIC_ARCHIVE_URL, or give a folder with a copy as --source."
                ) from None
            for entry in page.iterfind("{*}Contents"):
                key, size, etag = (entry.findtext(f"{{*}}{n}", "") for n in ("Key", "Size", "ETag"))
                if key.endswith(".csv"):
                    files.append(ArchiveFile(key.removeprefix(f"{PREFIX}/"), int(size), etag))
            if not (token := page.findtext("{*}NextContinuationToken")):
                return sorted(files)
            query["continuation-token"] = token

    def _listing_page(self, query: dict[str, str]) -> ElementTree.Element:
        with download(f"{self.url}?{urlencode(query)}", follows_redirects=True) as answer:
            if not answer.ok:
                raise FileFault.of_status(answer.status_code)
            with suppress(ElementTree.ParseError):
                if (page := ElementTree.fromstring(answer.content)).tag.endswith("Result"):
                    return page
            raise FileFault("did not come from an S3 server")

    def head(self, file: ArchiveFile) -> bytes:
        """The first bytes, or none if they cannot be had at once."""
        with suppress(FileFault), self._get(file, f"0-{_HEAD_BYTES - 1}") as answer:
            return answer.raw.read(_HEAD_BYTES) if answer.ok else b""
        return b""

    def chunks(self, file: ArchiveFile) -> Iterator[bytes]:
        """After a fault, the download goes on from the byte that it had reached."""
        done, n_faults = 0, count()
        while done < file.size:
            try:
                for chunk in self._chunks_from(file, done):
                    done, n_faults = done + len(chunk), count()
                    yield chunk
                if done < file.size:
                    raise FileFault("could not be downloaded (the answer ended early)", True)
            except FileFault as fault:
                fault.wait_or_raise(next(n_faults))

    def _chunks_from(self, file: ArchiveFile, start: int) -> Iterator[bytes]:
        with self._get(file, f"{start}-" if start else None) as answer:
            if answer.status_code in (404, 412):
                raise FileFault(_CHANGED)
            if not answer.ok:
                raise FileFault.of_status(answer.status_code)
            if answer.headers.get("Content-Length") not in (None, str(file.size - start)):
                raise FileFault(_CHANGED)
            yield from answer.raw.stream(_READ_BYTES, decode_content=False)

    def _get(
        self, file: ArchiveFile, part: str | None
    ) -> AbstractContextManager[requests.Response]:
        headers = {"If-Match": file.stamp} if file.stamp else {}
        headers |= {"Range": f"bytes={part}"} if part else {}
        address = f"{self.url}/{PREFIX}/{quote(file.name)}"
        return download(address, headers=headers, follows_redirects=True)


class Folder:
    def __init__(self, path: Path) -> None:
        path = path.expanduser().resolve()
        # A copy of the whole bucket has the two folders further down.
        parts = PREFIX.split("/")
        places = (path.joinpath(*parts[depth:]) for depth in range(len(parts), -1, -1))
        found = next((place for place in places if (place / FEATURES).is_dir()), None)
        if found is None:
            raise SonicError(
                f"--source takes nyu, firestream, or a folder that holds {FEATURES}/ and {TEXTS}/, "
                f"and {path} is none of these. For other saved messages, use `sonic import`."
            )
        self._path = found

    def __str__(self) -> str:
        return str(self._path)

    def files(self, folder: str) -> list[ArchiveFile]:
        states = {path.name: path.stat() for path in (self._path / folder).glob("[!.]*.csv")}
        numbers = {int(found[1]) for n in states if (found := re.search(r"(\d{1,4})\.csv$", n))}
        lacking = sorted(set(range(min(numbers, default=0), max(numbers, default=0))) - numbers)
        if 0 < len(lacking) <= len(numbers):
            raise SonicError(
                f"{self}/{folder} lacks the files numbered {listed([f'{n:03}' for n in lacking])}, "
                "which could hold any day. Finish the copy."
            )
        return sorted(
            ArchiveFile(f"{folder}/{n}", s.st_size, str(s.st_mtime_ns)) for n, s in states.items()
        )

    def head(self, file: ArchiveFile) -> bytes:
        with suppress(OSError), (self._path / file.name).open("rb") as stream:
            return stream.read(_HEAD_BYTES)
        return b""

    def chunks(self, file: ArchiveFile) -> Iterator[bytes]:
        path = self._path / file.name
        try:
            with path.open("rb") as stream:
                yield from iter(lambda: stream.read(_READ_BYTES), b"")
            state = path.stat()
        except OSError as error:
            raise FileFault(f"cannot be read ({error.strerror})") from None
        if (state.st_size, str(state.st_mtime_ns)) != (file.size, file.stamp):
            raise FileFault(_CHANGED)
