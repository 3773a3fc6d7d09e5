import itertools
import string

import pytest

import lexicons
from pipeline.scoring import stored_lexicon
from tests.support import message, rows, save

FILLERS = ["q" + "".join(pair) for pair in itertools.product(string.ascii_lowercase, repeat=2)]


def table_row(outcome, name):
    return next(line.split()[1:] for line in outcome.out.splitlines() if line.startswith(name))


@pytest.fixture
def mine(tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text("term,weight\nnot selling,0.6\nzig,0.2\nzag,-0.5\n")
    return path


@pytest.fixture
def history(sqlite_store):
    """Zig is bullish and zag bearish, until they swap in the latest fifth (the low ids)."""
    messages = []
    for n in range(200):
        bullish, late = n % 2 == 0, n < 40
        text = (
            f"{'zig' if bullish != late else 'zag'} {FILLERS[n]} {'newword' * (late and bullish)}"
        )
        time = "2024-02-01 00:00:00" if late else "2024-01-01 00:00:00"
        messages.append(message(n, n, time, text, label="bullish" if bullish else "bearish"))
    save(sqlite_store, messages)
    return sqlite_store


def test_list_shows_defaults_and_what_can_be_installed(cli, mine):
    assert "Installed mine, 3 terms" in cli("lexicon", "install", "mine", "--file", mine).out
    assert "Already installed" in cli("lexicon", "install", "mine", "--file", mine).out
    listed = cli("lexicon", "list")
    assert table_row(listed, "builtin-crypto")[0] == "crypto"
    assert table_row(listed, "mine")[:2] == ["3", "standard"]
    assert "sonic lexicon install renault" in listed.out


def test_explain_shows_tokens_terms_and_score(cli, mine):
    shown = cli("lexicon", "explain", "$XYZ Not selling [red]zig\x1b", "--lexicon", mine)
    assert "Tokens: cashtag negtag_selling red zig\n" in shown.out
    assert table_row(shown, "negtag_selling") == ["+0.6000"]
    assert "Score: +0.4000" in shown.out


def test_explain_takes_the_lexicon_of_the_texts_ticker(cli):
    shown = cli("lexicon", "explain", "$BTC.X").out
    assert "Lexicon: builtin-crypto" in shown
    assert "Score: none" in shown


def test_evaluate_sets_lexicons_side_by_side(cli, history, mine):
    shown = cli("lexicon", "evaluate", mine, "builtin-stocks", "--symbol", "xyz")
    assert "On 200 labelled messages (100 bullish, 100 bearish)" in shown.out
    assert table_row(shown, "file:mine.csv") == ["100.0%", "80.0%", "80.0%", "0.800"]
    assert len(table_row(shown, "builtin-stocks")) == 4
    assert rows(history, "SELECT * FROM lexicons") == []


def test_train_is_judged_on_later_messages_beside_its_base(cli, history, mine, tmp_path):
    shown = cli("lexicon", "train", "new", "--base", mine, "--output", tmp_path / "new.csv")
    assert "On 40 later messages" in shown.out
    assert table_row(shown, "new")[1] == table_row(shown, "file:mine.csv")[1] == "0.0%"
    trained = stored_lexicon(history, "new")
    assert trained.weights.keys() == {"zig", "zag", "negtag_selling"}
    assert trained.weights["zig"] > 0.5
    assert lexicons.load(tmp_path / "new.csv").checksum == trained.checksum


def test_a_file_sorted_by_label_holds_out_both_classes(cli, tmp_path):
    lines = [f"Bullish,zig again {word}\n" for word in FILLERS[:100]]
    lines += [f"Bearish,zag again {word}\n" for word in FILLERS[:50]]
    (tmp_path / "labels.csv").write_text("".join(lines))
    shown = cli("lexicon", "train", "new", "--from", "labels.csv")
    assert "(20 bullish, 10 bearish)" in shown.out
    assert table_row(shown, "new") == ["100.0%", "100.0%", "100.0%", "1.000"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("train mine --from bulls.csv", "needs both classes"),
        ("train mine --from missing.csv", "does not exist"),
        ("train mine --from bulls.csv --symbol XYZ", "Give only one"),
        ("train mine --column text=2", "Add --from"),
        ("train mine --base renault", "renault is not installed"),
        ("train mine --output bulls.csv/out.csv", "cannot be written"),
        ("train renault", "reserved"),
        ("install mine --file bulls.csv", "no terms with weights"),
        ("evaluate --symbol ABC", "no message about ABC"),
        ("explain up --lexicon nope", "no lexicon or file 'nope'"),
    ],
)
def test_bad_input_gets_one_error_and_changes_nothing(cli, history, mine, arguments, cause):
    (mine.parent / "bulls.csv").write_text("".join(f"Bullish,zig zig {w}\n" for w in FILLERS))
    cli("lexicon", "install", "mine", "--file", mine)
    before = rows(history, "SELECT * FROM lexicons, lexicon_terms")
    outcome = cli("lexicon", *arguments.split())
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (1, "", 1)
    assert cause in outcome.err
    assert rows(history, "SELECT * FROM lexicons, lexicon_terms") == before
