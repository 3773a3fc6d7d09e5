"""Downloading and scanning one of Firestream's backups. This needs no database.

The login goes to Firestream alone. The presigned address that it answers with is a secret too, so
no library's error, which might quote it, is passed on.
"""

import gzip
import io
import logging
import re
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple
from urllib.parse import urljoin

import requests
import urllib3
from pydantic import SecretStr

from pipeline.display.output import without_login
from pipeline.errors import SonicError
from pipeline.files import ColumnOverrides, ReadOptions
from pipeline.files.formats.batch import MAX_VALUE, Unreadable
from pipeline.files.formats.json_records import json_batches
from pipeline.files.formats.json_values import line_values
from pipeline.messages import MessageColumns
from pipeline.sources.archive.job import Order
from pipeline.sources.archive.scanning import FileFault, Meter
from pipeline.sources.importing import ImportCounts
from pipeline.sources.importing.symbol_filing import SymbolFiler
from pipeline.sources.importing.table import TableReader
from pipeline.web import plain_session

_PAUSES_SECONDS = (0.5, 2, 5, 15)
_TIMEOUT_SECONDS = (10, 60)
_READ_BYTES = 2**16


class Backup(NamedTuple):
    messages: MessageColumns
    counts: ImportCounts
    size: int


@dataclass(frozen=True)
class Backups:
    url: str
    login: SecretStr

    def __str__(self) -> str:
        return without_login(self.url)

    @contextmanager
    def opened(self, day: date) -> Iterator[Any]:
        """The raw stream, or None if the day has no backup."""
        for name in ("connection", "connectionpool", "poolmanager", "response"):
            logging.getLogger(f"urllib3.{name}").disabled = True
        user, _, password = self.login.get_secret_value().encode().partition(b":")
        address = f"{self.url}/backups/message/{day:%Y/%m/%d}"
        with _get(address, (user, password)) as answer:
            if answer.status_code in (401, 403):
                raise SonicError(
                    f"Firestream refused the login (HTTP {answer.status_code}). "
                    "Correct SONIC_FIRESTREAM_LOGIN."
                )
            if not answer.is_redirect:
                yield _stream_of(answer, is_presigned=False)
                return
            presigned = urljoin(address, answer.headers["Location"])
        with _get(presigned, _no_login) as answer:
            yield _stream_of(answer, is_presigned=True)


@contextmanager
def _get(address: str, auth: Any) -> Iterator[requests.Response]:
    with (
        plain_session(address) as session,
        session.get(address, auth=auth, stream=True, timeout=_TIMEOUT_SECONDS) as answer,
    ):
        yield answer


def _no_login(request: requests.PreparedRequest) -> requests.PreparedRequest:
    """With no `auth` at all, requests would look for one in .netrc."""
    return request


def _stream_of(answer: requests.Response, is_presigned: bool) -> Any:
    status = answer.status_code
    if status not in (200, 404):
        # A presigned address is refused once it has expired, and the next try gets a new one.
        may_pass = status >= 500 or status in (408, 429) or (is_presigned and status == 403)
        raise FileFault(f"was refused (HTTP {status})", may_pass)
    return answer.raw if status == 200 else None


def scan_backup(backups: Backups, order: Order, day: date, meter: Meter) -> Backup | None:
    """None for a day with no backup, or an empty one."""
    pauses = list(_PAUSES_SECONDS)
    while True:
        meter.n_bytes = 0
        try:
            with backups.opened(day) as raw:
                return None if raw is None else _scan(raw, order, meter)
        except FileFault as error:
            fault = error
        except (EOFError, zlib.error, gzip.BadGzipFile):
            fault = FileFault("is damaged or cut off")
        except (requests.RequestException, urllib3.exceptions.HTTPError, OSError, ValueError):
            fault = FileFault("could not be downloaded (the connection failed)", is_transient=True)
        if not (fault.is_transient and pauses) or meter.is_stopped:
            raise fault
        time.sleep(pauses.pop(0))


def _scan(raw: Any, order: Order, meter: Meter) -> Backup | None:
    chunks = meter.counting(iter(lambda: raw.read(_READ_BYTES, decode_content=False), b""))
    naming = re.compile(b"|".join(re.escape(symbol.encode()) for symbol in order.symbols))
    kept, n_lines = [], 0
    with io.BufferedReader(gzip.GzipFile(fileobj=_Chunks(chunks)), 2**20) as lines:
        while line := lines.readline(MAX_VALUE):
            n_lines += 1
            # Parsing is the slow part. A broken line is kept too, so that it is counted.
            if naming.search(line.upper()) or not line.rstrip().endswith(b"}"):
                kept.append(line.decode("utf-8-sig", "replace"))
    return Backup(*_messages(kept, order), meter.n_bytes) if n_lines else None


def _messages(lines: list[str], order: Order) -> tuple[MessageColumns, ImportCounts]:
    overrides, counts, found = ColumnOverrides(None), ImportCounts(), MessageColumns.of()
    reader = TableReader(overrides, ReadOptions(), SymbolFiler(None), lambda: iter(()))
    try:
        for batch in json_batches(line_values(lines), overrides.field_of):
            batch.source = "it"
            found.extend(reader.messages(batch, counts))
    except (SonicError, Unreadable) as error:
        raise FileFault(f"is in a layout that is not known ({str(error)[:200]})") from None
    first, last, wanted = str(order.start), str(order.end), set(order.symbols)
    is_wanted = [
        first <= time[:10] <= last and not wanted.isdisjoint(symbols)
        for time, symbols in zip(found.times, found.symbols, strict=True)
    ]
    return found.where(is_wanted), counts


class _Chunks(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._held = chunks, b""

    def read(self, size: int = -1) -> bytes:
        while len(self._held) < size and (chunk := next(self._chunks, b"")):
            self._held += chunk
        piece, self._held = self._held[:size], self._held[size:]
        return piece
