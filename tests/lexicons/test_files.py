import gzip
import logging

import pytest

import lexicons
from lexicons import Lexicon, LexiconError
from lexicons.files import as_text
from lexicons.table import MAX_BYTES

CLEAN = "term,weight\nmoon,0.5\nfalse,-0.25\nna,1\ncafé,-1\n"
WEIGHTS = {"moon": 0.5, "false": -0.25, "na": 1.0, "café": -1.0}


def load(tmp_path, content):
    path = tmp_path / "mine.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return lexicons.load(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , ").upper(),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("\n", ",,\n,,,\n\n"),
        CLEAN.replace("-", "−").replace("0.5", "+5E-1"),
        CLEAN.replace("1\nc", "Positive\nc").replace("-1", "bearish"),
        CLEAN.removeprefix("term,weight\n"),
        CLEAN.removeprefix("term,weight\n").replace(",", ";").replace(".", ","),
        CLEAN.replace("term,weight", "Wort,Gewicht"),
        CLEAN + "Moon,0.50\n# a note, with a comma\n",
        "sep=,\nMy words, 2024\n\n" + CLEAN,
        ',sw,"keyword",n\n0,0.5,"moon",7\n1,-0.25,false,7\n2,1,na,7\n3,-1,café,7',
    ],
    ids=ascii,
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, content):
    lexicon = load(tmp_path, content)
    assert (lexicon.name, lexicon.rules, lexicon.weights) == ("mine", "standard", WEIGHTS)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN + "Total,0.25\n",
        CLEAN + "Total,0.9\n",
        CLEAN + "total,\n",
        CLEAN.title() + "\nGrand Total:,0.25\nAverage,0.06\n",
        CLEAN.replace("weight\n", "weight\nSUM,0.25\n"),
        "n,term,weight\n1,moon,0.5\n2,false,-0.25\n3,na,1\n4,café,-1\nTotal,,0.25\n",
    ],
    ids=["last", "out of date", "empty", "two", "first", "in another column"],
)
def test_a_spreadsheets_summary_row_is_no_term(tmp_path, notes, content):
    notes.set_level(logging.INFO, "lexicons")
    assert load(tmp_path, content).weights == WEIGHTS
    assert "left out as a summary row" in notes.text


@pytest.mark.parametrize(
    "content",
    [
        CLEAN + "total,-0.5\n",
        CLEAN.title() + "Total,-0.5\n",
        CLEAN.replace("na,", "Total,-0.5\nna,"),
    ],
)
def test_total_can_still_be_a_term(tmp_path, content):
    assert load(tmp_path, content).weights == WEIGHTS | {"total": -0.5}


def test_excels_western_code_page_is_read_with_a_warning(tmp_path, caplog):
    lexicon = load(tmp_path, (CLEAN + "don’t buy,-1\n").encode("cp1252"))
    assert lexicon.weights == WEIGHTS | {"do negtag_buy": -1}
    assert "read as Windows-1252" in caplog.text


def test_own_terms_may_be_written_as_people_write(tmp_path):
    lexicon = load(tmp_path, "Not selling,1\nto the MOON,0.5\ndon’t buy,-1\nnegtag_good,-1\n🚀🚀,1")
    assert [*lexicon.weights] == [
        "negtag_selling",
        "to moon",
        "do negtag_buy",
        "negtag_good",
        "🚀 🚀",
    ]
    assert lexicon.score(["$XYZ not selling, to the moon"]) == [0.75]


def test_a_line_above_the_table_chooses_other_rules(tmp_path):
    lexicon = load(tmp_path, "# rules: crypto\nterm,weight\nthe 8k,-0.5\n")
    assert (lexicon.rules, lexicon.score(["The 8K"])) == ("crypto", [-0.5])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no terms with weights"),
        ("term,weight\n", "holds no terms"),
        ("<html><body>Not found</body></html>", "no terms with weights"),
        ("term,weight\nup,high\n", "line 2: 'high' is not a weight"),
        ("term,weight\nup,nan\n", "line 2: 'nan' is not a weight"),
        ("term,weight\nup,1\n\ndown,-3\n", "line 4: '-3' is not a weight"),
        ("term,weight\nup\n", "line 2: 'up' is not a term and its weight"),
        ("term,weight\n,0.5\n", "line 2: ',0.5' is not a term and its weight"),
        ("term,weight\nup,0,5\n", "line 2: 'up,0,5' is not a term and its weight"),
        ("up,0.5x\ndown,-1\n", "line 1: '0.5x' is not a weight"),
        ("up,0.5\nUP,0.6\n", "lines 1 and 2 give the term 'up' two weights"),
        ("buy low sell high,1\n", "line 1: .* has 4 tokens"),
        ("up,1\nthe,0.1\n", "line 2: 'the' could never match"),
        ("# rules: french\nup,1\n", "no text rules called 'french'"),
        (CLEAN.replace("café", "рост").encode("cp1251"), "line 5: this is not UTF-8"),
        (gzip.compress(CLEAN.encode(), mtime=0), "Save it as CSV"),
        (CLEAN.encode("utf-16-le").replace(b"\xe9", b"e"), "not a text file"),
        ("up,1\n" + "x" * 200_000 + ",1\n", "line 2 is too long"),
        (b"\n" * (MAX_BYTES + 1), "larger than a lexicon may be"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_a_malformed_file_is_refused_with_the_place(tmp_path, content, cause):
    with pytest.raises(LexiconError, match=cause):
        load(tmp_path, content)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    with pytest.raises(LexiconError, match="builtin-stocks, builtin-crypto"):
        lexicons.load("builtin-stonks")
    with pytest.raises(LexiconError, match="Cannot read"):
        lexicons.load(tmp_path)


@pytest.mark.parametrize(
    "lexicon",
    [
        Lexicon("mine", {"negtag_! 🚀": 1 / 3, "cashtag up": -1e-05}),
        Lexicon("mine", {"+ numbertag": 0.1, "is negtag_": -0.2}, "renault"),
    ],
)
def test_a_saved_lexicon_reads_back_the_same(tmp_path, lexicon):
    assert load(tmp_path, as_text(lexicon, ["A note"])).checksum == lexicon.checksum
