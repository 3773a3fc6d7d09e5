"""Times as people write them, to UTC."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from dateutil import parser, tz

from pipeline.arrow import Array, flags
from pipeline.files.cell_columns import Cells, Faults, read_column
from pipeline.files.cells import is_missing
from pipeline.messages import FIRST_DAY, MalformedMessage, utc_text

DateOrder = Literal["day-first", "month-first"]

_PLAIN = r"^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?(Z|\+00:00)?$"
_SECONDS = pa.timestamp("s")
_YEAR_LAST = re.compile(r"(?:[A-Za-z]+,? )?(\d\d?)([/.-]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:])")
_YEAR_FIRST = re.compile(r"(\d{4})[/.年-] ?(\d\d?)[/.月-] ?(\d\d?)(?!\d)日?")
_CLOCK = re.compile(r"\d\d?:\d\d")
_SHORT_CLOCK = re.compile(r"(\d\d?)(:\d\d(?::\d\d)?)(?: ?([AaPp])[Mm])?")
# How pandas and Excel write a time of day.
_NO_DAY = re.compile(r"^(0 days|1900-01-01|1899-12-3[01])[T ]")
_MONTH = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec", re.IGNORECASE)
_AGO = re.compile(r"\d+ ?[a-z]+( ago)?|(just )?now|(today|yesterday).*", re.IGNORECASE)
_NUMBER = re.compile(r"\d{1,19}(?:\.\d*)?(?:[eE]\+?\d\d?)?", re.ASCII)
# dateutil reads GMT+2 as two hours behind, which no browser means by it.
_ZONE_NOISE = re.compile(r"(?:GMT|UTC)(?=[+-]\d)|\(.*\)$")
# CST, IST and BST each stand for several zones.
_ZONE_HOURS = {"EST": -5, "EDT": -4, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7}
_ZONE_HOURS |= {"CET": 1, "CEST": 2}
_SERIAL_ZERO = datetime.fromisoformat("1899-12-30")
_NO_DATE = "a time with no date"


def orders_shown(cells: Iterable[Any]) -> dict[DateOrder | None, str]:
    """An example of each order that dates prove, and under None of one that reads both ways."""
    shown: dict[DateOrder | None, str] = {}
    for cell in cells:
        if isinstance(cell, str) and (found := _YEAR_LAST.match(cell.strip())):
            first, second = int(found[1]), int(found[3])
            if first != second and 0 < min(first, second) <= 12 and max(first, second) <= 31:
                day_first = first > 12 or found[2] == "."
                order: DateOrder | None = "day-first" if day_first else None
                shown.setdefault("month-first" if second > 12 else order, cell.strip())
    return shown


def read_moment(cell: Any, order: DateOrder | None) -> datetime | date:
    """A time, with its zone if it states one, or a date alone."""
    if isinstance(cell, date):
        return cell
    if is_missing(cell):
        raise MalformedMessage("no time")
    try:
        return _read_text(" ".join(str(cell)[:100].split()), order)
    except MalformedMessage:
        raise
    except (ValueError, ArithmeticError):
        raise MalformedMessage("unreadable time") from None


@lru_cache(2**12)
def _read_text(text: str, order: DateOrder | None) -> datetime | date:
    if _NUMBER.fullmatch(text):
        return _read_number(text)
    if found := _YEAR_FIRST.match(text):
        day = date(*map(int, found.groups()))
    elif found := _YEAR_LAST.match(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        month, number = (second, first) if order == "day-first" else (first, second)
        day = date(year if year > 99 else 2000 + year, month, number)
    else:
        return _read_words(text)
    clock = text[found.end() :].lstrip("T,_ ")
    if not clock:
        return day
    # dateutil reads these too, but ten times as slowly.
    if (found := _SHORT_CLOCK.fullmatch(clock)) and (not found[3] or 0 < int(found[1]) <= 12):
        hour = int(found[1]) % 12 + 12 * (found[3] in "Pp") if found[3] else int(found[1])
        clock = f"{hour:02}{found[2]}"
    try:
        return datetime.fromisoformat(f"{day} {clock}")
    except ValueError:
        return _parse(f"{day} {clock}", _SERIAL_ZERO)


def _read_number(text: str) -> datetime | date:
    if text.startswith("20") and len(text) in (8, 14) and text.isdigit():
        day = date.fromisoformat(text[:8])
        return datetime.combine(day, time.fromisoformat(text[8:])) if text[8:] else day
    if re.fullmatch(r"\d(\.\d{,5})?[eE].*", text):
        raise MalformedMessage("time rounded by a spreadsheet")
    number = float(text)
    if number < 100_000:
        moment = _SERIAL_ZERO + timedelta(seconds=round(number * 86_400))
        return moment if number % 1 else moment.date()
    # Unix time comes in seconds, or in their thousandths, millionths or billionths.
    while number > 1e11:
        number /= 1000
    return datetime.fromtimestamp(number, UTC)


def _read_words(text: str) -> datetime | date:
    if re.match(r"\d{8}T", text):
        return datetime.fromisoformat(text)
    if not _MONTH.search(text):
        undated = (_CLOCK.match(text) and "/" not in text) or _AGO.fullmatch(text)
        raise MalformedMessage(_NO_DATE if undated else "unreadable time")
    # What the text leaves out comes from the default, and so differs between the two.
    moment, other = (_parse(text, _SERIAL_ZERO.replace(*d)) for d in ((2000, 1, 1), (2004, 3, 2)))
    if moment != other:
        raise MalformedMessage("a date with no year or day")
    return moment if ":" in text or moment.time() != time.min else moment.date()


def _parse(text: str, default: datetime) -> datetime:
    moment = parser.parse(_ZONE_NOISE.sub("", text), default=default, tzinfos=_zone)
    moment.utcoffset()  # Refuses an offset of more than a day.
    return moment


def _zone(name: str | None, offset: int | None) -> tzinfo | None:
    if offset is not None:
        return timezone(timedelta(seconds=offset))
    if name == "ET":
        return tz.gettz("America/New_York")
    if name and name not in _ZONE_HOURS:
        raise MalformedMessage("unclear time zone")
    return timezone(timedelta(hours=_ZONE_HOURS[name])) if name else None


def is_date_alone(cell: Any) -> bool:
    try:
        return not isinstance(read_moment(cell, next(iter(orders_shown([cell])), None)), datetime)
    except MalformedMessage:
        return False


def with_date(clock: Any, day: Any) -> Any:
    """Join a time of day to its date. A time that has a date of its own stays as it is."""
    if is_missing(clock):
        return day
    text = _NO_DAY.sub("", str(clock).strip())
    if re.fullmatch(r"0(\.\d+)?", text):
        text = str(timedelta(seconds=min(round(float(text) * 86_400), 86_399)))
    if not _CLOCK.match(text) or is_missing(day):
        return clock
    day = str(day).strip()
    if _NUMBER.fullmatch(day):
        day = str(read_moment(day, None))
    without_clock = re.sub(r"[T, ]+\d\d?:\d\d.*", "", day)
    return f"{without_clock} {text}"


@dataclass
class TimeParser:
    """Reads one table's times, as `Message.created_at` holds them."""

    zone: tzinfo | None = None
    order: DateOrder | None = None
    assumed_utc: bool = False
    _latest: str = field(default_factory=lambda: utc_text(datetime.now(UTC) + timedelta(days=1)))

    def read(self, cell: Any) -> str:
        moment = read_moment(cell, self.order)
        if not FIRST_DAY.year <= moment.year < 9999:
            raise MalformedMessage(f"a time before {FIRST_DAY.year} or in the future")
        if not isinstance(moment, datetime):
            moment = datetime.combine(moment, time.min, UTC)
        elif moment.tzinfo is None:
            self.assumed_utc = self.zone is None
            moment = moment.replace(tzinfo=self.zone)
        if (text := utc_text(moment)) > self._latest:
            raise MalformedMessage(f"a time before {FIRST_DAY.year} or in the future")
        return text

    def read_plain(self, column: Array) -> Array:
        """Those that are spelled the usual way, with null for the others."""
        if column.type == pa.string():
            texts = pc.if_else(pc.match_substring_regex(column, _PLAIN), column, None)
            zoneless = ~flags(pc.or_(pc.ends_with(texts, "Z"), pc.ends_with(texts, "+00:00")))
            try:
                moments = pc.utf8_slice_codeunits(texts, 0, 19).cast(_SECONDS)
            except pa.ArrowInvalid:
                return None
        elif pa.types.is_timestamp(column.type):
            zoneless = np.full(len(column), column.type.tz is None)
            moments = column.cast(_SECONDS, safe=False)
        elif column.type == pa.int64():
            zoneless = np.zeros(len(column), bool)
            # Unix time, in seconds or their thousandths.
            seconds = pc.if_else(pc.greater(column, 10**11), pc.divide(column, 1000), column)
            moments = seconds.cast(_SECONDS)
        else:
            return None
        first, last = (pa.scalar(t).cast(_SECONDS) for t in (str(FIRST_DAY), self._latest))
        is_plain = flags(pc.and_(pc.greater_equal(moments, first), pc.less_equal(moments, last)))
        if self.zone:
            is_plain &= ~zoneless
        self.assumed_utc |= bool((is_plain & zoneless).any())
        return pc.if_else(is_plain, moments, None).cast(pa.string())

    def read_all(self, cells: Cells, faults: Faults) -> Array:
        return read_column(cells, self.read, pa.string(), faults, self.read_plain)
