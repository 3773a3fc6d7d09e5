"""Files that cannot be read for certain, and the limits."""

import gzip
import io
import json
import random
from importlib import import_module

import openpyxl
import pandas as pd
import pytest

from pipeline.errors import SonicError
from tests.pipeline.files.test_formats import MAIN_FORMATS, OTHER_SHAPES
from tests.pipeline.sources.importing.samples import (
    API,
    NAMES,
    ROWS,
    STORED,
    as_csv,
    as_lines,
    everything,
    load,
    page,
    stored,
    with_column,
)

CSV = as_csv()
MIB = 2**20


def packed(content, times):
    return packed(gzip.compress(content, 1), times - 1) if times else content


REFUSALS = {
    "is empty": lambda: "",
    "no column for the text, time or author.*first row is 1: '400001001'": lambda: as_csv(ROWS),
    "no column for the author. Its columns are time, text": lambda: "time,text\n2024-01-01,up\n",
    "swapped with 'tag'.*--column username=tag --column label=username": lambda: as_csv(
        [[*NAMES[:2], "tag", *NAMES[3:5], "username"], *ROWS]
    ),
    "Use sonic import-panel": lambda: "user_id,7/3/2017,7/4/2017\n7,0.5,0\n",
    "repeats the message id": lambda: with_column("user_id", *(row[0] for row in ROWS)),
    "two columns that could be the text": lambda: with_column("Body", "a", "b", "c"),
    "rounded by a spreadsheet.*--column id=": lambda: with_column("message_id", *["4E+08"] * 3),
    "an error from the API.*Fetch the page again": lambda: '{"errors": [{"message": "No"}]}',
    "is a web page": lambda: "<!DOCTYPE html><title>Just a moment...</title>",
    "not valid JSON at line": lambda: json.dumps(page(), indent=1)[:-40],
    "damaged or cut off": lambda: gzip.compress(CSV.encode())[:-9],
    "damaged Parquet": lambda: MAIN_FORMATS["parquet"][:-9],
    "old or password-protected Excel": lambda: b"\xd0\xcf\x11\xe0" + bytes(99),
    "not a kind of file that can be read": lambda: random.Random(0).randbytes(5000),
    "nested more than 20 deep": lambda: "[" * 100_000,
    "is nested more than 20": lambda: '{"a":' * 100_000,
    "packed more than 4 times": lambda: packed(CSV.encode(), 5),
    "unpacks to more than 250 times": lambda: packed((b" " * 99_999 + b"\n") * 700, 2),
    "more than 1,200,000 empty lines": lambda: packed(b"\n" * 8 * MIB, 1),
    "has more than 1,200,000 empty": lambda: CSV + " ,,;\r\n" * 2 * MIB,
    "than 1,200,000 empty lines": lambda: packed(as_lines(API).encode() + b"\n" * 8 * MIB, 1),
    "1,200,000 more rows than bytes": lambda: packed(CSV.encode() + b"x\n" * 4 * MIB, 1),
    "over 1,200,000 more rows": lambda: pd.DataFrame({"body": [None] * 2 * MIB}).to_parquet(),
    "line of more than 16 MiB": lambda: "a" * 18 * MIB,
    "JSON value of more than 16 MiB": lambda: json.dumps({"body": "a" * 40 * MIB}),
    "more than 16,384 columns": lambda: "a," * 20_000,
}


@pytest.mark.parametrize("complaint", REFUSALS)
def test_a_refusal_names_the_file_and_the_cause(sqlite_store, complaint):
    with pytest.raises(SonicError, match=f"saved.*{complaint}"):
        load(sqlite_store, REFUSALS[complaint]())
    assert not any(everything(sqlite_store).values())


@pytest.mark.parametrize("kind", ["document", "one value", "sheet"])
def test_rows_that_are_no_lines_count_too(sqlite_store, monkeypatch, kind):
    monkeypatch.setattr("pipeline.files.formats.archives.MAX_EMPTY_ROWS", 100)
    book, sheet = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["A50000"] = "body"
    book.save(sheet)
    content = {
        "document": packed(b"[" + b"[]," * 9000 + b"[]]", 1),
        "one value": packed(b'{"messages": [' + b"1," * 9000 + b"1]}", 1),
        "sheet": sheet.getvalue(),
    }
    with pytest.raises(SonicError, match="100 more rows than bytes"):
        load(sqlite_store, content[kind])


def test_a_spreadsheets_million_empty_rows_are_within_the_limit(sqlite_store):
    assert load(sqlite_store, packed(CSV.encode() + b",,,,,\r\n" * (2**20 - 4), 1)).new == 3


def test_a_page_past_the_limit_on_one_value_is_read_message_by_message(sqlite_store, monkeypatch):
    monkeypatch.setattr("pipeline.files.formats.text.PIECE_BYTES", 100)
    monkeypatch.setattr(import_module("pipeline.files.formats.json_values"), "MAX_VALUE", 1000)
    assert load(sqlite_store, json.dumps(page(API * 20, "QQQ"))).repeated == 57
    assert stored(sqlite_store) == STORED
    assert {row[0] for row in everything(sqlite_store)["imported_days"]} == {"QQQ"}


def test_random_damage_gives_counts_or_a_refusal_that_stores_nothing(sqlite_store):
    rng, n_refused = random.Random(0), 0
    for content in [*MAIN_FORMATS.values(), *OTHER_SHAPES.values()] * 2:
        data = bytearray(content.encode() if isinstance(content, str) else content)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data))
            data[at : at + rng.choice([0, 1, 9])] = rng.choice(
                [b"", b'"', b",", b"\n", b"[", b"}", b"\xff", b"9", b"\0"]
            )
        before = everything(sqlite_store)
        try:
            counts = load(sqlite_store, bytes(data))
        except SonicError:
            n_refused += 1
            assert everything(sqlite_store) == before
        else:
            assert len(stored(sqlite_store)) == len(before["messages"]) + counts.new
    assert n_refused
