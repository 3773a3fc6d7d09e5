"""`sonic overview`, against figures worked out with pandas."""

import gzip
import json
from datetime import UTC, datetime, timedelta

import pandas as pd
import pytest
from sqlalchemy import text

import lexicons
from pipeline.messages import clean_text
from pipeline.options import FitOptions
from pipeline.overview import load_overview, renew_overview
from pipeline.purge import purge_user
from pipeline.report.page import overview_page
from pipeline.settings import load_settings
from pipeline.sources.importing import import_file
from tests.pipeline.markets import history, lexicon_file, post
from tests.support import message, rows, save, save_history


def authors(store):
    return (
        pd.read_sql(text("SELECT * FROM latest_authors"), store).set_index("user_id").sort_index()
    )


def test_real_threads(cli, store, reference_data):
    path = reference_data / "threads/AMD.json.gz"
    import_file(store, path)
    assert cli("overview", "AMD").code == 0

    table = pd.json_normalize(json.loads(gzip.decompress(path.read_bytes())))
    table["score"] = lexicons.load("builtin-stocks").score(table["body"].map(clean_text))
    table["day"] = table["created_at"].str[:10]
    replies = table.merge(table, left_on="conversation.in_reply_to_message_id", right_on="id")
    linked = replies.loc[replies["user.id_x"] != replies["user.id_y"], "id_y"].value_counts()
    stated = table["conversation.replies"].where(table["conversation.parent"].eq(True), 0)
    in_thread = table.merge(table, left_on="conversation.parent_message_id", right_on="id")
    own = in_thread.query("`user.id_x` == `user.id_y` and id_x != id_y")["id_y"].value_counts()
    assert own.sum() == 9
    stated -= table["id"].map(own).fillna(0)
    table["replies"] = pd.concat([stated, table["id"].map(linked)], axis=1).max(axis=1)
    expected = table.groupby("user.id").agg(
        n_messages=("id", "size"),
        n_days=("day", "nunique"),
        mean_score=("score", "mean"),
        n_replies=("replies", "sum"),
        n_likes=("likes.total", "sum"),
        n_reshares=("reshares.reshared_count", "sum"),
    )
    named = table.assign(name=table["body"].str.lower().str.findall(r"(?<![\w@/.])@(\w+)").map(set))
    named = named.explode("name")
    own_names = table["user.username"].str.lower()
    mentions = named.loc[named["name"] != own_names.reindex(named.index), "name"].value_counts()
    expected["n_mentions"] = own_names.groupby(table["user.id"]).last().map(mentions).fillna(0)
    expected, found = expected[expected.n_messages >= 5], authors(store)
    pd.testing.assert_frame_equal(
        found[expected.columns], expected, check_dtype=False, check_names=False, atol=1e-6
    )
    assert found["stance"].between(-1, 1).all()
    assert found["early_p_value"].isna().all()


def test_what_is_not_recorded_is_null_and_purge_removes_what_is(cli, store):
    posts = [message(n, n % 3, body="$XYZ up") for n in range(15)]
    posts = [m._replace(username=None) if m.user_id == 2 else m for m in posts]
    save(store, [*posts, message(20, 1, body="@USER0 yes, and @user1 is me")])
    assert cli("overview", "XYZ").code == 0
    query = (
        "SELECT user_id, n_messages, n_mentions, n_replies, n_likes FROM latest_authors ORDER BY 1"
    )
    assert rows(store, query) == [
        (0, 5, 1, None, None),
        (1, 6, 0, None, None),
        (2, 5, None, None, None),
    ]
    assert cli("purge", "--user", "user1").code == 0
    assert [row[0] for row in rows(store, query)] == [0, 2]
    assert rows(store, "SELECT * FROM message_mentions") == []


def test_a_symbol_that_is_only_mentioned_says_so(cli, sqlite_store):
    save(sqlite_store, [message(1, symbols=("XYZ", "ABC"))])
    save_history(sqlite_store, [message(2)])
    assert "only from other symbols' streams" in cli("overview", "ABC").out
    assert "other symbols' streams" not in cli("overview", "XYZ").out


@pytest.mark.parametrize("n_messages", [1, 2, 30])
@pytest.mark.parametrize("body", ["$XYZ", "$XYZ to the moon"])
def test_any_few_messages_give_a_page(cli, sqlite_store, home, n_messages, body):
    name = "<script>x</script>\x1b[31m"
    times = [f"2024-01-01 12:{n:02}:00" for n in range(n_messages)]
    save(sqlite_store, [message(n, 1, time, body, username=name) for n, time in enumerate(times)])
    save(sqlite_store, [message(99, 2, times[0], f"@{name}", username="script")])
    code, out, err = cli("overview", "XYZ")
    assert code == 0, err
    assert "\x1b" not in out
    assert "<script" not in (home / "reports/XYZ-overview.html").read_text()


def test_gaps_show_as_gaps_and_a_burst_stands_out_with_its_terms(cli, sqlite_store, home):
    usual = [
        post(n, day, "plain talk here")
        for day in range(60)
        for n in range(1, 13)
        if not 20 <= day < 30
    ]
    burst = [post(n, 45, "surprise merger announced") for n in range(20, 80)]
    save_history(sqlite_store, usual + burst)
    save(sqlite_store, [message(7, created_at="2015-01-01 00:00:00")])
    assert cli("overview", "XYZ").code == 0
    figures = load_overview(sqlite_store, "XYZ").figures
    assert (figures.crowd.everyone.n_messages, figures.n_left_out) == (660, 1)
    assert [day for day, share in enumerate(figures.timeline.covered) if not share] == [
        *range(20, 30)
    ]
    [unusual] = figures.unusual
    assert (str(unusual.start.date()), unusual.n_authors, unusual.usual_authors) == (
        "2022-02-17",
        72,
        12,
    )
    assert set(unusual.terms) == {"surprise", "merger", "announced"}
    assert '<rect class="gap"' in (home / "reports/XYZ-overview.html").read_text()


def test_dates_limit_it_and_a_second_one_replaces_the_first(cli, sqlite_store):
    save_history(sqlite_store, history([1] * 10))
    assert (
        "enough for a fit: 10 users over 60 weeks"
        in cli("overview", "XYZ", "--lexicon", lexicon_file()).out
    )
    assert cli("overview", "XYZ", "--start", "2022-01-10", "--end", "2022-02-20").code == 0
    assert authors(sqlite_store)["n_messages"].tolist() == [6] * 10 + [42]
    for arguments, words in (
        (["XYZ", "--end", "2020-01-01"], "run from 2022-01-03"),
        (["ABC"], "sonic archive ABC"),
    ):
        code, _, err = cli("overview", *arguments)
        assert (code, words in err) == (1, True)
    assert len(authors(sqlite_store)) == 11


def test_what_was_received_is_summed_only_if_there_are_several_kinds(
    cli, sqlite_store, home, reference_data
):
    save(sqlite_store, [message(1, 1), message(2, 2, body="@user1 yes")])
    import_file(sqlite_store, reference_data / "threads/AMD.json.gz")
    for symbol, has_sum in (("XYZ", False), ("AMD", True)):
        assert cli("overview", symbol).code == 0
        page = (home / f"reports/{symbol}-overview.html").read_text()
        assert "<th>Mentions</th>" in page
        assert ("Together" in page) == has_sum


def test_the_page_sets_commands_as_code(cli, sqlite_store, home):
    save_history(sqlite_store, history([1] * 3, weeks=2))
    assert cli("overview", "XYZ").code == 0
    assert "<code>sonic import FILE" in (home / "reports/XYZ-overview.html").read_text()


def test_daily_periods_are_recommended_only_where_they_work(cli, sqlite_store):
    today = datetime.now(UTC).replace(tzinfo=None, microsecond=0)
    for symbol, n_regulars in (("FEW", 7), ("MANY", 8)):
        posts = [
            message(
                10**n_regulars + 10 * day + n,
                n,
                str(today - timedelta(day)),
                "buy",
                symbols=(symbol,),
            )
            for day in range(60)
            for n in range(n_regulars)
        ]
        save_history(sqlite_store, posts)
        for outcome in (cli("overview", symbol), cli("fit", symbol)):
            assert ("--period day" in outcome.out + outcome.err) == (symbol == "MANY")


def test_the_report_and_the_export_include_it_and_a_trial_leaves_it_alone(cli, sqlite_store, home):
    save_history(sqlite_store, history([1] * 10))
    assert cli("fit", "XYZ", "--trial", "--k", "2").code == 0
    assert authors(sqlite_store).empty
    assert cli("fit", "XYZ", "--k", "2").code == cli("export", "XYZ").code == 0
    page = (home / "reports/XYZ-run-2.html").read_text()
    assert page.index('id="influencers"') < page.index('id="camps"')
    exported = pd.read_csv(home / "exports/XYZ-authors.csv")
    assert exported.columns.drop("user_id").tolist() == authors(sqlite_store).columns.tolist()
    assert len(exported) == 11


def test_a_new_overview_equals_the_stored_one_and_gives_way_after_a_purge(store):
    save_history(store, history([1] * 4, weeks=9))
    made = renew_overview(store, load_settings(), "XYZ", FitOptions(lexicon=lexicon_file()))
    stored = load_overview(store, "XYZ")
    pd.testing.assert_frame_equal(made.everyone, stored.everyone)
    assert (made.figures, made.created_at) == (stored.figures, stored.created_at)
    assert load_overview(store, "XYZ", made) is made
    purge_user(store, "user2")
    after = load_overview(store, "XYZ", made)
    assert after is None or "user2" not in after.everyone["name"].tolist()


@pytest.mark.parametrize("symbol", ["SIMULATED", "SIM_CALM", "SIM_NEWS", "SIM"])
def test_the_page_of_each_of_the_demos_symbols_says_that_it_is_simulated(sqlite_store, symbol):
    save(sqlite_store, [message(1, symbols=(symbol,))])
    page = overview_page(
        renew_overview(sqlite_store, load_settings(), symbol, FitOptions(lexicon="tags"))
    )
    assert ("simulated" in page.replace(symbol, "").lower()) == (symbol != "SIM")
