"""A whole column reads as its cells do one by one."""

import random
import re
import unicodedata
from datetime import UTC, datetime
from functools import partial
from zoneinfo import ZoneInfo

import pyarrow as pa
import pytest

from pipeline.files import cell_columns as columns
from pipeline.files import cells
from pipeline.files.formats.batch import ArrowCells
from pipeline.files.times import TimeParser
from pipeline.messages import MalformedMessage
from pipeline.symbols import cashtags

TEXTS = [
    "up",
    " ",
    "\n",
    "\xa0",
    "\x1c",
    "\0",
    "&",
    "amp;",
    "&amp;",
    "&#39;",
    "&lt;",
    "&reg;",
    "#39;",
]
TEXTS += ["b'", "'", "e", "\u0301", "🚀", "\u2000", "$", "$a", "$BRK", ".B", "_", "5", "é", "&#32;"]
NUMBERS = ["1", "0", "999999999", "-", ".0", ",000", " ", "e3", "NULL", "٣"]
NAMES = ["ann", "_", "Nan", "nan", "NULL", "@", " ", "é", "\n", "x" * 60]
DAYS = ["2021-03-04", "2007-12-31", "2999-01-01", "2021-3-4"]
CLOCKS = ["T10:00:59", " 23:59:59", " 10:00", ""]
ZONES = ["", "Z", "+00:00", ".5Z", ".123456", "+02:00", " "]
NEW_YORK = ZoneInfo("America/New_York")


def joined(parts):
    return lambda rng: "".join(rng.choices(parts, k=rng.randrange(5)))


def written_time(rng):
    return "".join(map(rng.choice, (DAYS, CLOCKS, ZONES)))


def unix_time(rng):
    return rng.choice(
        [44_000, 20210304, rng.randrange(10**9, 3 * 10**9), rng.randrange(2 * 10**12)]
    )


def typed_time(zone):
    return lambda rng: datetime.fromtimestamp(rng.uniform(1e9, 3e9), UTC).replace(tzinfo=zone)


def of_ids(column, faults):
    return columns.read_ids(column, "id", faults)


READERS = {
    "texts": (joined(TEXTS), columns.read_texts, cells.read_text),
    "ids": (joined(NUMBERS), of_ids, cells.read_id),
    "typed ids": (lambda rng: rng.randrange(-5, 5), of_ids, cells.read_id),
    "counts": (joined([*NUMBERS, ".200", "K"]), columns.read_counts, cells.read_shown_count),
    "names": (joined(NAMES), lambda column, _: columns.read_names(column), cells.read_name),
    **{
        f"{kind} times in {zone}": (make, TimeParser(zone).read_all, TimeParser(zone).read)
        for zone in (None, NEW_YORK)
        for kind, make in {
            "written": written_time,
            "unix": unix_time,
            "naive": typed_time(None),
            "aware": typed_time(UTC),
        }.items()
    },
}


def one_by_one(read, column):
    values, faults = [], {}
    for row, cell in enumerate(column):
        try:
            values.append(read(cell))
        except MalformedMessage as fault:
            values.append(None)
            faults[row] = str(fault), cell
    return values, faults


@pytest.mark.parametrize("kind", READERS)
def test_a_column_gives_the_values_and_the_faults_of_its_cells(kind):
    make, read_column, read_cell = READERS[kind]
    rng, faults = random.Random(0), {}
    column = [None, *(make(rng) for _ in range(2000))]
    values = read_column(ArrowCells(pa.array(column)), faults).to_pylist()
    assert (values, faults) == one_by_one(read_cell, column)
    assert any(values)


def test_a_day_that_does_not_exist_costs_only_its_row():
    faults = {}
    times = TimeParser().read_all(["2021-02-30 10:00:00", "2021-02-03 10:00:00"], faults)
    assert (times.to_pylist(), list(faults)) == ([None, "2021-02-03 10:00:00"], [0])


def test_cashtags_are_those_of_each_text():
    texts = list(map(joined(TEXTS * 2 + ["$XYZ", " "] * 9), [random.Random(0)] * 3000))
    found = columns.cashtag_lists(pa.array(texts)).to_pylist()
    assert list(map(tuple, found)) == list(map(cashtags, texts))


@pytest.mark.parametrize(
    "entries", [["a", "$B", "NULL", "a,c", None], [{"symbol": "a"}, {"symbol": None}, None]]
)
def test_lists_of_symbols_are_those_of_each_cell(entries):
    rng = random.Random(0)
    column = [None, *(rng.choices(entries, k=rng.randrange(4)) for _ in range(200))]
    found = columns.read_symbol_lists(ArrowCells(pa.array(column))).to_pylist()
    assert list(map(tuple, found)) == list(map(cells.read_symbols, column))


def test_the_characters_that_are_taken_as_they_are_need_no_normalising():
    pattern = re.sub(r"\\x\{(\w+)\}", lambda n: chr(int(n[1], 16)), columns._ODD_CHARACTER)
    plain = re.sub(pattern, "", "".join(map(chr, range(0x20000))))
    assert len(plain) > 20_000
    assert not any(map(unicodedata.combining, plain))
    assert all(map(partial(unicodedata.is_normalized, "NFC"), plain))
