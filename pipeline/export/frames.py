"""A run as DataFrames."""

import pandas as pd

from pipeline.fit.finding import find_run
from pipeline.fit.runs import Run, load_run
from pipeline.overview import load_overview
from pipeline.settings import load_settings
from pipeline.store import open_store

# Stated, because a column that is all NULL or has no rows would have no type.
_TYPES = {
    **dict.fromkeys(("method", "username", "feed_mark", "lexicon_checksum"), "str"),
    **dict.fromkeys(("user_id", "community", "rank"), "int64"),
    **dict.fromkeys(("followers", "ideas", "likes"), "Int64"),
    **dict.fromkeys(("followers_percentile", "ideas_percentile", "likes_percentile"), "float64"),
    **dict.fromkeys(("effect", "paper_loss", "detectable_effect"), "float64"),
    "leads": "bool",
    "profile_seen_at": "datetime64[us, UTC]",
}
_FACTS = """
    symbol created_at code_version options seed lexicon lexicon_checksum period first_day last_day
    n_users n_periods min_p n_shuffles detectable_effect verdict notes is_trial price_controls
"""


def load_results(symbol: str, run_id: int | None = None) -> dict[str, pd.DataFrame]:
    """The tables that `sonic export` writes, from the database that the settings name.

    Args:
        symbol: Such as "AAPL".
        run_id: One of the symbol's runs. Default: the latest.
    """
    engine = open_store(load_settings().store_url)
    run = load_run(engine, find_run(engine, symbol, run_id))
    overview = load_overview(engine, run.symbol)
    return result_frames(run) | ({"authors": overview.table} if overview else {})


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
    return {**{name: with_types(table) for name, table in tables.items()}, "panel": run.panel}


def with_types(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype({c: _TYPES[c] for c in _TYPES if c in table}).reset_index(drop=True)


def _facts(run: Run) -> pd.DataFrame:
    facts = {name: getattr(run, name) for name in _FACTS.split()}
    facts |= {"options": run.options.as_stored(), "notes": " ".join(run.notes)}
    return pd.DataFrame([{"run_id": run.id, **facts}])
