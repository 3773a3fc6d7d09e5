"""From a DataFrame to the answer in one call: the stages, on a database that lasts as long."""

import logging
import os
import re
import tempfile
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd
from sqlalchemy import Engine

from lexicons import Lexicon
from pipeline import stages
from pipeline.display.output import printable, write_files
from pipeline.display.progress import Note, kept_notes
from pipeline.display.wording import listed
from pipeline.errors import NoPanel, SonicError
from pipeline.export.results import with_types
from pipeline.files import ReadOptions, find_files
from pipeline.files.times import DateOrder
from pipeline.fit.runs import load_run
from pipeline.options import FitOptions, spelling
from pipeline.overview import has_messages
from pipeline.report.overview_words import findings
from pipeline.report.rendering import render
from pipeline.report.rolling import findings as rolling_findings
from pipeline.rolling import load_rolling
from pipeline.scoring.install import PUBLISHED
from pipeline.scoring.stored import save_lexicon
from pipeline.settings import Settings
from pipeline.sources.importing import import_file
from pipeline.sources.prices import import_prices
from pipeline.store import open_store
from pipeline.symbols import normalize_symbol

_MOST_ROWS = 10
_MAY_BE_NULL = {"run_id": "Int64", "n_users": "Int64", "price_controls": "boolean"}
_SHOWN = {
    "influencers": ["method", "rank", "username", "strength", "p_value", "leads", "feed_mark"],
    "checks": ["username", "choice", "outcome", "p_value", "data_share"],
    "windows": ["first_day", "last_day", "n_users", "verdict"],
    "pooled_users": ["username", "n_windows", "p_value", "leads"],
    "authors": [
        *("username", "n_messages", "n_days", "stance", "feed_mark"),
        *("n_replies", "n_mentions", "n_likes", "early_p_value"),
    ],
}

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """What `analyse_messages` found. In a notebook it shows as tables.

    With no fit, `influencers` and `communities` are empty, and the verdict says why.
    """

    symbol: str
    verdict: str
    """The answer in a sentence."""
    influencers: pd.DataFrame
    """As the view `latest_influencers`. Only a row whose `leads` is true is a finding."""
    communities: pd.DataFrame
    """As the view `latest_communities`."""
    authors: pd.DataFrame
    """As the view `latest_authors`."""
    notes: tuple[str, ...]
    """What was read, assumed and chosen on the way."""
    checks: pd.DataFrame = field(default_factory=pd.DataFrame)
    """How firm each leader is, as the view `latest_checks`. Empty if nobody is named."""
    windows: pd.DataFrame = field(default_factory=pd.DataFrame)
    """As the view `latest_windows`. With `rolling`, this and the next take the place of
    `influencers` and `communities`, which are then empty."""
    pooled_users: pd.DataFrame = field(default_factory=pd.DataFrame)
    """As the view `latest_pooled_users`, the clearest evidence first."""
    _findings: dict[str, str] = field(default_factory=dict)
    _page: str = ""

    def write_report(self, path: str | os.PathLike[str]) -> Path:
        """Write the report, or with no fit the overview, as one HTML file that opens offline."""
        file = Path(path).expanduser()
        write_files({file: self._page.encode()})
        return file

    def __repr__(self) -> str:
        return printable(f"<Answer: {self.verdict}>")

    def _repr_html_(self) -> str:
        def named(table: pd.DataFrame) -> pd.DataFrame:
            return table.assign(username=table["username"].fillna(table["user_id"].astype("str")))

        members = named(self.communities).groupby(["method", "community"], as_index=False)
        tables = {
            "How firm": named(self.checks)[_SHOWN["checks"]],
            "Users, over all windows": named(self.pooled_users)[_SHOWN["pooled_users"]],
            "Windows": self.windows[_SHOWN["windows"]],
            "Influencers": named(self.influencers)[_SHOWN["influencers"]],
            "Communities": members.agg(
                size=("user_id", "size"), members=("username", lambda names: listed(list(names)))
            ),
            "Authors": named(self.authors)[_SHOWN["authors"]],
        }
        filled = {title: table for title, table in tables.items() if len(table)}
        return render(
            "answer.html", answer=self, findings=self._findings, tables=filled, most=_MOST_ROWS
        )


def analyse_messages(
    frame: Any,
    symbol: str,
    *,
    prices: Any = None,
    columns: Mapping[str, str] | None = None,
    timezone: str | None = None,
    date_order: DateOrder | None = None,
    encoding: str | None = None,
    report: str | os.PathLike[str] | None = None,
    **fit_options: Any,
) -> Answer:
    """Who leads the mood in these messages, and what they show of every author.

    It reads no settings and leaves no database behind.

    Args:
        frame: A DataFrame with any columns that `sonic import` understands, or a path to import.
        symbol: The symbol whose history this is, such as "AAL".
        prices: Its daily prices: a DataFrame, a Series or a path that `sonic import-prices` reads.
        columns: Which column holds a field, such as {"text": "Comment"}, where its name is unusual.
        timezone: The zone of times that state none. Default: UTC.
        date_order: "day-first" or "month-first", for dates such as 01/02/2024.
        encoding: The code page of a file that is not Unicode.
        report: An HTML file to write the report to.
        **fit_options: Those of `sonic fit`: lexicon, period, start, end, rolling, min_p,
            steadiness, exclude_feeds, no_price_controls, k, penalty and seed. `lexicon` may also
            be a `lexicons.Lexicon`.

    Raises:
        SonicError: The messages or the options cannot be used. Too little history is no error.

    Example:
        >>> messages = pd.DataFrame({
        ...     "created_at": pd.date_range("2024-03-04", periods=40, freq="h"),
        ...     "username": ["ann", "bob"] * 20,
        ...     "body": ["$XYZ breaking out", "$XYZ going to crash"] * 20,
        ... })
        >>> answer = pipeline.analyse_messages(messages, "XYZ")
        >>> answer.verdict
        'There is no SONIC fit. XYZ has 0 weeks ...'
        >>> answer.authors.sort_values("stance")["username"].tolist()
        ['bob', 'ann']
    """
    with (
        spelling(_as_keywords),
        kept_notes() as notes,
        tempfile.TemporaryDirectory(prefix="sonic-") as home,
    ):
        settings = Settings.model_construct(home=Path(home))
        engine, symbol = open_store(settings.store_url), normalize_symbol(str(symbol))
        options = _options(engine, fit_options)
        if date_order not in (None, "day-first", "month-first"):
            raise SonicError("date_order must be 'day-first' or 'month-first'.")
        named = {field: str(name or "") for field, name in (columns or {}).items()}
        for table in _tables(frame):
            read_options = ReadOptions(encoding, date_order, timezone)
            counts = import_file(engine, table, symbol, named, read_options=read_options)
            logger.log(logging.WARNING if counts.skipped else logging.INFO, f"Messages: {counts}")
        if prices is not None:
            _import_prices(engine, prices, symbol, date_order)
        answer = _answer(engine, settings, symbol, options, notes)
    for level, note in notes:
        if level >= logging.WARNING:
            warnings.warn(printable(note), stacklevel=2)
    if report:
        answer.write_report(report)
    return answer


def _as_keywords(options: Mapping[str, Any], _command: str) -> str:
    """No command acts on this call's database, so none is named."""
    return ", ".join(name if v is None else f"{name}={v!r}" for name, v in options.items())


def _options(engine: Engine, given: dict[str, Any]) -> FitOptions:
    lexicon = given.get("lexicon")
    if isinstance(lexicon, Lexicon):
        name = f"object:{lexicon.name}"
        save_lexicon(engine, Lexicon(name, lexicon.weights, lexicon.rules), "a Lexicon object")
        given = given | {"lexicon": name}
    elif isinstance(lexicon, os.PathLike):
        given = given | {"lexicon": os.fspath(lexicon)}
    elif isinstance(lexicon, str) and lexicon in PUBLISHED:
        raise SonicError(
            f"lexicon={lexicon!r} is not shipped, and this call reads no database. Pass the path "
            f"of its file, from {PUBLISHED[lexicon].url}"
        )
    # Every run here is thrown away, so a trial is a run like any other.
    return FitOptions.checked(**(given | {"trial": False}))


def _tables(frame: Any, keyword: str = "frame", row: str = "message") -> list[Path | pd.DataFrame]:
    if isinstance(frame, str | os.PathLike):
        return list(find_files([Path(frame)]))
    if hasattr(frame, "to_pandas"):
        frame = frame.to_pandas()
    if not isinstance(frame, pd.DataFrame | list | dict):
        raise SonicError(
            f"{keyword} is a {type(frame).__name__}. Pass a DataFrame with a row per {row}."
        )
    table = pd.DataFrame(frame)
    if table.empty:
        raise SonicError(f"{keyword} has no rows. Pass a DataFrame with a row per {row}.")
    return [table]


def _import_prices(engine: Engine, prices: Any, symbol: str, order: DateOrder | None) -> None:
    if isinstance(prices, pd.Series):
        prices = prices.to_frame("close")
    for table in _tables(prices, "prices", "day"):
        try:
            account = import_prices(engine, table, symbol, read_options=ReadOptions(None, order))
        except SonicError as error:
            # A remedy that names a keyword would mislead, since those are for the messages.
            cause, _, remedy = str(error).rpartition(". ")
            if re.search("columns=|timezone=|encoding", remedy):
                remedy = "Pass a DataFrame with a row per day and the columns date and close."
            raise SonicError(f"prices cannot be used. {cause}. {remedy}") from None
        logger.info(f"Prices: {account}")


def _answer(
    engine: Engine, settings: Settings, symbol: str, options: FitOptions, notes: list[Note]
) -> Answer:
    if not has_messages(engine, symbol, FitOptions()):
        raise SonicError(f"None of these messages is about {symbol}. Check the symbol.")
    job = stages.Job(settings, symbol, options)
    summed_up, fitted = stages.analyse(job)
    # With no message between the dates, this says when there are some.
    overview, page = summed_up or stages.sum_up(job)
    feed_note, of_fit, checks = None, {}, _view(engine, "latest_checks", "user_id, position")
    if isinstance(fitted, NoPanel):
        verdict = f"There is no SONIC fit. {fitted.obstacle}"
    elif isinstance(fitted, SonicError):
        raise fitted
    elif isinstance(fitted, stages.Rolled):
        rolling = load_rolling(engine, fitted.rolling_id)
        verdict, of_fit, page = rolling.verdict, rolling_findings(rolling), fitted.report
        checks = with_types(rolling.checks.join(rolling.users["username"], on="user_id"))
    else:
        run = load_run(engine, fitted.run_id)
        verdict, feed_note, page = run.verdict, run.feed_note, fitted.report
        of_fit = {"Many feeds": feed_note} if feed_note else {}
    return Answer(
        symbol,
        verdict,
        _view(engine, "latest_influencers", "method, rank"),
        _view(engine, "latest_communities", "method, community, user_id"),
        overview.table,
        (*(note for _, note in notes), *filter(None, [feed_note])),
        checks,
        _view(engine, "latest_windows", "first_day").astype(_MAY_BE_NULL),
        _view(engine, "latest_pooled_users", "p_value, n_windows DESC, user_id"),
        of_fit | findings(overview),
        page.read_text("utf-8"),
    )


def _view(engine: Engine, name: str, order: str) -> pd.DataFrame:
    return with_types(pd.read_sql(f"SELECT * FROM {name} ORDER BY {order}", engine))
