"""Where everything goes in the picture of Θ. Positions are percentages of the matrix's sides."""

from typing import NamedTuple

import pandas as pd

from pipeline.fit.runs import Run
from pipeline.report.colours import colour

_MOST_LABELLED_COLUMNS = 12
_MOST_LABELLED_ROWS = 60
# Wide enough for a name on a phone. One column in 500 would not be seen at all.
_LABELLED_WIDTH = 5.5


class Span(NamedTuple):
    label: str
    start: float
    size: float

    @property
    def middle(self) -> float:
        return self.start + self.size / 2


class Cell(NamedTuple):
    column: Span
    band: Span
    effect: float
    colour: str


class Theta(NamedTuple):
    columns: list[Span]
    """The strongest influencers."""
    rows: list[Span]
    """Every user, or none if their names would not fit."""
    bands: list[Span]
    """The communities' rows."""
    borders: list[float]
    """Where each community's columns start."""
    cells: list[Cell]
    limit: float
    """The effect at which the colour scale ends."""
    widened: bool


def lay_out_theta(run: Run, method: str) -> Theta:
    members = run.members[run.members["method"] == method].set_index("user_id")
    members = members.sort_values(["community", "strength"], ascending=[True, False])
    labelled = run.influencers(method)["user_id"].head(_MOST_LABELLED_COLUMNS).tolist()
    widths = pd.Series(100 / len(members), members.index)
    rows = _spans(members["name"], widths)
    widened = bool(labelled) and len(members) * _LABELLED_WIDTH > 100
    if widened:
        widths[:] = (100 - _LABELLED_WIDTH * len(labelled)) / (len(members) - len(labelled))
        widths.loc[labelled] = _LABELLED_WIDTH
    columns = _spans(members["name"], widths)
    heights = members["community"].value_counts(normalize=True).sort_index() * 100
    bands = _spans(heights.index.to_series().map(str), heights)
    firsts = members.drop_duplicates("community").index

    effects = run.effects[run.effects["method"] == method][["user_id", "community", "effect"]]
    limit = max(map(abs, effects["effect"]), default=1.0)
    return Theta(
        columns=[columns[user_id] for user_id in labelled],
        rows=list(rows.values()) if len(rows) <= _MOST_LABELLED_ROWS else [],
        bands=list(bands.values()),
        borders=[columns[user_id].start for user_id in firsts],
        cells=[
            Cell(columns[user_id], bands[community], effect, colour(effect / limit))
            for user_id, community, effect in effects.itertuples(index=False)
            if user_id in columns and community in bands
        ],
        limit=limit,
        widened=widened,
    )


def _spans(labels: pd.Series, sizes: pd.Series) -> dict[int, Span]:
    spans = map(Span, labels, sizes.cumsum() - sizes, sizes)
    return dict(zip(labels.index, spans, strict=True))
