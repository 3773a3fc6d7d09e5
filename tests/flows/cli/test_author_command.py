"""`sonic author`, on histories whose every figure is known."""

import re
from pathlib import Path

import pytest

from pipeline import author as reading
from pipeline.display.output import PAGE_NAME
from pipeline.messages import Reactions
from pipeline.report.author import findings
from pipeline.scoring import choose_lexicon, score_messages
from tests.pipeline.markets import lexicon_file, post
from tests.pipeline.overview.test_planted_crowd import TURNCOAT, crowd, plain
from tests.pipeline.stored_runs import run_with_leader, run_without_leader, save_market
from tests.support import rows, save, save_history


def scored(store, posts):
    save_history(store, posts)
    for symbol in {each.symbols[0] for each in posts}:
        score_messages(store, symbol, choose_lexicon(store, symbol, lexicon_file()).name)


@pytest.fixture
def ask(cli):
    """What is printed, and the page's text."""

    def run(*arguments):
        code, out, err = cli("author", *arguments)
        assert code == 0, err
        page = Path(out.split("Report:")[1].split()[0]).read_text("utf-8")
        return " ".join(out.split()), plain(page.partition("<body>")[2])

    return run


def test_the_same_findings_with_an_overview_and_without(cli, ask, store):
    elsewhere = [
        post(TURNCOAT, day, "poor", symbols=("ABC",), username="turncoat") for day in (70, 71)
    ]
    elsewhere += [post(1, day, "soaring", symbols=("ABC",)) for day in (70, 72)]
    scored(store, crowd() + elsewhere)
    save(store, [post(TURNCOAT, 80, "good", symbols=("ELSE",))])
    expected = {
        "@TurnCoat": [
            "33 stored messages, 2022-01-03 to 2022-03-24",
            "Changed sides on XYZ around 2022-01-18, from +0.40 to −0.60 (p < 0.001).",
            "ABC 2 2022-03-15 −0.20 +0.80",
            "ELSE (1), which you do not follow",
            "Does not look automated",
        ],
        "bull": ["A steady bull on XYZ.", "0 mentions and 120 likes", "Not early beyond chance"],
        "bear": ["A steady bear on XYZ.", "20 mentions"],
        "wire": ["Looks like an automated feed (links)"],
        "scout": ["in the hour after their posts on XYZ ("],
    }
    for has_overview in (False, True):
        for name, sentences in expected.items():
            out, page = ask(name)
            assert [each for each in sentences if each not in out or each not in page] == []
            assert ("from the overview that ends on" in page) == has_overview
        assert len(rows(store, "SELECT * FROM overviews")) == has_overview
        assert cli("overview", "XYZ", "--lexicon", lexicon_file()).code == 0
    # The others on the bear's ten days: 0.8, 0.4, 0.4 and -0.2.
    assert "is −0.60, and the others' on the same days +0.35." in ask("bear")[1]


def test_an_overview_that_is_behind_is_passed_over_or_said_to_be(cli, sqlite_store, monkeypatch):
    posts = crowd()
    scored(sqlite_store, posts)
    cli("overview", "XYZ", "--lexicon", lexicon_file(), "--end", "2022-01-16")
    found = findings(reading.read_author(sqlite_store, "turncoat"))
    assert (found["Sides"][:13], found.get("Incomplete")) == ("Changed sides", None)
    monkeypatch.setattr(reading, "MOST_READ", len(posts) - 1)
    found = findings(reading.read_author(sqlite_store, "turncoat"))
    assert found["Sides"] == "A steady bull on XYZ."
    assert "`sonic overview XYZ` renews them" in found["Incomplete"]


def test_a_few_messages_claim_little_and_a_gap_has_no_crowd(ask, store):
    liked = post(1, 0, "good", reactions=Reactions(n_likes=4))
    scored(store, [liked, post(2, 0, "poor"), post(2, 20, "poor"), post(3, 20, "hello")])
    save(store, [post(1, 10, "good"), post(2, 10, "soaring")])
    score_messages(store, "XYZ", "file:words.csv")
    out, page = ask(1)
    assert "XYZ 2 2022-01-13 +0.40 −0.20 4 likes" in out
    assert "It rests on only 2 scores." in page
    assert "a gap in the history" in page
    assert "Cannot be judged" in out
    assert "steady" not in out + page
    assert "None of their messages has a score." in ask(3)[1]


def test_the_profile_and_the_runs(cli, ask, store):
    save_market(store)
    run_without_leader(store)
    run_with_leader(store)
    cli("overview", "XYZ", "--lexicon", lexicon_file())
    out, page = ask("user2")
    assert "The profile showed 2,000 followers and 7 posts on 2024-05-06." in out
    assert "evidence of leading XYZ in 1 of the 2 runs" in out
    assert re.search(
        r"run 2 26 Feb 2023 0.004 yes 1 community 2 \(4 users\) community 2 \(4 users, \+0.75\) "
        r"XYZ, run 1 .* no evidence 2 community 1 \(6 users\) community 2 \(4 users, \+0.25\)",
        page,
    )
    assert "most recently run 1, with no evidence of leading" in ask("user3")[0]
    # The adjusted model's nearest miss is no finding.
    assert "In the panel of XYZ, and never named there." in ask("user9")[0]
    assert cli("purge", "--older-than", "0d").code == 0
    assert ask("user2")[0] == out


def test_an_author_of_ready_scores(cli, ask, tmp_path):
    (tmp_path / "panel.csv").write_text("user_id,2024-02-01,2024-02-02\n71,0.5,0.3\n72,-0.2,-0.4\n")
    assert cli("import-panel", "panel.csv", "--symbol", "READY").code == 0
    out, page = ask(71)
    assert "READY – 2024-02-02 +0.40 −0.30" in out
    assert "Ready scores on 2 days" in page


def test_an_unknown_name_suggests_near_ones(cli, store):
    names = ["TradeWinds", "trade_wins", "Moonshot", "100%"]
    save(store, [post(n, 0, "good", username=name) for n, name in enumerate(names)])
    for typed, near in {
        "tradewnids": ["TradeWinds", "trade_wins"],
        "moon": ["Moonshot"],
        **{typed: [] for typed in ("%%", "", "\x00", "\udc80", "9" * 30, "x" * 5000)},
    }.items():
        code, out, err = cli("author", typed)
        assert (code, out, "has no author" in err) == (1, "", True)
        assert re.findall("'(.*?)'", err.partition("nearest")[2]) == near


def test_a_purge_removes_the_page_and_the_person_stays_unknown(cli, ask, sqlite_store, home):
    others = [post(5000, 0, "good", username="kept")]
    unknown = cli("author", "annabel"), cli("author", 4321), cli("author", "annabell")
    scored(sqlite_store, [post(1, 0, "poor", username="Annabel")._replace(user_id=None), *others])
    [(made_up,)] = rows(sqlite_store, "SELECT id FROM users WHERE id < 0")
    assert "Known only by name" in ask(made_up)[0]
    save(sqlite_store, [post(4321, 1, "good", username="annabel")])
    assert "2 stored messages" in ask("annabel")[0]
    with sqlite_store.begin() as connection:
        connection.exec_driver_sql("UPDATE users SET username = 'annabel' WHERE id = 4321")
    ask("kept")
    assert len(list(home.glob("reports/author-*"))) == 3
    assert cli("purge", "--user", 4321).code == 0
    assert [page.name for page in home.glob("reports/author-*")] == ["author-5000.html"]
    save(sqlite_store, [post(4321, 2, "good", username="annabel")])
    assert (cli("author", "annabel"), cli("author", 4321), cli("author", "annabell")) == unknown


@pytest.mark.parametrize("name", ["../../<script>`x`</script>", "[red]\x1b[2J\n{{ 7 * 7 }}"])
def test_a_name_stays_text_and_cannot_steer_the_path(cli, sqlite_store, home, tmp_path, name):
    scored(sqlite_store, [post(7000, 0, "good", username=name)])
    code, out, _ = cli("author", 7000)
    [page] = tmp_path.rglob("*.html")
    assert (code, page) == (0, home / "reports/author-7000.html")
    assert PAGE_NAME.fullmatch(page.name)
    assert "<script" not in page.read_text("utf-8")
    assert "\x1b" not in out + page.read_text("utf-8")
    assert name[:5] in out
    assert cli("author", 7000, "--output", "mine.html").code == 0
    assert (tmp_path / "mine.html").is_file()
    assert cli("purge", "--user", 7000).code == 0
    assert not page.exists()
