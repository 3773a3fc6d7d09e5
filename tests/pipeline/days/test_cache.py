"""Whatever happens to a store, its days give what a fresh store with the same messages gives."""

import csv
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from itertools import count
from pathlib import Path
from random import Random

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import event, select, text

from lexicons import Lexicon
from pipeline.days.columns import days_with_messages, read_days, read_fresh
from pipeline.days.tallies import read_tallies
from pipeline.errors import SonicError
from pipeline.messages import Profile, Reactions
from pipeline.options import FitOptions
from pipeline.overview import renew_overview
from pipeline.panels.feed_marks import renew_feed_marks
from pipeline.purge import purge_text, purge_user
from pipeline.scoring import keep_current, score_messages
from pipeline.scoring.stored import save_lexicon
from pipeline.settings import load_settings
from pipeline.sources.importing import import_file
from pipeline.sources.importing.scores import import_scores
from pipeline.sources.prices.stored import save_prices
from pipeline.store import open_store, writing
from pipeline.store.messages import save_profiles
from pipeline.store.tables import metadata
from tests.pipeline.markets import WEIGHTS, chatter, history, lexicon_file
from tests.support import message, rows, save, save_history

START = datetime(2024, 1, 1, tzinfo=UTC)
SYMBOLS = ("XYZ", "ABC")
DERIVED = {
    "day_tallies",
    "day_columns",
    "summed_days",
    "store_changes",
    "overviews",
    "overview_authors",
}
# An installed lexicon of this name is the default.
DEFAULT = "renault"


class Killed(BaseException):
    pass


@contextmanager
def killed_after(store, n_statements):
    """Nothing more reaches the database, from clean-up code either."""
    sent = count()

    def stop(*_):
        if next(sent) >= n_statements:
            raise Killed

    event.listen(store, "before_cursor_execute", stop)
    with suppress(Killed):
        yield
    event.remove(store, "before_cursor_execute", stop)


class Life:
    """The things that happen to a store, each to a random few of the same 90 messages."""

    def __init__(self, store, seed):
        self.store, self.random = store, Random(seed)
        self.posts = [self._post(n) for n in range(1, 91)]
        self.change_lexicon()
        save_history(store, [post._replace(label=None) for post in self.posts if post.id % 4])
        score_messages(store, "XYZ", "tags")
        keep_current(store)

    def _post(self, n):
        random = self.random
        symbols = random.choice([SYMBOLS[:1], SYMBOLS[1:], SYMBOLS])
        words = [*random.sample([*WEIGHTS, "so", "what"], 2), *chatter(random)[:2]]
        words += [f"@user{random.randint(1, 7)}"] * (random.random() < 0.3)
        return message(
            n,
            random.randint(1, 7),
            f"{START + timedelta(seconds=n * 7201):%Y-%m-%d %H:%M:%S}",
            " ".join([*(f"${symbol}" for symbol in symbols), *words]),
            label=random.choice(["bullish", "bearish", None]),
            symbols=symbols,
        )

    def _some(self):
        first = self.random.randrange(len(self.posts))
        return self.posts[first : first + self.random.choice([2, 4, 4, 25])]

    def import_messages(self):
        """Files that lack ids, tags or texts make for merges and late tags."""
        fields = ["id", "user_id", "username", "created_at", "body", "label"]
        lacking = self.random.choice(
            [[], ["id"], ["id", "user_id"], ["label"], ["label"], ["body"]]
        )
        symbol = self.random.choice(SYMBOLS)
        with Path("messages.csv").open("w", newline="") as file:
            writer = csv.DictWriter(
                file, [f for f in fields if f not in lacking], extrasaction="ignore"
            )
            writer.writeheader()
            writer.writerows(post._asdict() for post in self._some())
        import_file(self.store, Path("messages.csv"), symbol)

    def collect(self):
        def with_reactions(post):
            parent, thread = (max(post.id - back, 1) for back in (post.id % 13, post.id % 17))
            counts = [self.random.choice([None, 0, 2, 5]) for _ in range(3)]
            return post._replace(reactions=Reactions.of(post.id, True, parent, thread, *counts))

        save(self.store, list(map(with_reactions, self._some())))

    def rename(self):
        seen = Profile(START + timedelta(self.random.randrange(999)), 1, 1, 1)
        name = f"user{self.random.randint(1, 9)}"
        save(self.store, [self._some()[0]._replace(username=name, profile=seen)])

    def import_scores(self):
        lines = [f"{post.id},{self.random.uniform(-1, 1):.2f}\n" for post in self._some()]
        Path("scores.csv").write_text("id,score\n" + "".join(lines))
        import_scores(self.store, Path("scores.csv"), "model")

    def change_lexicon(self):
        factor = self.random.choice([1, -1, 0.5])
        weights = {term: factor * weight for term, weight in WEIGHTS.items()}
        save_lexicon(self.store, Lexicon(DEFAULT, weights), "a test")

    def purge_text(self):
        purge_text(self.store, START + timedelta(hours=self.random.randrange(70)))

    def purge_user(self):
        purge_user(self.store, f"user{self.random.randint(5, 7)}")

    def step(self):
        often = [self.import_messages] * 5 + [self.collect] * 3
        seldom = [self.rename, self.import_scores, self.change_lexicon]
        happen = self.random.choice([*often, *seldom, self.purge_text, self.purge_user])
        lifetime = self.random.choice([self.random.randrange(60), *[10**9] * 3])
        with killed_after(self.store, lifetime), suppress(SonicError):
            happen()
            keep_current(self.store)


def fresh_copy(store, path):
    """The same messages with nothing worked out, but for the scores that cannot be made again."""
    fresh = open_store(f"sqlite:///{path}")
    with store.connect() as old, writing(fresh) as new:
        for table in metadata.sorted_tables:
            kept = [] if table.name in DERIVED else old.execute(select(table)).mappings().all()
            if kept:
                new.execute(table.insert(), kept)
        new.execute(
            text(
                f"DELETE FROM message_scores WHERE lexicon = 'tags' OR lexicon = '{DEFAULT}' AND "
                "message_id IN (SELECT id FROM messages WHERE body IS NOT NULL)"
            )
        )
    return fresh


def spelled(days):
    return [repr((d.day, d.messages.tolist(), d.received.tolist(), d.mentions)) for d in days]


def assert_that_what_is_kept_is_current(store):
    with store.connect() as connection:
        for pair in rows(store, "SELECT DISTINCT symbol, lexicon FROM day_columns"):
            fresh = read_fresh(connection, *pair, days_with_messages(connection, pair[0]))
            assert spelled(read_days(connection, *pair)) == spelled(day.columns for day in fresh)


def days_of(store, symbol, lexicon):
    score_messages(store, symbol, lexicon)
    with store.connect() as connection:
        days = list(read_days(connection, symbol, lexicon))
    sums = rows(
        store,
        "SELECT CAST(day AS TEXT), sentiment, n_messages, n_scored, n_bullish, n_bearish "
        "FROM daily_sentiment WHERE symbol = :symbol AND lexicon = :lexicon ORDER BY day",
        symbol=symbol,
        lexicon=lexicon,
    )
    return spelled(days), sums, read_tallies(store, symbol, lexicon).days.tolist()


def overview_of(store, symbol):
    with suppress(SonicError):
        found = renew_overview(store, load_settings(), symbol, FitOptions(lexicon=DEFAULT))
        return found.figures, found.everyone.to_csv()


def live(store, seed, folder, n_checks):
    life = Life(store, seed)
    for check in range(n_checks):
        for _ in range(8):
            life.step()
            assert_that_what_is_kept_is_current(store)
        fresh = fresh_copy(store, folder / f"fresh-{check}.db")
        others = ["tags"] + ["model"] * bool(
            rows(store, "SELECT 1 FROM lexicons WHERE name = 'model'")
        )
        for lexicon in (DEFAULT, *others):
            for symbol in SYMBOLS:
                assert days_of(store, symbol, lexicon) == days_of(fresh, symbol, lexicon), check
        assert overview_of(store, "XYZ") == overview_of(fresh, "XYZ"), check


def test_a_random_life(store, tmp_path):
    live(store, 0, tmp_path, n_checks=2)


@pytest.mark.system
@pytest.mark.parametrize("seed", range(1, 4))
def test_longer_random_lives(store, seed, tmp_path):
    live(store, seed, tmp_path, n_checks=4)


@pytest.mark.parametrize("n_statements", [15, 35, 10**9])
def test_no_day_holds_a_purged_person_even_if_the_purge_is_killed(sqlite_store, n_statements):
    person = 0x0102030405060708
    theirs = message(1, person, body="good", username="leaving", reactions=Reactions(n_likes=2))
    naming = message(2, 2, "2024-01-02 12:00:00", "poor @leaving")
    save_history(sqlite_store, [theirs, naming, message(3, 2)])
    score_messages(sqlite_store, "XYZ", "tags")
    with killed_after(sqlite_store, n_statements):
        purge_user(sqlite_store, "leaving")
    held = rows(sqlite_store, "SELECT messages, received, mentions FROM day_columns")
    traces = [person.to_bytes(8, "little") in a + b or "leaving" in names for a, b, names in held]
    assert any(traces) == bool(rows(sqlite_store, "SELECT 1 FROM messages WHERE id = 1"))


def test_a_day_that_is_marked_is_read_from_the_messages(sqlite_store):
    save(sqlite_store, [message(1, label="bullish"), message(2, 1, "2024-01-03 00:00:00")])
    score_messages(sqlite_store, "XYZ", "tags")
    save(sqlite_store, [message(3, 4, "2024-01-03 23:59:59", label="bearish")])
    assert rows(sqlite_store, "SELECT day FROM day_columns") == [("2024-01-01",)]
    with sqlite_store.connect() as connection:
        first, last = read_days(connection, "XYZ", "tags")
    assert first.messages.tolist() == [(1, 1_704_110_400, 1, 1.0, 1, True, False)]
    assert last.messages[["id", "user_id", "tag"]].tolist() == [(2, 1, 0), (3, 4, -1)]
    assert np.isnan(last.messages["score"]).all()


def test_a_reply_marks_the_day_of_what_it_answers(sqlite_store):
    save(sqlite_store, [message(1)])
    score_messages(sqlite_store, "XYZ", "tags")
    reply = message(2, 2, "2024-01-05 12:00:00", symbols=("ABC",), reactions=Reactions(True, 1))
    save(sqlite_store, [reply])
    with sqlite_store.connect() as connection:
        [day] = read_days(connection, "XYZ", "tags")
    assert day.received[["user_id", "n_replies"]].tolist() == [(1, 1)]


def test_a_late_tag_counts_even_if_the_text_is_purged(sqlite_store):
    save_history(sqlite_store, [message(1, created_at="2024-01-01 12:00:07")])
    score_messages(sqlite_store, "XYZ", "tags")
    purge_text(sqlite_store, START + timedelta(9))
    Path("tags.csv").write_text(
        "user_id,created_at,body,label\n1,2024-01-01 12:00:07,$XYZ up,Bearish"
    )
    import_file(sqlite_store, Path("tags.csv"), "XYZ")
    assert days_of(sqlite_store, "XYZ", "tags")[1] == [("2024-01-01", -1, 1, 1, 0, 1)]


PRICES = pd.DataFrame({"close": [1.0, 2.0]}, pd.to_datetime(["2024-01-02", "2024-01-03"]))


def test_nothing_is_written_again_until_something_changes(cli, sqlite_store):
    posts = history([1] * 3, weeks=3)
    save_history(sqlite_store, posts)
    options, writes = FitOptions(lexicon=lexicon_file()), []

    def n_writes(options):
        writes.clear()
        renew_overview(sqlite_store, load_settings(), "XYZ", options)
        return sum(statement.startswith(("INSERT", "DELETE", "UPDATE")) for statement in writes)

    event.listen(sqlite_store, "before_cursor_execute", lambda *sent: writes.append(sent[2]))
    assert n_writes(options)
    save_history(sqlite_store, posts)
    assert not n_writes(options)
    save_history(sqlite_store, [message(-1, user_id=99, body="hello", symbols=("OTHER",))])
    save_prices(sqlite_store, {"OTHER": PRICES})
    keep_current(sqlite_store)
    renew_feed_marks(sqlite_store)
    assert not n_writes(options)
    save_prices(sqlite_store, {"XYZ": PRICES})
    assert n_writes(options)
    with writing(sqlite_store) as connection:
        save_profiles(connection, {1: ("renamed", Profile(datetime.now(UTC), 1, 1, 1))})
    assert n_writes(options)
    assert n_writes(options.model_copy(update={"min_p": 0.5}))


def test_every_command_leaves_the_daily_sentiment_true(cli, store):
    def check(*lexicons):
        scored = pd.read_sql(
            "SELECT symbol, lexicon, day, count(*) AS n_messages, avg(score) AS sentiment "
            "FROM message_symbols JOIN message_scores USING (message_id) GROUP BY 1, 2, 3",
            store,
        ).set_index(["symbol", "lexicon", "day"])
        shown = pd.read_sql("SELECT * FROM daily_sentiment", store).set_index(scored.index.names)
        pd.testing.assert_frame_equal(shown[scored.columns].sort_index(), scored.sort_index())
        totals = shown.groupby("lexicon")["n_messages"].sum().to_dict()
        [(n_messages,)] = rows(store, "SELECT count(*) FROM messages")
        assert totals == dict.fromkeys(lexicons, n_messages)

    def imported(*lines):
        Path("more.csv").write_text("id,username,created_at,body\n" + "\n".join(lines))
        assert cli("import", "more.csv", "--symbol", "XYZ").code == 0

    imported("1,ann,2024-01-01 10:00:00,buy", "2,bob,2024-01-01 11:00:00,sell")
    check("builtin-stocks")
    Path("scores.csv").write_text("id,score\n1,0.5\n2,-0.25\n")
    assert cli("import-scores", "scores.csv", "--name", "model").code == 0
    check("builtin-stocks", "model")
    imported("3,bob,2024-01-02 10:00:00,to the moon")
    check("builtin-stocks", "model")
    assert cli("purge", "--user", "bob").code == 0
    check("builtin-stocks", "model")
