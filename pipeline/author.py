"""What the store holds of one author: on each symbol, and in each run."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from datetime import date
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import BigInteger, Connection, Engine, Select, cast, extract, func, select, text

from pipeline.days.columns import RECEIVED, read_days, read_texts
from pipeline.days.coverage import ALL_DAYS, DAY_SECONDS, Span, covered_times, own_span
from pipeline.days.status import followed_symbols
from pipeline.display.progress import Progress, no_progress
from pipeline.display.wording import listed
from pipeline.errors import SonicError
from pipeline.overview.overview import describe_authors
from pipeline.overview.stream import read_stream
from pipeline.panels.feeds import feed_mark, sample_posts
from pipeline.scoring import choose_lexicon, score_messages
from pipeline.store import is_among
from pipeline.store.people import find_accounts, near_names
from pipeline.store.tables.days import IMPORTED, summed_days, user_days
from pipeline.store.tables.lexicons import message_scores
from pipeline.store.tables.messages import message_symbols, messages, users
from pipeline.store.tables.overviews import FEWEST_MESSAGES, feed_marks, overview_authors, overviews
from pipeline.store.tables.results import run_communities, run_effects, run_members, run_users, runs

MOST_READ = 1_000_000
"""Other people's messages that are read, for the symbols whose overview is missing or behind."""


class Stay(NamedTuple):
    """A run whose panel the author was in."""

    run: Any
    """Its row of `runs`, with their `p_value` and `leads`."""
    rank: int | None
    """In the paper's model; None if that does not name them."""
    community: tuple[int, int] | None
    """Its number and size. None if the model names nobody, since it then means nothing."""
    followers: list[tuple[int, int, float]]
    """The number and size of each community that follows them, and the effect."""

    @property
    def is_named(self) -> bool:
        return self.run.leads or self.rank is not None


@dataclass(frozen=True, eq=False)
class Activity:
    """The author on one symbol."""

    symbol: str
    lexicon: str
    days: pd.DataFrame
    """By day, from their first to their last: `n_messages`, `n_scored` and the `total` of their
    scores; `others_n_scored` and `others_total` for everybody else; and `is_gap`."""
    tags: dict[str, int]
    standing: dict[str, Any]
    """What is known of their row of `overview_authors`."""
    overview_until: date | None = None
    """The last day of the stored overview that `standing` is from; None if it was worked out."""
    awaits_overview: bool = False
    """Whether `standing` is missing or behind, because there was too much to read."""

    @property
    def n_messages(self) -> int:
        return int(self.days["n_messages"].sum())


@dataclass(frozen=True, eq=False)
class Author:
    profile: Any
    """Their row of `users`."""
    feed_mark: str | None
    n_posts_judged: int
    posted_on: pd.Series
    """The day of each message."""
    activities: list[Activity]
    """The most messages first."""
    also_named: dict[str, int]
    """Their messages on each symbol that is only mentioned."""
    stays: dict[str, list[Stay]]
    """By symbol, the latest first."""
    pooled: list[Any]
    """Their rows of `latest_pooled_users`."""

    @property
    def name(self) -> str:
        return str(self.profile.username or f"User {self.profile.id}")


def read_author(engine: Engine, typed: str, progress: Progress = no_progress) -> Author:
    """By name or id."""
    with engine.connect() as connection:
        ids = sorted(find_accounts(connection, typed), reverse=True)
        if not ids:
            raise _unknown(connection, typed)
        profile = connection.execute(select(users).filter_by(id=ids[0])).one()
        posts = _posts(connection, ids)
        filed = _of_messages(connection, select(*message_symbols.c["message_id", "symbol"]), posts)
    filed = filed.merge(posts)
    n_messages = filed["symbol"].value_counts().sort_index()
    n_messages = n_messages.sort_values(ascending=False, kind="stable")
    lexicons = _lexicons(engine, n_messages.index.tolist(), progress)
    with engine.connect() as connection:
        scores = _of_messages(connection, select(message_scores), posts)
        used = pd.DataFrame(lexicons.items(), columns=["symbol", "lexicon"])
        own = filed.merge(used).merge(scores.astype({"score": float}), how="left")
        by_symbol = dict(list(own.groupby("symbol")))
        reader = _StandingReader(connection, ids[0])
        activities = [
            _activity(connection, reader, symbol, lexicon, by_symbol[symbol])
            for symbol, lexicon in lexicons.items()
        ]
        activities += _ready_scores(connection, ids, but_for=list(lexicons))
        return Author(
            profile,
            *_feed_mark(connection, ids[0], posts),
            posts["day"],
            activities,
            {str(symbol): n for symbol, n in n_messages.items() if symbol not in lexicons},
            _stays(connection, ids),
            _pooled(connection, ids[0]),
        )


def _unknown(connection: Connection, typed: str) -> SonicError:
    """The same for a person who was purged, of whom it must not tell."""
    near = [repr(name[:80]) for name in near_names(connection, typed)]
    remedy = "Give a name or an id from the table `users`."
    if near:
        remedy = f"The nearest {'names are' if near[1:] else 'name is'} {listed(near)}."
    return SonicError(f"The store has no author {typed[:80]!r}. {remedy}")


def _posts(connection: Connection, ids: list[int]) -> pd.DataFrame:
    """The one pass over `messages`. An index by author would spare it, but slow every import."""
    query = select(
        messages.c.id.label("message_id"),
        cast(extract("epoch", messages.c.created_at), BigInteger).label("day"),
        messages.c.label,
        func.coalesce(messages.c.body != "", False).label("has_text"),
    ).where(messages.c.user_id.in_(ids))
    posts = pd.read_sql_query(query, connection).astype({"message_id": "int64", "day": "int64"})
    return posts.assign(day=pd.to_datetime(posts["day"] // DAY_SECONDS, unit="D"))


def _of_messages(
    connection: Connection, query: Select[*tuple[Any, ...]], posts: pd.DataFrame
) -> pd.DataFrame:
    key, ids = query.selected_columns.message_id, posts["message_id"].tolist()
    return pd.read_sql_query(query.where(is_among(connection, key, ids)), connection)


def _lexicons(engine: Engine, symbols: list[str], progress: Progress) -> dict[str, str]:
    """For those that are followed or scored: that of the overview, or else the default."""
    scored = defaultdict(list)
    pairs = select(*summed_days.c["symbol", "lexicon"]).where(summed_days.c.lexicon != IMPORTED)
    with engine.connect() as connection:
        followed = set(followed_symbols(connection))
        summed_up = connection.execute(select(*overviews.c["symbol", "lexicon"]))
        of_overview: dict[str, str] = dict(summed_up.all())
        for symbol, lexicon in connection.execute(pairs.distinct()):
            scored[symbol].append(lexicon)
    lexicons = {}
    for symbol in symbols:
        if of_overview.get(symbol) in scored[symbol]:
            lexicons[symbol] = of_overview[symbol]
        elif len(scored[symbol]) == 1:
            lexicons[symbol] = scored[symbol][0]
        elif scored[symbol] or symbol in followed:
            lexicons[symbol] = choose_lexicon(engine, symbol, None).name
            score_messages(engine, symbol, lexicons[symbol], progress)
    return lexicons


def _activity(
    connection: Connection, reader: "_StandingReader", symbol: str, lexicon: str, own: pd.DataFrame
) -> Activity:
    span = own_span(connection, symbol, ALL_DAYS)
    days = own.groupby("day").agg(
        n_messages=("score", "size"), n_scored=("score", "count"), total=("score", "sum")
    )
    inside = days["n_messages"][[span[0] <= day.date() <= span[1] for day in days.index]]
    return Activity(
        symbol,
        lexicon,
        _beside_others(connection, symbol, lexicon, days),
        Counter(own["label"].dropna()),
        *reader.standing(symbol, lexicon, span, inside),
    )


def _ready_scores(connection: Connection, ids: list[int], but_for: list[str]) -> list[Activity]:
    """Those of `sonic import-panel`, each of which stands for a day."""
    query = select(*user_days.c["symbol", "day", "score"]).filter_by(lexicon=IMPORTED)
    query = query.where(user_days.c.user_id.in_(ids), user_days.c.symbol.not_in(but_for))
    found = []
    for symbol, own in pd.read_sql_query(query, connection).groupby("symbol"):
        by_day = own.groupby(pd.to_datetime(own["day"]))["score"]
        days = by_day.agg(n_scored="count", total="sum").assign(n_messages=0)
        days = _beside_others(connection, str(symbol), IMPORTED, days)
        found.append(Activity(str(symbol), IMPORTED, days, {}, {}))
    return found


def _beside_others(
    connection: Connection, symbol: str, lexicon: str, own: pd.DataFrame
) -> pd.DataFrame:
    calendar = pd.date_range(own.index[0], own.index[-1])
    first, last = calendar[0].date(), calendar[-1].date()
    sums = summed_days.c
    query = select(sums.day, sums.n_scored, (sums.n_scored * sums.mean_score).label("total"))
    query = query.filter_by(symbol=symbol, lexicon=lexicon).where(sums.day.between(first, last))
    everyone = pd.read_sql_query(query, connection)
    everyone = everyone.set_index(pd.to_datetime(everyone.pop("day"))).astype(float)
    days = own.reindex(calendar, fill_value=0)
    others = everyone.reindex(calendar) - days[["n_scored", "total"]]
    days["is_gap"] = lexicon != IMPORTED and _is_gap(connection, symbol, calendar)
    # What a gap holds is stray mentions from other streams, and no crowd.
    is_crowd = (others["n_scored"] > 0) & ~days["is_gap"]
    return days.join(others.where(is_crowd, 0).add_prefix("others_"))


def _is_gap(connection: Connection, symbol: str, calendar: pd.DatetimeIndex) -> NDArray[np.bool_]:
    """Whether none of a day is held. With no history at all, there is nothing to be a gap in."""
    held = np.array(list(chain(*covered_times(connection, symbol))), np.int64).reshape(-1, 2)
    first = int(calendar[0].timestamp())
    is_gap = np.full(len(calendar), bool(len(held)))
    for start, end in ((held - first + [0, DAY_SECONDS - 1]) // DAY_SECONDS).clip(0).tolist():
        is_gap[start:end] = False
    return is_gap


@dataclass
class _StandingReader:
    """Gives the overview's figures on the author, so that the two pages go by the same tests."""

    connection: Connection
    user_id: int
    n_read: int = 0

    def standing(
        self, symbol: str, lexicon: str, span: Span, n_messages: pd.Series
    ) -> tuple[dict[str, Any], date | None, bool]:
        """The last three fields of an `Activity`. `n_messages` is by day, within `span`."""
        query = (
            select(overview_authors, overviews.c.last_day)
            .join_from(overview_authors, overviews, overviews.c.symbol == overview_authors.c.symbol)
            .where(overviews.c.symbol == symbol, overviews.c.lexicon == lexicon)
            .where(overview_authors.c.user_id == self.user_id)
        )
        stored = self.connection.execute(query).first()
        if is_behind := not (stored and stored.n_messages == n_messages.sum()):
            if n_messages.sum() < FEWEST_MESSAGES:
                return self._reactions(symbol, lexicon, n_messages.index), None, False
            if worked_out := self._worked_out(symbol, lexicon, span):
                return worked_out, None, False
        return (
            (_known(stored._asdict()), stored.last_day, is_behind) if stored else ({}, None, True)
        )

    def _worked_out(self, symbol: str, lexicon: str, span: Span) -> dict[str, Any] | None:
        size = select(func.sum(summed_days.c.n_messages)).filter_by(symbol=symbol, lexicon=lexicon)
        if (n_read := self.n_read + (self.connection.scalar(size) or 0)) > MOST_READ:
            return None
        self.n_read = n_read
        stream, received = read_stream(self.connection, symbol, lexicon, span)
        authors = describe_authors(stream).join(received)
        theirs = authors[authors.index == self.user_id].to_dict("records")
        return _known(theirs[0]) if theirs else None

    def _reactions(self, symbol: str, lexicon: str, days: pd.Index) -> dict[str, Any]:
        """All there is to tell of a few messages, and it needs only their days."""
        records = [np.empty(0, RECEIVED)] + [
            read.received[read.received["user_id"] == self.user_id]
            for day in days
            for read in read_days(self.connection, symbol, lexicon, (day.date(), day.date()))
        ]
        totals = pd.DataFrame(np.concatenate(records)).drop(columns="user_id").sum(min_count=1)
        return _known(totals.to_dict())


def _known(figures: dict[Any, Any]) -> dict[str, Any]:
    return {name: value for name, value in figures.items() if pd.notna(value)}


def _feed_mark(connection: Connection, user_id: int, posts: pd.DataFrame) -> tuple[str | None, int]:
    """The stored one, or else one by the same rule; and the number of posts that it rests on."""
    judged = select(*feed_marks.c["mark", "n_posts"]).filter_by(user_id=user_id)
    if stored := connection.execute(judged).first():
        return stored.mark, stored.n_posts
    readable = posts[posts["has_text"].astype(bool)].rename(columns={"message_id": "id"})
    texts = read_texts(connection, sample_posts(readable.assign(user_id=user_id))["id"])
    return feed_mark(list(texts.values())), len(texts)


def _pooled(connection: Connection, user_id: int) -> list[Any]:
    query = text("SELECT * FROM latest_pooled_users WHERE user_id = :id ORDER BY symbol")
    return list(connection.execute(query, {"id": user_id}))


def _stays(connection: Connection, ids: list[int]) -> dict[str, list[Stay]]:
    """A leader's communities are the adjusted model's, and anybody else's the paper's."""
    theirs = select(run_users.c.run_id).where(run_users.c.user_id.in_(ids))

    def rows(*columns: Any) -> Any:
        table = columns[0].table
        query = select(*table.c["run_id", "method"], *columns).where(table.c.run_id.in_(theirs))
        if "user_id" in table.c:
            query = query.where(table.c.user_id.in_(ids))
        return connection.execute(query)

    sizes = {tuple(key): n for *key, n in rows(*run_communities.c["community", "n_members"])}
    members = {(row.run_id, row.method): row for row in rows(*run_members.c["community", "rank"])}
    followers = defaultdict(list)
    for run_id, method, number, effect in rows(*run_effects.c["community", "effect"]):
        followers[run_id, method].append((number, sizes[run_id, method, number], effect))
    names_any = select(run_effects).filter_by(run_id=runs.c.id, method="paper").exists()
    in_panel = (
        select(*runs.c["id", "symbol", "first_day", "last_day"], *run_users.c["p_value", "leads"])
        .add_columns(names_any.label("names_any"))
        .join_from(runs, run_users)
        .where(run_users.c.user_id.in_(ids), ~runs.c.is_trial)
    )
    stays = defaultdict(list)
    for run in connection.execute(in_panel.order_by(runs.c.id.desc())):
        key = run.id, "adjusted" if run.leads else "paper"
        number = members[key].community
        community = (number, sizes[*key, number]) if run.leads or run.names_any else None
        rank = members[run.id, "paper"].rank
        stays[run.symbol].append(Stay(run, rank, community, sorted(followers[key])))
    return dict(stays)
