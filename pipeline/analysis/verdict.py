"""A run's answer in plain words, the same in the terminal, the report and the Prefect UI."""

import pandas as pd

from pipeline.analysis.runs import Run
from pipeline.display.wording import format_p, listed
from sonic import SIGNIFICANCE


def leaders(run: Run) -> pd.DataFrame:
    """The users with evidence of leading, strongest first."""
    named = run.influencers("adjusted")
    return named[named["p_value"] <= SIGNIFICANCE]


def verdict(run: Run) -> str:
    """One sentence: who has evidence of leading, and what this panel could have shown."""
    found = leaders(run)
    if found.empty:
        finding = (
            f"Nobody shows evidence of leading the mood on {run.symbol} "
            f"(smallest p = {format_p(run.users['p_value'].min())})"
        )
    else:
        names = [
            f"{name} (p = {format_p(p)}{', looks like a feed' if pd.notna(mark) else ''})"
            for name, p, mark in found[["name", "p_value", "feed_mark"]].itertuples(index=False)
        ]
        verb = "shows" if len(names) == 1 else "show"
        finding = f"{listed(names)} {verb} evidence of leading the mood on {run.symbol}"
    if run.detectable_effect is None:
        return f"{finding}; this panel is so small that it could miss even a strong leader."
    return (
        f"{finding}; this panel would usually detect a leader whose followers move by "
        f"{run.detectable_effect:.2f} standard deviations or more."
    )
