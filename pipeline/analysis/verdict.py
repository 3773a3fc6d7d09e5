"""Who has evidence of leading in a stored run."""

import pandas as pd

from pipeline.analysis.runs import Run


def leaders(run: Run) -> pd.DataFrame:
    """The users with evidence of leading, strongest first."""
    named = run.influencers("adjusted")
    return named[named["leads"].astype(bool)]


def verdict(run: Run) -> str:
    return run.verdict
