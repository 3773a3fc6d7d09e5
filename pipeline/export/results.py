"""Runs and overviews as DataFrames and as files."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import pandas as pd
from sqlalchemy import Engine

from pipeline.display.output import printable, write_files
from pipeline.export.graphml import as_graphml
from pipeline.export.rolling import rolling_frames
from pipeline.fit.runs import METHODS, Run, find_run, latest_run_ids, load_run
from pipeline.overview import Overview, load_overview
from pipeline.rolling import latest_rolling_ids, load_rolling
from pipeline.settings import load_settings
from pipeline.store import open_store
from pipeline.symbols import normalize_symbol

# Stated, because a column that is all NULL or has no rows would have no type.
_TYPES = {
    **dict.fromkeys(("method", "username", "feed_mark", "lexicon_checksum"), "str"),
    **dict.fromkeys(("kind", "choice", "outcome"), "str"),
    **dict.fromkeys(("user_id", "community", "rank", "position"), "int64"),
    **dict.fromkeys(("followers", "ideas", "likes"), "Int64"),
    **dict.fromkeys(("followers_percentile", "ideas_percentile", "likes_percentile"), "float64"),
    **dict.fromkeys(("effect", "paper_loss", "detectable_effect"), "float64"),
    **dict.fromkeys(("p_value", "data_share"), "float64"),
    "leads": "bool",
    "profile_seen_at": "datetime64[us, UTC]",
}
_FACTS = """
    symbol created_at code_version options seed lexicon lexicon_checksum period first_day last_day
    n_users n_periods min_p n_shuffles detectable_effect verdict notes is_trial price_controls
"""

# A spreadsheet runs a cell that starts like this. One that splits on semicolons, as in much of
# Europe, also starts a cell after each of those, quoted or not.
_FORMULA = re.compile(r'(?:^|(?<=[;\n]))(?=[\s"]*[=+\-@＝＋－＠])')


def load_results(symbol: str, run_id: int | None = None) -> dict[str, pd.DataFrame]:
    """The tables that `sonic export` writes, from the database that the settings name.

    Args:
        symbol: Such as "AAPL".
        run_id: One of the symbol's runs. Default: the latest, and the latest rolling fit.

    Example:
        After `sonic fit XYZ`:

        >>> from pipeline.export import load_results
        >>> load_results("XYZ")["influencers"].columns[:5].tolist()
        ['method', 'rank', 'user_id', 'username', 'strength']
    """
    engine = open_store(load_settings().store_url)
    symbol = normalize_symbol(symbol)
    rolling_id = latest_rolling_ids(engine).get(symbol) if run_id is None else None
    frames = rolling_frames(load_rolling(engine, rolling_id)) if rolling_id else {}
    if not frames or symbol in latest_run_ids(engine):
        frames = result_frames(load_run(engine, find_run(engine, symbol, run_id))) | frames
    overview = load_overview(engine, symbol)
    return frames | ({"authors": overview.table} if overview else {})


def result_frames(run: Run) -> dict[str, pd.DataFrame]:
    users = run.users.reset_index()
    members = run.members.merge(run.communities[["method", "community", "lineage"]])
    who = ["user_id", "username"]
    about = [name for name in users if name not in (*who, "name")]
    influencers = members[members["rank"].notna()].sort_values(["method", "rank"])
    effects = run.effects.join(run.users["username"], on="user_id")
    tables = {
        "run": _facts(run),
        "users": users[[*who, *about]],
        "influencers": influencers[
            ["method", "rank", *who, "strength", "influencer_agreement", *about]
        ],
        "communities": members.sort_values(["method", "community", "user_id"])[
            ["method", "community", "lineage", *who, "membership_agreement", "forecast"]
        ],
        "effects": effects[["method", *who, "community", "effect"]],
        "models": run.models.reset_index(),
        "stability": run.stability,
        "forecast_errors": run.forecast_errors.reset_index(),
    }
    if len(run.checks):
        tables["checks"] = run.checks[[*who, *run.checks.columns.drop([*who, "name"])]]
    return {**{name: with_types(table) for name, table in tables.items()}, "panel": run.panel}


def with_types(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype({c: _TYPES[c] for c in _TYPES if c in table}).reset_index(drop=True)


def _facts(run: Run) -> pd.DataFrame:
    facts = {name: getattr(run, name) for name in _FACTS.split()}
    facts |= {"options": run.options.as_stored(), "notes": " ".join(run.notes)}
    return pd.DataFrame([{"run_id": run.id, **facts}])


def export_results(
    engine: Engine,
    run_ids: Sequence[int],
    overviews: Sequence[Overview],
    folder: Path,
    formats: Collection[str],
    rolling_ids: Sequence[int] = (),
) -> list[Path]:
    """Write all the files or none, and say which they are."""
    contents = {
        folder / f"{run.symbol}-run-{run.id}-{name}": content
        for run in (load_run(engine, run_id) for run_id in run_ids)
        for name, content in _files(run, formats)
    }
    for rolling in (load_rolling(engine, number) for number in rolling_ids):
        stem, frames = f"{rolling.symbol}-rolling-{rolling.id}", rolling_frames(rolling)
        contents |= {folder / f"{stem}-{name}": data for name, data in _tables(frames, formats)}
    for overview in overviews:
        files = _tables({"authors": overview.table}, formats)
        contents |= {folder / f"{overview.symbol}-{name}": content for name, content in files}
    write_files(contents)
    return list(contents)


def _files(run: Run, formats: Collection[str]) -> Iterator[tuple[str, bytes]]:
    frames = result_frames(run)
    yield from _tables(
        {**frames, "panel": frames["panel"].rename(columns=str).reset_index()}, formats
    )
    if "graphml" in formats:
        for method in METHODS:
            yield f"{method}.graphml", as_graphml(frames, method)


def _tables(
    tables: Mapping[str, pd.DataFrame], formats: Collection[str]
) -> Iterator[tuple[str, bytes]]:
    for name, table in tables.items():
        if "csv" in formats:
            yield f"{name}.csv", as_csv(table)
        if "parquet" in formats:
            yield f"{name}.parquet", table.to_parquet(index=False)


def as_csv(table: pd.DataFrame) -> bytes:
    names = [name for name in table.columns if table[name].dtype == "str"]
    texts = {name: table[name].map(_defused, "ignore") for name in names}
    # Excel reads UTF-8 only after a byte order mark.
    return table.assign(**texts).to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig")


def _defused(text: str) -> str:
    return _FORMULA.sub("'", printable(text))
