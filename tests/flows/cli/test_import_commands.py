from pathlib import Path

import pytest

from tests.pipeline.sources.importing.samples import (
    API,
    NAMES,
    ROWS,
    STORED,
    as_csv,
    as_lines,
    saved,
    stored,
)
from tests.support import rows


def test_a_bad_file_in_a_folder_costs_only_itself(cli, store):
    Path("old/more").mkdir(parents=True)
    Path("old/a.csv").write_text(as_csv([NAMES, *ROWS[:2]]), "utf-8")
    Path("old/bad.csv").write_text("text,time\nup,2024-01-01\n")
    Path("old/more/b.json").write_text(as_lines(API[1:]))
    Path("old/failed.csv").touch()
    Path("old/README.md").write_text("Notes")
    code, out, err = cli("import", "old", "old/a.csv")
    assert code == 1
    assert out.splitlines() == [
        "old/a.csv: 2 new, 0 repeated, 0 skipped.",
        "old/more/b.json: 1 new, 1 repeated, 0 skipped.",
        "In all: 3 new, 1 repeated, 0 skipped.",
    ]
    assert "Passed over 1 empty file, such as old/failed.csv" in err
    assert "old/bad.csv has no column for the author" in err
    assert "1 of 3 files could not be imported" in err
    assert stored(store) == STORED


def test_options_reach_the_import(cli, sqlite_store):
    path = saved("Кто;Когда;Что\n7;01/02/2024 12:00;рост\n".encode("cp1251"))
    options = "--column user=Кто --column time=Когда --column text=3 --symbol xyz "
    options += "--encoding cp1251 --date-order day-first --timezone Europe/Moscow"
    assert cli("import", path, *options.split()).code == 0
    assert stored(sqlite_store)[0][1:] == (7, None, "2024-02-01 09:00:00", "рост", None)
    assert rows(sqlite_store, "SELECT symbol FROM message_symbols") == [("XYZ",)]


def test_a_file_with_only_a_header_says_so(cli):
    code, _, err = cli("import", saved(as_csv([NAMES])))
    assert (code, err) == (0, "saved holds no messages.\n")


def test_a_files_text_cannot_steer_the_terminal(cli):
    _, out, _ = cli("import", saved(as_csv([NAMES, *ROWS, [1, 2, "a", "\x1b[2J", "up", ""]])))
    assert "unreadable time: 1" in out
    assert "\x1b" not in out


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("import absent.csv", "absent.csv does not exist"),
        ("import saved --column text", "lacks an ="),
        ("import saved --column mood=x", "knows no field 'mood'"),
        ("import saved --column text=Comment", "no column 'Comment'. Its columns are message_id"),
        ("import saved --column text=1 --column text=2", "two columns for text"),
        ("import saved --column text=1 --column body=2", "two columns for text"),
        ("import saved --encoding klingon", "is not an encoding"),
        ("import saved --timezone Mars", "is not a time zone"),
        ("import saved --symbol a/b", "is not a StockTwits symbol"),
        ("import-panel . --symbol XYZ", "is a folder"),
        ("import-panel saved --symbol XYZ", "has no header of dates"),
    ],
)
def test_a_mistake_gets_one_line(cli, arguments, complaint):
    saved(as_csv())
    code, out, err = cli(*arguments.split())
    assert (code, out, err.count("\n")) == (1, "", 1)
    assert complaint in err


def test_import_panel_names_the_next_step(cli):
    code, out, _ = cli(
        "import-panel", saved("user,2024-02-01,2024-02-02\n7,0.5,1\n"), "--symbol", "xyz"
    )
    assert code == 0
    assert (
        out
        == "saved: 2 scores of 1 user on 2 days, 2024-02-01 to 2024-02-02.\nNext: sonic fit XYZ\n"
    )
