"""Arrow and the row reader give the same cells, and pass over the same rows."""

import json
import random
from collections import Counter

import pytest

from pipeline.errors import SonicError
from pipeline.files.formats import delimited, json_lines, read_batches, text
from pipeline.files.formats.batch import ArrowCells, Unreadable
from pipeline.files.names import usual_field
from tests.pipeline.sources.importing.samples import NAMES, as_csv, as_lines, saved

WORDS = [
    "up",
    "$XYZ",
    '"',
    '""',
    ",",
    ";",
    "\t",
    "|",
    "\n",
    "\r",
    "\r\n",
    "\\",
    "é",
    "🚀",
    "{",
    " ",
]
ODD_LINES = [
    *("", " ", ",,,,,", " , ,,\xa0,,", ",".join(NAMES), "1,2", "1,2,a,2024-01-01,b,c,d", "```"),
    *('1,2,a,2024-01-01,a 5" candle,', '1,2,a,2024-01-01,"up" they say,', '1,2,a,b,"a \\"b\\" c",'),
    *("1,2,a,2024-01-01,up\rdown,", '1,2,"a,b",2024-01-01,up\rdown,', '1,2,a,b,"open,', "\0,,,,,"),
]
ODD_VALUES = [
    *("", "null", "5", "{}", "[]", "{'body': 'up'}", '{"body": "cut', '{"body": null}'),
    *('{"body": 5}', '{"body": "a", "id": 1.5}', '{"body": "a", "id": "7"}', '{"errors": [1]}'),
    *('{"body": "a"} {"body": "b"}', '{"body": "a", "body": "b"}', '{"body": "\\udc00"}'),
    *('{"body": "a", "id": {"$numberLong": "7"}}', '{"body": "a", "id": 99999999999999999999}'),
    *('{"body": "a", "likes": {"total": 2}}', '{"messages": [{"body": "a"}]}', '{"body":\n"a"}'),
]


def random_rows(rng):
    for key in range(rng.randrange(60, 300)):
        body = "".join(rng.choices(WORDS, k=rng.randrange(8)))
        yield [key, key % 7, f"sim{key % 7}", "2024-01-03T09:05:07Z", body, rng.choice(["", "up"])]


def with_odd_ones(rng, lines, odd):
    for _ in range(rng.choice([0, 1, 4])):
        lines.insert(rng.randrange(20, len(lines)), rng.choice(odd) + "\n")
    return "".join(lines)


def random_csv(rng):
    dialect = {"delimiter": rng.choice(",,,;\t|"), "lineterminator": rng.choice(["\n", "\r\n"])}
    lines = [as_csv([row], **dialect) for row in [NAMES, *random_rows(rng)]]
    return with_odd_ones(rng, lines, ODD_LINES)


def random_json_lines(rng):
    records = [dict(zip(NAMES, row, strict=True)) for row in random_rows(rng)]
    for record in rng.sample(records, 30):
        record |= rng.choice([{"user": {"id": 1}}, {"symbols": ["A"]}, {"sentiment": None}])
    return with_odd_ones(rng, [as_lines([record]) for record in records], ODD_VALUES)


def read(path, used):
    rows, unread = [], []
    try:
        for batch in read_batches(path, usual_field):
            used[bool(batch.columns) and isinstance(batch.columns[0], ArrowCells)] += len(batch)
            unread += batch.unread
            for row in zip(*batch.columns, strict=True):
                cells = zip(batch.names, row, strict=True)
                rows.append({name: cell for name, cell in cells if cell is not None})
    except SonicError as error:
        return str(error)
    return json.dumps(rows, sort_keys=True), unread


@pytest.mark.parametrize("random_file", [random_csv, random_json_lines])
def test_both_readers_give_the_same_rows(monkeypatch, random_file):
    rng, by_arrow = random.Random(0), Counter()
    for _ in range(40):
        monkeypatch.setattr(text, "PIECE_BYTES", rng.choice([300, 400]))
        monkeypatch.setattr(text, "_PIECES_IN_A_BLOCK", rng.choice([1, 5]))
        path = saved(random_file(rng))
        with monkeypatch.context() as rows_only:
            rows_only.setattr(delimited._Reader, "columns", lambda *_: None)
            rows_only.setattr(json_lines, "_by_arrow", lambda *_: None)
            expected = read(path, Counter())
        assert read(path, by_arrow) == expected
    assert by_arrow[True] > by_arrow[False] > 0


def picked(content, size=16):
    skipped = []
    chunks = (content[at : at + size] for at in range(0, len(content), size))
    tables = delimited.csv_columns(chunks, ["c", "a"], lambda _, row: skipped.append(row))
    return [tuple(row.values()) for table in tables for row in table.to_pylist()], skipped


@pytest.mark.parametrize("odd", [b"", b"9,9\n"])
@pytest.mark.parametrize("size", [5, 99])
def test_some_columns_are_picked_and_only_a_line_feed_ends_a_row(odd, size):
    content = b'a,b,c\n1,"x,y",up\rdown\n' + odd + b'2,,"two\nlines \xff"\r\n'
    rows = [(b"up\rdown", b"1"), (b"two\nlines \xff", b"2")]
    assert picked(content, size) == (rows, ["9,9"] if odd else [])


@pytest.mark.parametrize(
    ("content", "fault"),
    [(b"a,c\n1,2", "cut off"), (b'a,c\n1,"2\n', "cut off"), (b"a,b\n", "no column c")],
)
def test_a_file_that_is_not_whole_is_refused(content, fault):
    with pytest.raises(Unreadable, match=fault):
        picked(content)
