"""Three invented messages, to be saved in many ways."""

import csv
import io
import json
from pathlib import Path

from pipeline.files import ReadOptions
from pipeline.sources.importing import import_file
from tests.support import rows

NAMES = ["message_id", "user_id", "username", "created_at", "body", "sentiment"]
ROWS = [
    [400001001, 71, "sim_a", "2024-01-03T09:05:07Z", '$XYZ café, a "strong" buy; €5', "Bullish"],
    [400001002, 72, "Sim_B", "2024-01-14T13:00:00Z", "$XYZ $ABC can&#39;t\nhold", "Bearish"],
    [400001003, 71, "sim_a", "2024-02-25T23:59:59Z", "$xyz flat", None],
]
STORED = [
    (400001001, 71, "sim_a", "2024-01-03 09:05:07", '$XYZ café, a "strong" buy; €5', "bullish"),
    (400001002, 72, "Sim_B", "2024-01-14 13:00:00", "$XYZ $ABC can't\nhold", "bearish"),
    (400001003, 71, "sim_a", "2024-02-25 23:59:59", "$xyz flat", None),
]
RECORDS = [dict(zip(NAMES, row, strict=True)) for row in ROWS]
API = [
    {
        "id": id,
        "body": body,
        "created_at": time,
        "user": {"id": user_id, "username": name, "name": "Full Name", "followers": id % 10},
        "entities": {"sentiment": label and {"basic": label}},
    }
    for id, user_id, name, time, body, label in ROWS
]
TABLES = ("messages", "message_symbols", "users", "imported_days", "user_days", "summed_days")


def as_csv(table=(NAMES, *ROWS), **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows(table)
    return text.getvalue()


def with_column(name, *cells):
    """The sample as CSV, with one column replaced or added."""
    records = [record | {name: cell} for record, cell in zip(RECORDS, cells, strict=True)]
    return as_csv([records[0], *(record.values() for record in records)])


def as_lines(values):
    return "".join(json.dumps(value) + "\n" for value in values)


def page(messages=API, symbol="XYZ"):
    return {"response": {"status": 200}, "symbol": {"symbol": symbol}, "messages": messages}


def saved(content):
    """A file whose name tells nothing. Tests run in a folder of their own."""
    path = Path("saved")
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def load(store, content, symbol=None, columns=None, **read_options):
    return import_file(
        store, saved(content), symbol, columns, read_options=ReadOptions(**read_options)
    )


def stored(store):
    return rows(
        store,
        "SELECT m.id, user_id, username, CAST(created_at AS TEXT), body, label "
        "FROM messages m JOIN users u ON u.id = user_id ORDER BY created_at, m.id",
    )


def everything(store):
    return {table: set(rows(store, f"SELECT * FROM {table}")) for table in TABLES}
