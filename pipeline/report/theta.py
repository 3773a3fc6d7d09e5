"""The picture of Θ, for the page and as a PNG, and the paper's plot of its stability.

Positions are percentages of a picture's sides.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from PIL import Image, ImageDraw, ImageFont

from pipeline.fit.runs import Run
from pipeline.report.charts import ZERO, Scale, Tick, as_png, colour

_MOST_LABELLED_COLUMNS = 12
_MOST_LABELLED_ROWS = 60
# Wide enough for a name on a phone. One column in 500 would not be seen at all.
_LABELLED_WIDTH = 5.5

_MIDDLE_WINDOW = 4
_PIXELS_APART = 9

_SIDE = 720
_MARGIN = 150
_INK = "#1d2430"
_LONGEST_NAME = 20


class Stripe(NamedTuple):
    """A column or some rows of the matrix."""

    label: str
    start: float
    size: float

    @property
    def middle(self) -> float:
        return self.start + self.size / 2


class Cell(NamedTuple):
    column: Stripe
    band: Stripe
    effect: float
    colour: str


class Theta(NamedTuple):
    columns: list[Stripe]
    """The strongest influencers."""
    rows: list[Stripe]
    """Every user, or none if their names would not fit."""
    bands: list[Stripe]
    """The communities' rows."""
    borders: list[float]
    """Where each community's columns start."""
    cells: list[Cell]
    limit: float
    """The effect at which the colour scale ends."""
    widened: bool


def lay_out_theta(run: Run, method: str) -> Theta:
    members = run.members_of(method).set_index("user_id")
    members = members.sort_values(["community", "strength"], ascending=[True, False])
    labelled = run.influencers(method)["user_id"].head(_MOST_LABELLED_COLUMNS).tolist()
    widths = pd.Series(100 / len(members), members.index)
    rows = _stripes(members["name"], widths)
    widened = bool(labelled) and len(members) * _LABELLED_WIDTH > 100
    if widened:
        widths[:] = (100 - _LABELLED_WIDTH * len(labelled)) / (len(members) - len(labelled))
        widths.loc[labelled] = _LABELLED_WIDTH
    columns = _stripes(members["name"], widths)
    heights = members["community"].value_counts(normalize=True).sort_index() * 100
    bands = _stripes(heights.index.to_series().map(str), heights)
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


def _stripes(labels: pd.Series, sizes: pd.Series) -> dict[int, Stripe]:
    stripes = map(Stripe, labels, sizes.cumsum() - sizes, sizes)
    return dict(zip(labels.index, stripes, strict=True))


class Dot(NamedTuple):
    x: float
    shift: int
    distance: int
    chosen: bool


class Stability(NamedTuple):
    """For each K, how many users move from one time window to another."""

    scale: Scale
    counts: list[Tick]
    dots: list[Dot]


def lay_out_stability(run: Run, method: str) -> Stability:
    rows = run.stability[run.stability["method"] == method]
    tried = sorted(set(rows["n_communities"]))
    at = {k: 100 * (n + 0.5) / len(tried) for n, k in enumerate(tried)}
    chosen = run.models["n_communities"][method]
    points = rows[["n_communities", "window_number", "distance"]].itertuples(index=False)
    return Stability(
        scale=Scale.around([*rows["distance"], run.n_users / 5], finest=1),
        counts=[Tick(f"K = {k}", x) for k, x in at.items()],
        dots=[
            Dot(at[k], _PIXELS_APART * (window - _MIDDLE_WINDOW), distance, k == chosen)
            for k, window, distance in points
        ],
    )


def theta_png(run: Run, method: str) -> bytes:
    """For places that cannot show the report's HTML."""
    theta = lay_out_theta(run, method)
    image = Image.new("RGB", (_SIDE + 2 * _MARGIN, _SIDE + _MARGIN + 70), "white")
    draw = ImageDraw.Draw(image)
    draw.font = ImageFont.load_default(12)
    _draw_names(image, draw, theta)
    draw.rectangle((_at(0), _at(0), _at(100), _at(100)), ZERO)
    for cell in theta.cells:
        (left, right), (top, bottom) = _ends(cell.column), _ends(cell.band)
        draw.rectangle((left, top, right, bottom), cell.colour, "#9aa1ac")
    for band, border in zip(theta.bands, theta.borders, strict=True):
        draw.line((_at(0), _at(band.start), _at(100), _at(band.start)), "white", 2)
        draw.line((_at(border), _at(0), _at(border), _at(100)), "white", 2)
        draw.text((_at(100) + 8, _at(band.middle)), f"Community {band.label}", _INK, anchor="lm")
    _draw_scale(draw, theta.limit)
    return as_png(image)


def _draw_names(image: Image.Image, draw: ImageDraw.ImageDraw, theta: Theta) -> None:
    # Pillow writes only level text, so the columns' names go on a margin that is then turned.
    margin = Image.new("RGB", (_MARGIN, image.width), "white")
    on_margin = ImageDraw.Draw(margin)
    for column in theta.columns:
        on_margin.text((8, _at(column.middle)), _short(column), _INK, draw.getfont(), "lm")
    image.paste(margin.transpose(Image.Transpose.ROTATE_90))
    for row in theta.rows:
        draw.text((_MARGIN - 8, _at(row.middle)), _short(row), _INK, anchor="rm")


def _draw_scale(draw: ImageDraw.ImageDraw, limit: float) -> None:
    top = _at(100) + 16
    for x, value in enumerate(np.linspace(-1, 1, _at(70) - _at(30)), _at(30)):
        draw.line((x, top, x, top + 10), colour(value))
    draw.text((_at(30) - 6, top + 5), f"{-limit:+.2g}", _INK, anchor="rm")
    draw.text((_at(70) + 6, top + 5), f"{limit:+.2g}", _INK, anchor="lm")
    legend = "Effect of the column's user on the row's user one period later"
    draw.text((_at(50), top + 28), legend, _INK, anchor="mm")


def _at(percent: float) -> int:
    return round(_MARGIN + percent / 100 * _SIDE)


def _ends(stripe: Stripe) -> tuple[int, int]:
    return _at(stripe.start), _at(stripe.start + stripe.size)


def _short(stripe: Stripe) -> str:
    name = " ".join(stripe.label.split())
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 2] + "..."
