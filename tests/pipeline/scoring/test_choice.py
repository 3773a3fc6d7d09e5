import pytest

import lexicons
from lexicons import Lexicon
from pipeline.errors import SonicError
from pipeline.scoring import choose_lexicon, stored_lexicon
from pipeline.scoring.stored import save_lexicon
from tests.support import rows


@pytest.mark.parametrize(
    ("symbol", "built_in", "published"),
    [("BRK.B", "builtin-stocks", "renault"), ("BTC.X", "builtin-crypto", "crypto")],
)
def test_the_default_is_the_published_one_if_installed(sqlite_store, symbol, built_in, published):
    chosen = choose_lexicon(sqlite_store, symbol, None)
    assert chosen.name == built_in
    assert f"sonic lexicon install {published}" in chosen.note
    save_lexicon(sqlite_store, Lexicon(published, {"up": 1}), "a test")
    chosen = choose_lexicon(sqlite_store, symbol, None)
    assert chosen.name == published
    assert f"--lexicon {built_in}" in chosen.note


def test_the_store_gives_back_the_very_lexicon(store):
    chosen = choose_lexicon(store, "XYZ", "builtin-stocks")
    shipped = lexicons.load("builtin-stocks")
    assert chosen.checksum == shipped.checksum == stored_lexicon(store, chosen.name).checksum
    joined = "SELECT count(*) FROM lexicons JOIN lexicon_terms ON lexicon = name"
    assert rows(store, joined) == [(len(shipped),)]


def test_an_upgrade_replaces_the_stored_built_in(sqlite_store):
    save_lexicon(sqlite_store, Lexicon("builtin-stocks", {"up": 1}), "an older version")
    choose_lexicon(sqlite_store, "XYZ", None)
    assert len(stored_lexicon(sqlite_store, "builtin-stocks")) > 1000


def test_a_file_is_stored_apart_and_followed_when_edited(sqlite_store, tmp_path):
    path = tmp_path / "renault"
    path.write_text("up,0.5\n")
    first = choose_lexicon(sqlite_store, "XYZ", str(path))
    assert first.name == "file:renault"
    path.write_text("up,0.25\n")
    second = choose_lexicon(sqlite_store, "XYZ", str(path))
    assert second.checksum != first.checksum
    path.unlink()
    assert choose_lexicon(sqlite_store, "XYZ", first.name) == second


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("renault", "Run `sonic lexicon install renault`"),
        ("imported", "cannot score text"),
        ("renualt", "one of: builtin-crypto, builtin-stocks"),
        ("", "no lexicon or file"),
        ("~nobody-at-all/x", "no lexicon or file"),
        ("x" * 5000, "no lexicon or file"),
        (".", "Cannot read"),
    ],
    ids=lambda value: value[:20],
)
def test_a_name_that_is_no_lexicon_is_refused(sqlite_store, name, cause):
    with pytest.raises(SonicError, match=cause):
        choose_lexicon(sqlite_store, "XYZ", name)
    assert rows(sqlite_store, "SELECT * FROM lexicons") == []
