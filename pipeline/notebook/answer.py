"""What `analyse_messages` returns."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from pipeline.display.output import printable, write_files
from pipeline.display.wording import listed
from pipeline.report.rendering import render

_MOST_ROWS = 10
_SHOWN = {
    "influencers": ["method", "rank", "username", "strength", "p_value", "leads", "feed_mark"],
    "authors": [
        *("username", "n_messages", "n_days", "stance", "feed_mark"),
        *("n_replies", "n_mentions", "n_likes", "early_p_value"),
    ],
}


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """With no fit, `influencers` and `communities` are empty, and the verdict says why."""

    symbol: str
    verdict: str
    influencers: pd.DataFrame
    """As the view `latest_influencers`. Only a row whose `leads` is true is a finding."""
    communities: pd.DataFrame
    """As the view `latest_communities`."""
    authors: pd.DataFrame
    """As the view `latest_authors`."""
    notes: tuple[str, ...]
    """What was read, assumed and chosen on the way."""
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
