"""docs/database.md is current, and its queries and code give the right answers."""

import re
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from statistics import mean, stdev

import pytest

from pipeline.fit.runs import load_run
from pipeline.options import FitOptions
from pipeline.overview import renew_overview
from pipeline.scoring import score_messages
from pipeline.settings import load_settings
from pipeline.store.dictionary import with_dictionary
from pipeline.store.tables import metadata
from pipeline.store.views import VIEWS
from tests.pipeline import markets
from tests.pipeline.markets import WEIGHTS, history, lexicon_file
from tests.pipeline.stored_runs import run_with_leader, run_without_leader, save_market
from tests.support import rows, save_history

PAGE = (Path(__file__).parents[3] / "docs" / "database.md").read_text("utf-8")
EXAMPLES = PAGE.replace("AAPL", "XYZ").replace("some_name", "user2")
QUERIES = dict(re.findall(r"### ([^\n]+\?)\n.*?```sql\n(.*?)```", EXAMPLES, re.DOTALL))


def score(post):
    weights = [WEIGHTS[word] for word in post.body.split() if word in WEIGHTS]
    return mean(weights) if weights else None


def plain(value):
    """SQLite gives dates as text, and PostgreSQL some means as decimals."""
    if isinstance(value, float | Decimal):
        return pytest.approx(float(value), abs=1e-9)
    return str(value) if isinstance(value, date) else value


def answers_without_a_fit(posts):
    by_day, by_month = defaultdict(list), defaultdict(lambda: defaultdict(list))
    for post in posts:
        if score(post) is not None:
            by_day[post.created_at[:10]].append(post)
        for symbol in post.symbols if post.user_id == 2 else ():
            by_month[symbol, post.created_at[:7]][post.created_at[:10]].append(score(post))
    days = [own for _, own in sorted(by_day.items()) if own[0].symbols == ("XYZ",)]
    busy = [day for day in days if 2 * len(day) >= mean(map(len, days))]
    worst = min(busy, key=lambda day: mean(map(score, day)))
    return {
        "Which symbols were unusual yesterday?": [],
        "How has this author's stance moved, and where else do they post?": [
            (
                *(symbol, "file:words.csv", month, sum(map(len, days.values()))),
                mean(mean(s for s in day if s is not None) for day in days.values()),
            )
            for (symbol, month), days in sorted(by_month.items())
        ],
        "Which messages made the worst day?": [
            (post.created_at, post.username, score(post), post.body)
            for post in sorted(worst, key=lambda post: (score(post), post.id))[:10]
        ],
    }


def answer(store, question):
    return [tuple(map(plain, row)) for row in rows(store, QUERIES[question])]


def expected_answers(posts, verdicts, authors):
    verdict = verdicts[-1]
    scored = [post for post in posts if score(post) is not None]
    by_day = defaultdict(list)
    for post in scored:
        by_day[post.created_at[:10]].append(score(post))
    daily = [mean(scores) for scores in by_day.values()]
    busy = [(day, mean(scores), len(scores)) for day, scores in by_day.items() if len(scores) >= 3]
    bullish, bearish = ([score(p) for p in scored if p.label == x] for x in ("bullish", "bearish"))
    return {
        **answers_without_a_fit(posts),
        "What changed since the last run?": [("XYZ", verdict, verdicts[0], 0, 0, 0)],
        "What is each symbol's answer, and is its data current?": [("XYZ", verdict, False, True)],
        "Who are the most bullish people?": [
            (row.username, row.n_messages, row.stance, None)
            for row in authors.dropna(subset="stance").nlargest(10, "stance").itertuples()
        ],
        "Who has evidence of leading, on any symbol?": [("XYZ", 2, "user2", 0.004, None)],
        "Whom does the paper's model name, and are they merely popular?": [
            (1, "user2", 0.004, 2000, 0.5),
            (2, "user1", 0.9, 1000, 0.25),
        ],
        "Who follows each leader?": [("user2", f"user{n}", 0.75) for n in (1, 3, 4)],
        "What did the leaders say last?": sorted(
            (("user2", p.created_at, p.body) for p in posts if p.user_id == 2), reverse=True
        )[:10],
        "How have the influencers' ranks moved?": [
            ("user1", 1, None, 1),
            ("user1", 2, 1, 2),
            ("user2", 1, None, 2),
            ("user2", 2, 2, 1),
            ("user3", 1, None, 3),
            ("user3", 2, 3, None),
        ],
        "Whose evidence holds up from run to run?": [("user2", 2, 1)],
        "Who changed community in the latest run?": [("user5", 1, 2), ("user6", 1, 2)],
        "What mood is forecast for each community, against its usual one?": [
            (1, 0.125, mean(score(p) for p in scored if p.user_id > 4)),
            (2, 0.25, mean(score(p) for p in scored if p.user_id <= 4)),
        ],
        "Which models forecast better than each user's running mean?": [("XYZ", "adjusted", 0.75)],
        "Which days were the most bearish?": sorted(busy, key=lambda row: row[1])[:5],
        "How often does each lexicon agree with the authors' own tags?": [
            ("file:words.csv", "bearish", len(bearish), mean(s < -1e-9 for s in bearish)),
            ("file:words.csv", "bullish", len(bullish), mean(s > 1e-9 for s in bullish)),
        ],
        "What is the paper's Table 1 for my data?": [
            (
                "file:words.csv",
                *(960, 11, (5 * 54 + 420) / 960, 54 / 960, 960 / 420),
                *(mean(daily), stdev(daily), "2022-01-03", "2023-02-26"),
            )
        ],
    }


def test_the_dictionary_is_current():
    renew = "Run: python -m pipeline.store.dictionary docs/database.md"
    assert with_dictionary(PAGE) == PAGE, renew


def test_everything_is_described():
    for relation in (*metadata.tables.values(), *VIEWS):
        assert f"### `{relation.name}`" in with_dictionary("")
        for described in (relation, *relation.columns):
            assert (described.comment or "").endswith("."), f"{relation.name}: {described.name}"


def test_each_ready_query_gives_the_right_answer(store):
    posts = save_market(store)
    verdicts = [
        load_run(store, run(store)).verdict for run in (run_without_leader, run_with_leader)
    ]
    overview = renew_overview(store, load_settings(), "XYZ", FitOptions(lexicon=lexicon_file()))
    expected = expected_answers(posts, verdicts, overview.table)
    assert list(QUERIES) == list(expected)
    assert PAGE.count("```sql") == len(expected)
    for question in QUERIES:
        assert answer(store, question) == expected[question], question


def test_the_everyday_questions_need_no_fit(store):
    posts = history([1] * 20, weeks=9)
    posts += [
        markets.post(2, 70, text, nth, symbols=("ABC",))
        for nth, text in enumerate(["good", "hello", "sinking"])
    ]
    save_history(store, posts)
    score_messages(store, "XYZ", lexicon_file())
    for symbol in ("ABC", "XYZ"):
        renew_overview(store, load_settings(), symbol, FitOptions(lexicon=lexicon_file()))
    for question, expected in answers_without_a_fit(posts).items():
        assert answer(store, question) == expected, question
    assert answer(store, "What changed since the last run?") == [
        ("ABC", *[None] * 4, 3),
        ("XYZ", *[None] * 4, len(posts) - 3),
    ]


def test_the_query_for_yesterday_leaves_out_other_days(cli, store):
    yesterday = (datetime.now(UTC).date() - markets.MONDAY).days - 1
    for first_user, (symbol, busy_day) in enumerate((("ABC", 3), ("XYZ", 0))):
        posts = [
            markets.post(100 * first_user + n, yesterday - ago, "up", symbols=(symbol,))
            for ago in range(28)
            for n in range(60 if ago == busy_day else 12)
        ]
        save_history(store, posts)
    assert cli("watch").code == 0
    assert answer(store, "Which symbols were unusual yesterday?") == [
        ("XYZ", str(markets.MONDAY + timedelta(yesterday)), "busy", 60, 12)
    ]


def test_the_python_example_runs(sqlite_store):
    save_market(sqlite_store)
    run_with_leader(sqlite_store)
    names = {}
    exec(re.search(r"```python\n(.*?)```", EXAMPLES, re.DOTALL)[1], names)
    assert names["leaders"]["username"].tolist() == ["user2"]
    assert names["model"].theta_.shape == (10, 10)
