"""A rolling fit as DataFrames."""

import pandas as pd

from pipeline.rolling import Rolling
from pipeline.rolling.company import lasting_company

_FACTS = "symbol created_at n_users longest_stay n_shuffles detectable_effect verdict is_trial"
_NAMES = {"username": "str", "feed_mark": "str"}


def rolling_frames(rolling: Rolling) -> dict[str, pd.DataFrame]:
    facts = {name: getattr(rolling, name) for name in _FACTS.split()}
    facts |= {"options": rolling.options.as_stored(), "notes": " ".join(rolling.notes)}
    fit = pd.DataFrame([{"rolling_id": rolling.id, **facts}])
    pooled = rolling.users[["username", "n_windows", "p_value", "leads", "feed_mark"]]
    return {
        "rolling_fit": fit.astype({"detectable_effect": "float64"}),
        "windows": _windows(rolling),
        "pooled_users": pooled.astype(_NAMES).reset_index(),
        "pooled_checks": rolling.checks,
        "window_users": _window_users(rolling),
        "lasting_communities": _lasting_communities(rolling),
    }


def _windows(rolling: Rolling) -> pd.DataFrame:
    rows = [
        (run and run.id, first_day, last_day, run and run.n_users, verdict)
        for first_day, last_day, run, verdict in rolling.windows
    ]
    table = pd.DataFrame(rows, columns=["run_id", "first_day", "last_day", "n_users", "verdict"])
    return table.astype({"run_id": "Int64", "n_users": "Int64"})


def _window_users(rolling: Rolling) -> pd.DataFrame:
    """Each user's evidence in each window, and their place in the paper's model."""
    table = pd.concat(
        run.members_of("paper").assign(run_id=run.id, first_day=run.first_day)
        for run in rolling.runs
    ).rename(columns={"rank": "paper_rank", "community": "paper_community"})
    columns = "run_id first_day user_id username p_value leads paper_rank paper_community feed_mark"
    types = {**_NAMES, "paper_rank": "Int64", "leads": "bool"}
    return table[columns.split()].astype(types).reset_index(drop=True)


def _lasting_communities(rolling: Rolling) -> pd.DataFrame:
    """A row for each step from window to window. `p_value` is of all the method's steps."""
    rows = [
        (method, before.id, after.id, *figures, company.p_value)
        for method, company in lasting_company(rolling).items()
        for before, after, *figures in company.steps
    ]
    columns = "method previous_run_id run_id n_stayed n_pairs n_kept by_chance p_value"
    return pd.DataFrame(rows, columns=columns.split())
