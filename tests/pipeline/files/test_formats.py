"""However the same messages are saved, the same rows are stored."""

import bz2
import csv
import gzip
import io
import json
import lzma
import tarfile
import zipfile
from datetime import datetime

import openpyxl
import pandas as pd
import pytest

from pipeline.errors import SonicError
from pipeline.files import formats as reading
from tests.pipeline.sources.importing.samples import (
    API,
    NAMES,
    RECORDS,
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
FRAME = pd.DataFrame(RECORDS)
TYPED = [[*row[:3], datetime.fromisoformat(row[3][:-1]), *row[4:]] for row in ROWS]


def zipped(members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tarred(content):
    packed, entry = io.BytesIO(), tarfile.TarInfo("a.csv")
    entry.size = len(content)
    with tarfile.open(fileobj=packed, mode="w:gz") as archive:
        archive.addfile(entry, io.BytesIO(content))
    return packed.getvalue()


def workbook(*sheets):
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for table in sheets:
        sheet = book.create_sheet()
        for row in table:
            sheet.append(row)
    book.save(packed)
    return packed.getvalue()


def from_mongo(message):
    typed = {
        "id": {"$numberLong": str(message["id"])},
        "created_at": {"$date": message["created_at"]},
    }
    return {"_id": {"$oid": "5a8b" * 6}, **message, **typed}


def split_times(date_name, clock=""):
    names = [*NAMES[:3], date_name, "Time", *NAMES[4:]]
    return as_csv([names, *([*r[:3], r[3][:10], clock + r[3][11:19], *r[4:]] for r in ROWS)])


MAIN_FORMATS = {
    "csv": CSV,
    "api page": json.dumps(page()),
    "json lines": as_lines(API),
    "xlsx": workbook([NAMES, *TYPED]),
    "parquet": FRAME.assign(created_at=pd.to_datetime(FRAME.created_at)).to_parquet(),
}
OTHER_SHAPES = {
    "json array": json.dumps(API, indent=2),
    "list of pages": json.dumps([page(API[:1]), page(API[1:])]),
    "pages on lines": as_lines([page(API[:1]), page([]), page(API[1:])]),
    "pages end to end": json.dumps(page(API[:1]), indent=1) + json.dumps(page(API[1:]), indent=1),
    "page as repr": repr(page()),
    "messages by id": json.dumps({message["id"]: message for message in API}),
    "messages by symbol": json.dumps({"XYZ": API}),
    "own wrapper": json.dumps({"fetched": "2024-03-01", "results": RECORDS}),
    "firestream": as_lines({"object": "Message", "action": "create", "data": m} for m in API),
    "mongoexport": as_lines(map(from_mongo, API)),
    "last commas": json.dumps(page(), indent=1).replace("\n  }", ",\n  }"),
    "last commas on lines": as_lines(API).replace("}\n", ",}\n"),
    **{
        f"to_json {orient}": FRAME.to_json(orient=orient)
        for orient in ("records", "columns", "index", "split", "table")
    },
    "parquet of objects": pd.DataFrame(API).to_parquet(),
    "repr cells": pd.DataFrame(API).to_csv(),
    "repr cells with nan": pd.DataFrame(API).to_csv().replace("'Full Name'", "nan"),
    "flattened": pd.json_normalize(API).to_csv(),
    "flattened with _": pd.json_normalize(API, sep="_").to_csv(),
    "mongo key": with_column("_id", "5a8b01", "5a8b02", "5a8b03"),
    "tabs": as_csv(delimiter="\t"),
    "semicolons": "sep=;\n" + as_csv(delimiter=";"),
    "bars": as_csv(delimiter="|"),
    "all quoted": as_csv(quoting=csv.QUOTE_ALL),
    "backslashes": as_csv(quoting=csv.QUOTE_ALL, escapechar="\\", doublequote=False),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "doubled line ends": as_csv(lineterminator="\r\r\n"),
    "title rows": "Messages, exported\n\n" + CSV + ",,,,,\n\n",
    "code fence": f"```csv\n{CSV}```\n",
    "joined files": as_csv([NAMES, ROWS[0]]) + "\ufeff" + as_csv([NAMES, *ROWS[1:]]),
    "r row names": as_csv([NAMES, *([n, *row] for n, row in enumerate(ROWS, 1))]),
    "other names": as_csv([["Post ID", "authorId", "Author", "Timestamp", "TEXT", "tag"], *ROWS]),
    "float ids": with_column("message_id", "400001001.0", "4.00001002e8", "400,001,003"),
    "label spellings": with_column("sentiment", " BULL ", "{'basic': 'Bearish'}", "NIL"),
    "signed labels": with_column("sentiment", 1, -1, 0),
    "date and time": split_times("Date"),
    "created_at and time": split_times("created_at"),
    "time as a duration": split_times("date", "0 days "),
    "one time spelled twice": with_column("datetime", 1704272707, 1705237200, 1708905599).replace(
        "created_at", "timestamp"
    ),
    **{name: CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "gzip": gzip.compress(CSV.encode()),
    "bzip2": bz2.compress(CSV.encode()),
    "xz": lzma.compress(CSV.encode()),
    "tar": tarred(CSV.encode()),
    "zip": zipped(
        {
            "a.csv": as_csv([NAMES, ROWS[0]]),
            "b/c.gz": gzip.compress(as_lines(API[1:]).encode()),
            "README.md": "Notes",
            "__MACOSX/._a.csv": b"\0" * 99,
        }
    ),
    "sheets": workbook([["Notes"]], [["Title"], NAMES, TYPED[0]], [NAMES, *ROWS[1:]]),
    "xlsx with cr": workbook(
        [NAMES, *([*r[:4], r[4].replace("\n", "_x000D_\n"), r[5]] for r in ROWS)]
    ),
}


@pytest.mark.parametrize("kind", MAIN_FORMATS)
def test_a_format_is_read_and_a_second_import_changes_nothing(store, kind):
    assert str(load(store, MAIN_FORMATS[kind])) == "3 new, 0 repeated, 0 skipped."
    assert stored(store) == STORED
    before = everything(store)
    assert str(load(store, MAIN_FORMATS[kind])) == "0 new, 3 repeated, 0 skipped."
    assert everything(store) == before


@pytest.mark.parametrize("shape", OTHER_SHAPES)
def test_another_shape_reads_like_a_clean_file(sqlite_store, shape):
    assert str(load(sqlite_store, OTHER_SHAPES[shape])) == "3 new, 0 repeated, 0 skipped."
    assert stored(sqlite_store) == STORED


@pytest.mark.parametrize(
    "shape", ["json array", "pages end to end", "last commas", "crlf", "utf-16"]
)
def test_it_does_not_matter_where_a_file_is_cut_into_pieces(sqlite_store, monkeypatch, shape):
    for size in range(90, 130):
        monkeypatch.setattr(reading.text, "PIECE_BYTES", size)
        counts = load(sqlite_store, OTHER_SHAPES[shape])
        assert (counts.new + counts.repeated, counts.skipped) == (3, {})
    assert stored(sqlite_store) == STORED


def test_a_writer_that_quotes_nothing_loses_no_row(sqlite_store):
    texts = ['"up" they say', "one; two; three", 'a 5" candle']
    lines = [f"{n};7;2024-01-0{n} 10:00;{text};NULL;\n" for n, text in enumerate(texts, 1)]
    load(sqlite_store, "id;userId;timestamp;message;tag;\n" + "".join(lines))
    assert [row[4] for row in stored(sqlite_store)] == texts


def test_another_code_page_is_asked_for_and_not_guessed(sqlite_store):
    content = with_column("body", "растёт", "падает", "стоит").encode("cp1251")
    with pytest.raises(SonicError, match=r"not UTF-8 at line 2.*--encoding"):
        load(sqlite_store, content)
    load(sqlite_store, content, encoding="cp1251")
    assert stored(sqlite_store)[0][4] == "растёт"


def test_what_is_not_a_message_is_counted_with_its_reason(sqlite_store):
    others = [
        {"object": "Like", "action": "create", "data": {"id": 1}},
        {"object": "Message", "action": "destroy", "data": {"id": 2}},
        {"errors": [{"message": "Rate limit"}]},
    ]
    counts = load(sqlite_store, as_lines([*API, *others]) + '{"id": 5, "bo')
    reasons = ["not a message", "a notice of deletion", "an error from the API", "not valid JSON"]
    assert (counts.new, counts.skipped) == (3, dict.fromkeys(reasons, 1))


def test_a_reshared_message_is_not_the_resharers(sqlite_store):
    load(sqlite_store, json.dumps(page([API[0] | {"reshare_message": {"message": API[1]}}])))
    assert stored(sqlite_store) == STORED[:1]
