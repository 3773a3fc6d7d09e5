from datetime import UTC, datetime
from random import Random

import pytest

from pipeline.options import FitOptions
from pipeline.overview import renew_overview
from pipeline.panels import feed_marks
from pipeline.panels.feed_marks import renew_feed_marks
from pipeline.purge import purge_text, purge_user
from pipeline.settings import load_settings
from pipeline.store import open_store
from pipeline.store.surrogate_ids import user_id
from tests.pipeline.markets import chatter, post
from tests.support import rows, save_history

PERSON, FEED = 1, 2
FEBRUARY = datetime(2022, 2, 1, tzinfo=UTC)


def talk(user, days, symbol="XYZ", link=""):
    texts = (f"{' '.join(chatter(Random(day)))} {link}" for day in days)
    return [post(user, day, text, symbols=(symbol,)) for day, text in zip(days, texts, strict=True)]


def news(user, days, symbol="XYZ"):
    return talk(user, days, symbol, "https://news.example")


def sum_up(store, symbol="XYZ"):
    return renew_overview(store, load_settings(), symbol, FitOptions(lexicon="tags"))


def marks(store):
    renew_feed_marks(store)
    return dict(rows(store, "SELECT user_id, mark FROM feed_marks"))


def test_an_account_is_judged_once_from_all_symbols(store):
    save_history(store, news(FEED, range(6)) + news(PERSON, range(10)))
    assert sum_up(store).figures.crowd.feeds.n_authors == 1
    shown = "SELECT symbol, user_id FROM latest_authors WHERE feed_mark = 'links' ORDER BY 1"
    assert rows(store, shown) == [("XYZ", PERSON)]

    save_history(store, news(FEED, range(20, 26), "ABC") + talk(PERSON, range(20, 30), "ABC"))
    sum_up(store, "ABC")
    assert rows(store, shown) == [("ABC", FEED), ("XYZ", FEED)]
    assert sum_up(store).figures.crowd.feeds.n_messages == 6


@pytest.mark.parametrize("summed_up_before", [True, False])
def test_marks_outlive_the_text(store, summed_up_before):
    # What is left of the feed's texts would pass for a person's.
    save_history(store, talk(PERSON, range(40)) + news(FEED, range(30)) + talk(FEED, range(30, 40)))
    if summed_up_before:
        sum_up(store)
    assert purge_text(store, FEBRUARY) == 58
    assert sum_up(store).figures.crowd.feeds.n_authors == 1
    purge_text(store, datetime(2023, 1, 1, tzinfo=UTC))
    save_history(store, talk(FEED, range(40, 55)))
    assert marks(store) == {PERSON: None, FEED: "links"}

    purge_user(store, str(FEED))
    assert rows(store, "SELECT user_id FROM feed_marks") == [(PERSON,)]


def test_an_account_with_a_purged_past_is_judged_on_the_texts_that_are_left(sqlite_store):
    save_history(sqlite_store, talk(FEED, range(9)) + talk(PERSON, range(10)))
    purge_text(sqlite_store, FEBRUARY)
    save_history(sqlite_store, news(FEED, range(40, 50)) + news(PERSON, range(40, 50)))
    assert marks(sqlite_store) == {PERSON: None, FEED: "links"}
    save_history(sqlite_store, news(PERSON, [50]))
    assert marks(sqlite_store) == {PERSON: "links", FEED: "links"}


def test_a_person_known_under_two_ids_keeps_the_mark_that_rests_on_more(store):
    by_name = [m._replace(user_id=user_id("wire"), username="wire") for m in news(7, range(20))]
    save_history(store, by_name + [m._replace(username=None) for m in talk(FEED, range(10))])
    purge_text(store, FEBRUARY)
    save_history(store, [post(FEED, 40, "hello", username="wire")])
    assert marks(store) == {FEED: "links"}
    assert rows(store, "SELECT id FROM users") == [(FEED,)]


def test_the_order_of_arrival_plays_no_part(sqlite_store, tmp_path, monkeypatch):
    monkeypatch.setattr(feed_marks, "MOST_EXAMINED", 3)
    random = Random(0)
    posts = [
        message
        for user in range(1, 6)
        for day in range(60 + user)
        for message in random.choice([talk] + [news] * 3 * (user - 3) ** 2)(
            user, [day], "AB"[day % 2]
        )
    ]
    at_once = open_store(f"sqlite:///{tmp_path}/other.db")
    save_history(at_once, posts)
    random.shuffle(posts)
    monkeypatch.setattr(feed_marks, "_POSTS_AT_ONCE", 100)
    for part in range(4):
        save_history(sqlite_store, posts[part::4])
        renew_feed_marks(sqlite_store)
    monkeypatch.setattr(feed_marks, "_POSTS_AT_ONCE", 1000)
    assert set(marks(at_once).values()) == {None, "links"}
    everything = "SELECT * FROM feed_marks ORDER BY user_id"
    assert rows(sqlite_store, everything) == rows(at_once, everything)


def test_only_a_changed_sample_is_read_again(sqlite_store, monkeypatch):
    save_history(sqlite_store, talk(PERSON, range(12)) + news(FEED, range(20)))
    marks(sqlite_store)
    read = []
    monkeypatch.setattr(feed_marks, "feed_mark", lambda texts: read.append(len(texts)))
    save_history(sqlite_store, talk(PERSON, [12]))
    assert (marks(sqlite_store)[FEED], read) == ("links", [13])
