"""From Firestream's daily backups of the whole site to the store.

The login goes to Firestream alone, and the presigned address that it answers with is a secret too.
"""

import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import closing
from datetime import date
from functools import partial
from typing import NamedTuple
from urllib.parse import urljoin

import pyarrow as pa
import pyarrow.compute as pc
import requests
from pydantic import SecretStr
from sqlalchemy import Engine

from pipeline.arrow import Table, any_entry, flags
from pipeline.days.coverage import DAY
from pipeline.display.output import without_login
from pipeline.display.progress import Progress
from pipeline.display.wording import count
from pipeline.errors import SonicError
from pipeline.files import ColumnOverrides, ReadOptions
from pipeline.files.formats.batch import MAX_VALUE, Unreadable
from pipeline.files.formats.json_records import json_batches
from pipeline.files.formats.json_values import line_values
from pipeline.scoring.arrivals import default_lexicons
from pipeline.settings import Settings
from pipeline.sources.archive.job import Archived, Order, cover, days_covered_by, days_left
from pipeline.sources.archive.scanning import FileFault, Meter, Scanner, download, retrying
from pipeline.sources.importing import ImportCounts
from pipeline.sources.importing.history import SCORED_FROM, save_batch
from pipeline.sources.importing.symbol_filing import SymbolFiler
from pipeline.sources.importing.table import TableReader
from pipeline.store import writing
from pipeline.store.changes import MESSAGES_LOCK
from pipeline.store.messages import MESSAGES
from pipeline.web import keep_addresses_out_of_logs

FIRESTREAM = "firestream"

# A backup that was not there yet is asked for again for this long.
_TOP_UP = 6 * DAY


def first_day_to_top_up(engine: Engine, symbols: Sequence[str], end: date) -> date:
    """A week before the end, or the last day stored if the top-ups have paused for longer."""
    with engine.connect() as connection:
        stored = (days_covered_by(connection, FIRESTREAM, symbol) for symbol in symbols)
        return min(end - _TOP_UP, *(max(days, default=end) for days in stored))


class FirestreamJob:
    def __init__(self, engine: Engine, settings: Settings, order: Order) -> None:
        login = settings.firestream_login
        if login is None or ":" not in login.get_secret_value():
            raise SonicError(
                "Firestream needs a licence from StockTwits. Put its login in "
                "SONIC_FIRESTREAM_LOGIN, as USER:PASSWORD."
            )
        self._engine, self.order = engine, order
        self._scan = partial(_scan_backup, settings.firestream_url, login, order)
        with engine.connect() as connection:
            self._days = days_left(connection, FIRESTREAM, order)
        self.notice: str | None = None
        if self._days:
            self.notice = (
                f"This reads {count(len(self._days), 'daily backup')} of the whole site from "
                f"{without_login(settings.firestream_url)}, which does not tell their size "
                f"beforehand, and keeps only {order}. The terms of your licence from StockTwits "
                "apply."
            )

    def run(self, progress: Progress, cluster: Executor | None = None) -> Archived:
        result = Archived()

        def report(under_way: int) -> None:
            done, n_days = sum(result.sizes), len(self._days) - len(result.gaps)
            progress(done + under_way, done * n_days // len(result.sizes) if done else None)

        scanner = Scanner[date](cluster, report)
        with closing(scanner.scan(self._scan, self._days)) as scans:
            for day, backup in scans:
                if backup is None:
                    result.gaps.append(day)
                    continue
                is_scored = len(backup.messages) >= SCORED_FROM
                lexicons = default_lexicons(self._engine, self.order.symbols) if is_scored else {}
                with writing(self._engine, MESSAGES_LOCK) as connection:
                    save_batch(connection, backup.messages, result.counts, lexicons)
                    cover(connection, FIRESTREAM, self.order.symbols, [day])
                result.counts.add(backup.counts)
                result.sizes.append(backup.size)
        scanner.raise_faults(lambda day: f"The backup of {day}", "Such a day stays a gap.")
        result.gaps.sort()
        return result


class _Backup(NamedTuple):
    messages: Table
    counts: ImportCounts
    size: int


def _scan_backup(
    url: str, login: SecretStr, order: Order, day: date, meter: Meter
) -> _Backup | None:
    """None if the day has no backup, or one without a record. This can run on any worker."""
    keep_addresses_out_of_logs()
    address = f"{url}/backups/message/{day:%Y/%m/%d}"
    return retrying(partial(_try_backup, address, login, order, meter))


def _try_backup(address: str, login: SecretStr, order: Order, meter: Meter) -> _Backup | None:
    meter.reach(0)
    user, _, password = login.get_secret_value().encode().partition(b":")
    with download(address, (user, password)) as answer:
        if answer.status_code in (401, 403):
            raise SonicError(
                f"Firestream refused the login (HTTP {answer.status_code}). "
                "Correct SONIC_FIRESTREAM_LOGIN."
            )
        if not answer.is_redirect:
            return _read_backup(answer, order, meter)
    with download(urljoin(address, answer.headers["Location"])) as answer:
        if answer.status_code == 403:
            # The presigned address has expired, and the next try gets a new one.
            raise FileFault("could not be downloaded (HTTP 403)", is_transient=True)
        return _read_backup(answer, order, meter)


def _read_backup(answer: requests.Response, order: Order, meter: Meter) -> _Backup | None:
    if answer.status_code == 404:
        return None
    if answer.status_code != 200:
        raise FileFault.of_status(answer.status_code)
    naming, has_records = _naming(order.symbols), False

    def worth_parsing(lines: Iterable[bytes]) -> Iterator[str]:
        nonlocal has_records
        for line in lines:
            meter.reach(answer.raw.tell())
            is_whole = line.rstrip().endswith(b"}")
            has_records |= is_whole
            # A broken line is passed on too, so that it is counted.
            if not is_whole or naming.search(line.upper()):
                yield line.decode("utf-8-sig", "replace")

    try:
        with io.BufferedReader(gzip.GzipFile(fileobj=answer.raw), 2**20) as file:
            found = _messages(worth_parsing(iter(lambda: file.readline(MAX_VALUE), b"")), order)
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise FileFault("is damaged or cut off") from None
    return _Backup(*found, answer.raw.tell()) if has_records else None


def _naming(symbols: Sequence[str]) -> re.Pattern[bytes]:
    """Finds a symbol in an upper-case line of JSON, as a cashtag or a whole value but not a key."""
    # With the name first and a look back after it, the search can skip from one name to the next.
    each = r'{0}(?:(?<="{0})"(?!\s*:)|(?:(?<=\${0})|(?<=\\U0024{0}))(?!\w))'
    return re.compile("|".join(each.format(re.escape(symbol)) for symbol in symbols).encode())


def _messages(lines: Iterable[str], order: Order) -> tuple[Table, ImportCounts]:
    """Only a batch of lines is in memory at a time, beside the wanted messages."""
    overrides, counts, wanted = ColumnOverrides(None), ImportCounts(), [MESSAGES.empty_table()]
    reader = TableReader(overrides, ReadOptions(), SymbolFiler(None), lambda: iter(()))
    first, last, symbols = str(order.start), str(order.end), pa.array(order.symbols)
    try:
        for batch in json_batches(line_values(lines), overrides.field_of):
            batch.source = "it"
            found = reader.messages(batch, counts)
            days = pc.utf8_slice_codeunits(found["created_at"], 0, 10)
            is_wanted = flags(pc.and_(pc.greater_equal(days, first), pc.less_equal(days, last)))
            named = found["symbols"]
            is_wanted &= any_entry(named, pc.is_in(pc.list_flatten(named), symbols))
            wanted.append(found.filter(is_wanted))
    except (SonicError, Unreadable) as error:
        raise FileFault(f"is in a layout that is not known ({str(error)[:200]})") from None
    return pa.concat_tables(wanted), counts
