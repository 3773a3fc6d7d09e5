"""The places that hold the NYU archive's files: its S3 bucket, or a folder with a copy."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

import obstore
from obstore.exceptions import BaseError, NotFoundError, PreconditionError
from obstore.store import S3Store

from pipeline.display.output import without_login
from pipeline.errors import SonicError, TransientError
from pipeline.sources.archive.scanning import FileFault

FEATURES, TEXTS = "feature_wo_messages", "messages"
PREFIX = "dataset/v1/data/csv"

_PAUSES_SECONDS = (0.5, 2, 5, 15, 30)
_READ_BYTES = 4 * 2**20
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
    url: str

    def __str__(self) -> str:
        return without_login(self.url)

    def files(self, folder: str) -> list[ArchiveFile]:
        try:
            listed = obstore.list(self._store(), f"{PREFIX}/{folder}").collect()
        except (BaseError, OSError, ValueError) as error:
            raise TransientError(
                f"The archive at {self} cannot be listed ({_reason(error)}). Check the network "
                "and SONIC_ARCHIVE_URL, or give a folder with a copy as --source."
            ) from None
        return [
            ArchiveFile(each["path"].removeprefix(f"{PREFIX}/"), each["size"], each["e_tag"] or "")
            for each in listed
            if each["path"].endswith(".csv")
        ]

    def chunks(self, file: ArchiveFile) -> Iterator[bytes]:
        """After a fault, the download goes on from the byte that it had reached."""
        store, done, pauses = self._store(), 0, iter(_PAUSES_SECONDS)
        while done < file.size:
            options: obstore.GetOptions = {"if_match": file.stamp} if file.stamp else {}
            if done:
                options["range"] = {"offset": done}
            try:
                answer = obstore.get(store, f"{PREFIX}/{file.name}", options=options)
                if answer.meta["size"] != file.size:
                    raise FileFault(_CHANGED)
                for chunk in answer.stream(min_chunk_size=_READ_BYTES):
                    done, pauses = done + len(chunk), iter(_PAUSES_SECONDS)
                    yield bytes(chunk)
                reason = "the answer ended early"
            except (PreconditionError, NotFoundError, FileNotFoundError):
                raise FileFault(_CHANGED) from None
            except (BaseError, OSError) as error:
                reason = _reason(error)
            if done < file.size:
                if (pause := next(pauses, None)) is None:
                    raise FileFault(f"could not be downloaded ({reason})", is_transient=True)
                time.sleep(pause)

    def _store(self) -> S3Store:
        # The address names the bucket already. Unsigned requests need no credentials, so none
        # are looked for, on this machine or at a metadata address.
        # Both names are given, or a user's own AWS_ENDPOINT_URL_S3 would win.
        endpoints: Any = {"endpoint": self.url, "aws_endpoint_url_s3": self.url}
        return S3Store(
            "stocktwits-nyu",
            config=endpoints,
            region="us-west-2",
            virtual_hosted_style_request=True,
            skip_signature=True,
            client_options={
                "allow_http": True,
                "connect_timeout": "10s",
                "read_timeout": "60s",
                "timeout": "24h",
            },
            retry_config={
                "max_retries": 4,
                "retry_timeout": timedelta(minutes=2),
                "backoff": {
                    "init_backoff": timedelta(seconds=0.25),
                    "max_backoff": timedelta(seconds=3),
                    "base": 2,
                },
            },
        )


def _reason(error: Exception) -> str:
    """In our own words, since the library's quote the address."""
    _, has_status, status = str(error).partition("status code: ")
    return f"HTTP {status[:3]}" if has_status else "no whole answer from an S3 server"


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
        return [
            ArchiveFile(f"{folder}/{n}", s.st_size, str(s.st_mtime_ns)) for n, s in states.items()
        ]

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
