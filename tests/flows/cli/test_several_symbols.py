"""`sonic fit` and `sonic overview` with several symbols."""

import pytest

from tests.pipeline.markets import history, lexicon_file
from tests.support import rows, save_history


@pytest.fixture
def two_symbols(sqlite_store):
    save_history(sqlite_store, [m._replace(symbols=("ABC", "XYZ")) for m in history([1] * 10)])
    return sqlite_store


@pytest.mark.system
@pytest.mark.parametrize(("command", "table"), [("fit", "runs"), ("overview", "overviews")])
def test_one_that_fails_does_not_stop_the_others(cli, two_symbols, command, table):
    symbols = "NONE", "abc", "a/b", "$ABC", "XYZ", "none"
    code, out, err = cli(command, *symbols, "--lexicon", lexicon_file())
    assert code == 1
    assert sorted(rows(two_symbols, f"SELECT symbol FROM {table}")) == [("ABC",), ("XYZ",)]
    assert out.count("Report:") == 2
    assert err.count("NONE failed: ") == err.count("is not a StockTwits symbol") == 1
    assert err.splitlines()[-1].startswith("Error: 2 of 4 symbols failed: NONE and 'a/b'.")


def test_each_gets_its_page_and_one_file_cannot_hold_two(cli, two_symbols, home, tmp_path):
    code, _, err = cli("overview", "ABC", "XYZ", "--output", "both.html")
    assert (code, "--output is one file" in err) == (1, True)
    assert not (tmp_path / "both.html").exists()
    assert cli("overview", "ABC", "XYZ", "--lexicon", lexicon_file()).code == 0
    pages = sorted(page.name for page in (home / "reports").glob("*-overview.html"))
    assert pages == ["ABC-overview.html", "XYZ-overview.html"]
