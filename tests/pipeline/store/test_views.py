"""What the ready queries of test_database_page.py leave unchecked."""

import pytest
from sqlalchemy import text

from pipeline.scoring import choose_lexicon, score_messages
from pipeline.store import writing
from pipeline.store.views import VIEWS
from tests.pipeline.markets import history, lexicon_file, post
from tests.pipeline.stored_runs import (
    network,
    run_with_leader,
    run_without_leader,
    save_market,
    store_run,
)
from tests.support import message, rows, save, save_history


def test_every_view_answers_on_an_empty_store(store):
    assert {view.name: rows(store, f"SELECT * FROM {view.name}") for view in VIEWS} == {
        view.name: [] for view in VIEWS
    }


def test_history_passes_over_the_runs_of_other_symbols(store):
    posts = save_market(store)
    save_history(store, [m._replace(id=-m.id - 1, symbols=("ABC",)) for m in posts])
    run_without_leader(store)
    other = network([1, 2] * 5, {(7, 1): 0.5})
    store_run(store, other, other, {}, symbol="ABC")
    run_with_leader(store)

    moves = "SELECT symbol, previous_run_id, run_id, user_id FROM community_moves"
    assert sorted(rows(store, f"{moves} WHERE method = 'paper'")) == [
        ("XYZ", 1, 3, 5),
        ("XYZ", 1, 3, 6),
    ]
    assert rows(
        store,
        "SELECT run_id, community, lineage FROM community_history "
        "WHERE symbol = 'XYZ' AND method = 'paper' AND user_id = 1 ORDER BY 1",
    ) == [(1, 1, 1), (3, 2, 1)]
    for view, size in {"latest_users": 10, "latest_panels": 540, "latest_stability": 10}.items():
        counts = f"SELECT symbol, run_id, count(*) FROM {view} GROUP BY 1, 2 ORDER BY 1"
        assert rows(store, counts) == [("ABC", 2, size), ("XYZ", 3, size)]


def test_history_follows_users_who_leave_and_join_the_panel(store):
    posts = save_market(store)
    run_without_leader(store)
    with writing(store) as connection:
        connection.execute(text("DELETE FROM run_members WHERE user_id = 10"))
        connection.execute(text("DELETE FROM run_users WHERE user_id = 10"))
    # User 1 falls under the threshold once the others' history has grown.
    later = [m for m in history([0.9] * 10, weeks=100) if m.created_at > posts[-1].created_at]
    save_history(store, [m for m in later if m.user_id != 1])
    without_first = network([1] * 5 + [2] * 4, {(9, 1): 0.5, (1, 2): 0.25})
    store_run(store, without_first, without_first, {}, min_p=0.7)
    store_run(store, without_first, without_first, {}, min_p=0.7, seed=1)

    paper = "WHERE method = 'paper' AND run_id > 1 ORDER BY run_id, user_id"
    columns = "run_id, user_id, username, previous_rank, rank, strength > 0, p_value"
    assert rows(store, f"SELECT {columns} FROM influencer_history {paper}") == [
        (2, 1, "user1", 1, None, None, None),
        (2, 2, "user2", 2, 2, True, 0.9),
        (2, 3, "user3", 3, None, False, 0.9),
        (2, 10, "user10", None, 1, True, 0.9),
        (3, 2, "user2", 2, 2, True, 0.9),
        (3, 10, "user10", 1, 1, True, 0.9),
    ]
    assert rows(store, f"SELECT user_id FROM community_moves {paper}") == []
    in_panel = "SELECT DISTINCT run_id FROM community_history WHERE user_id = 1"
    assert rows(store, in_panel) == [(1,)]
    with writing(store) as connection:
        connection.execute(text("DELETE FROM run_users WHERE run_id = 1 AND user_id = 9"))
    store_run(store, without_first, without_first, {}, min_p=0.7, trial=True)
    runs = "SELECT run_id, previous_run_id, n_joined, n_left FROM run_history ORDER BY run_id"
    assert rows(store, runs) == [(1, None, None, None), (2, 1, 2, 1), (3, 2, 0, 0)]


def test_authors_days_and_messages_hold_the_unscored_too(store):
    texts = ["good", "hello", "sinking"]
    save_history(store, [post(1, 0, text, nth) for nth, text in enumerate(texts)])
    save_history(store, [post(1, 1, "hello", label="bearish")])
    save(store, [post(2, 1, "poor", symbols=("XYZ", "MENTIONED"))])
    for lexicon in (lexicon_file(), "tags"):
        score_messages(store, "XYZ", choose_lexicon(store, "XYZ", lexicon).name)
    days = "symbol, lexicon, username, CAST(day AS TEXT), n_messages, n_scored, mean_score"
    assert rows(store, f"SELECT {days} FROM author_days ORDER BY 2, 3, 4") == [
        ("XYZ", "file:words.csv", "user1", "2022-01-03", 3, 2, pytest.approx(-0.1)),
        ("XYZ", "file:words.csv", "user1", "2022-01-04", 1, 0, None),
        ("XYZ", "file:words.csv", "user2", "2022-01-04", 1, 1, -0.2),
        ("XYZ", "tags", "user1", "2022-01-03", 3, 0, None),
        ("XYZ", "tags", "user1", "2022-01-04", 1, 1, -1),
        ("XYZ", "tags", "user2", "2022-01-04", 1, 0, None),
    ]
    later = "SELECT user_id, body, label, score FROM scored_messages WHERE day = '2022-01-04'"
    assert rows(store, f"{later} ORDER BY lexicon, message_id") == [
        (1, "hello", "bearish", None),
        (2, "poor", None, -0.2),
        (1, "hello", "bearish", -1),
        (2, "poor", None, None),
    ]


def test_the_summary_counts_messages_before_any_fit(store):
    both = message(2, user_id=2, label="bearish", symbols=("XYZ", "ABC"))
    save(store, [message(1, label="bullish"), both, message(3, created_at="2024-01-05 00:00:00")])
    columns = "symbol, lexicon, n_messages, n_users, n_days, labelled_share, mean_sentiment"
    assert rows(store, f"SELECT {columns} FROM symbol_summaries ORDER BY 1") == [
        ("ABC", None, 1, 1, 1, 1, None),
        ("XYZ", None, 3, 2, 2, pytest.approx(2 / 3), None),
    ]


def test_a_day_without_a_score_has_no_sentiment(store):
    save_market(store)
    late = [post(1, 430, "good", label="bearish"), post(1, 430, "soaring", 1), post(2, 430, "eh")]
    save_history(store, [*late, post(2, 431, "eh", label="bullish")])
    run_with_leader(store)
    columns = "sentiment, n_messages, n_scored, n_bullish, n_bearish"
    assert rows(
        store, f"SELECT {columns} FROM daily_sentiment WHERE day > '2023-03-01' ORDER BY day"
    ) == [(pytest.approx(0.6), 3, 2, 0, 1), (None, 1, 0, 1, 0)]
    terms = "SELECT n_positive_terms, n_negative_terms FROM symbol_summaries"
    assert rows(store, terms) == [(2, 2)]
