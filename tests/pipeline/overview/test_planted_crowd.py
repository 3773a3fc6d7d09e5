"""The view, the summary and the page, against a crowd whose every figure is known."""

import html
import re
from datetime import UTC, datetime, timedelta
from itertools import count
from random import Random

import pandas as pd
import pytest

from pipeline.messages import Reactions, utc_text
from pipeline.overview import load_overview
from tests.pipeline.markets import chatter, lexicon_file, post
from tests.support import message, rows, save, save_history

NAMES = ["bull", "mild_bull", "bear", "turncoat", "wire", "scout"]
BULL, MILD_BULL, BEAR, TURNCOAT, WIRE, SCOUT = range(101, 107)


def crowd():
    """Over 60 days, 10 bystanders post daily without a score, and 200 people post once."""
    random, ids, newcomers = Random(1), count(1), count(1000)

    def say(user_id, day, words="", seconds=None, **fields):
        time = datetime(2022, 1, 3, tzinfo=UTC) + timedelta(
            day, seconds or random.randrange(86_400)
        )
        name = dict(enumerate(NAMES, BULL)).get(user_id, f"user{user_id}")
        body = words if user_id == WIRE else " ".join([words, *chatter(random)])
        return message(next(ids), user_id, utc_text(time), body, username=name, **fields)

    posts = [say(user_id, day) for day in range(60) for user_id in range(1, 11)]
    liked = Reactions(n_likes=3)
    posts += [say(BULL, day, "soaring", label="bullish", reactions=liked) for day in range(40)]
    posts += [say(MILD_BULL, day, "good @bear") for day in range(20)]
    posts += [say(BEAR, day, "sinking", label="bearish") for day in range(10)]
    posts += [say(TURNCOAT, day, "good" if day < 15 else "sinking") for day in range(30)]
    posts += [say(WIRE, day, f"poor figures https://example.com/{day}") for day in range(25)]
    for day in range(5, 55, 2):
        start = random.randrange(1, 80_000)
        posts.append(say(SCOUT, day, seconds=start))
        posts += [say(next(newcomers), day, seconds=start + 60 + 400 * n) for n in range(8)]
    return posts


def plain(page):
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", page)).split())


def test_the_view_the_summary_and_the_page(cli, store, home):
    save_history(store, crowd())
    code, out, _ = cli("overview", "XYZ", "--lexicon", lexicon_file())
    assert code == 0

    view = pd.read_sql("SELECT * FROM latest_authors", store).set_index("username")
    planted = view.loc[NAMES]
    assert len(view) == 16
    assert planted["n_messages"].tolist() == planted["n_days"].tolist() == [40, 20, 10, 30, 25, 25]
    assert planted["mean_score"].tolist()[:5] == pytest.approx([0.8, 0.4, -0.6, -0.1, -0.2])
    camps = {"bull": "bull", "mild_bull": "bull", "bear": "bear", "wire": "bear"}
    assert view["camp"].dropna().to_dict() == camps
    assert view.index[view["switch_p_value"] <= 0.05].tolist() == ["turncoat"]
    assert view.loc["turncoat", ["mean_before", "mean_after"]].tolist() == pytest.approx(
        [0.4, -0.6]
    )
    assert view["switch_day"].dropna().map(str).to_dict() == {"turncoat": "2022-01-18"}
    assert view["feed_mark"].dropna().to_dict() == {"wire": "links"}
    assert view.index[view["early_p_value"] <= 0.05].tolist() == ["scout"]
    assert view["n_likes"].dropna().to_dict() == {"bull": 120}
    assert view.loc[view["n_mentions"] > 0, "n_mentions"].to_dict() == {"bear": 20}

    page = plain((home / "reports/XYZ-overview.html").read_text())
    # The scores add up to 32 + 8 - 6 - 3 - 5 over 125 messages, of which the wire's are the last.
    for sentence in (
        "950 messages by 216 authors, 2022-01-03 to 2022-03-03",
        "The mean score is +0.21, from −1 (bearish) to +1 (bullish), and +0.31 without the feeds.",
        "It rests on only 125 of the 950 messages.",
        "Of 50 messages tagged by their authors, 80% are bullish.",
        "8 of the 216 authors write half of the messages.",
        "1 account looks like a feed, and writes 3%.",
        "received: bull (120) and bear (20).",
        "include 2 steady bulls and 2 steady bears. 1 changed sides",
        "in the hour after a post by scout (",
    ):
        assert sentence in " ".join(out.split())
        assert sentence in page
    for pattern in (
        r"firmest bulls Author Messages Stance bull 40 \+0.7\d mild_bull 20 \+0.3\d The",
        r"firmest bears Author Messages Stance bear 10 −0.[56]\d wire .{,20}25 −0.[12]\d Who",
        r"Before After p turncoat 30 18 Jan 2022 \+0.40 −0.60 ",
        r"Those who posted once 200 92.6% 21.1% Feeds 1 0.5% 2.6%",
        r"p Early scout 25 [\d.]+ times as many \S+( \S+)? yes",
    ):
        assert re.search(pattern, page), pattern
    timeline = load_overview(store, "XYZ").figures.timeline
    assert timeline.n_bullish == [1] * 40 + [0] * 20
    assert timeline.n_bearish == [1] * 10 + [0] * 50


def test_steady_bulls_are_not_counted_as_bears(cli, sqlite_store):
    save(
        sqlite_store, [post(n, day, "good" if n else "poor") for n in range(4) for day in range(9)]
    )
    out = cli("overview", "XYZ", "--lexicon", lexicon_file()).out
    assert "3 steady bulls and 1 steady bear." in " ".join(out.split())
    assert "rests on" not in out


def test_tags_give_the_mood_where_most_messages_have_no_text(cli, store):
    tags = [
        post(n, day, "", label="bearish" if n else "bullish") for n in range(4) for day in (1, 2)
    ]
    save_history(store, tags)
    # Strays from other streams: two inside the history, and more than all its tags outside it.
    save(store, [post(9, day, "buy buy buy") for day in (1, 2, *range(100, 120))])
    outcome = cli("overview", "XYZ")
    assert "going by the authors' own tags, is −0.50" in " ".join(outcome.out.split())
    assert rows(store, "SELECT lexicon FROM overviews") == [("tags",)]
    assert load_overview(store, "XYZ").figures.received["n_mentions"] is None
    fitted = cli("fit", "XYZ")
    assert "since 8 of the 10 messages have no text" in fitted.out + fitted.err
    assert cli("overview", "XYZ", "--start", "2022-04-01", "--end", "2022-06-01").code == 0
    assert rows(store, "SELECT lexicon FROM overviews") == [("builtin-stocks",)]


def test_replies_to_oneself_are_not_being_heard(cli, store):
    def reply(id_, user_id, to, n_replies=None):
        reactions = Reactions.of(id_, True, to, 1, n_replies, None, None)
        return message(id_, user_id, f"2024-01-0{id_} 12:00:00", reactions=reactions)

    # Of the five replies that the thread is said to have, one named no symbol and is not stored.
    thread = [reply(1, 1, None, 5), reply(2, 1, 1), reply(3, 2, 1), reply(4, 1, 3), reply(5, 1, 4)]
    save(store, thread)
    assert cli("overview", "XYZ").code == 0
    assert rows(store, "SELECT user_id, n_replies FROM overview_authors ORDER BY 1") == [
        (1, 2),
        (2, 1),
    ]


@pytest.mark.parametrize(("n_authors", "kinds"), [(1, []), (80, ["busy"])])
def test_a_burst_is_unusual_only_if_many_write_it(cli, sqlite_store, n_authors, kinds):
    random = Random(0)
    usual = [post(n, d, random.choice(["good", "poor"])) for n in range(20) for d in range(40)]
    burst = [post(50 + n % n_authors, 30, "soaring")._replace(id=-1 - n) for n in range(80)]
    save_history(sqlite_store, usual + burst)
    assert cli("overview", "XYZ", "--lexicon", lexicon_file()).code == 0
    assert [each.kind for each in load_overview(sqlite_store, "XYZ").figures.unusual] == kinds
