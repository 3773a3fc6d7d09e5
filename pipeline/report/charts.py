"""Axes, lines and colours.

Positions are percentages, so a chart stretches while its text keeps its size.
"""

import base64
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime, timedelta
from io import BytesIO
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageColor

_MOST_DATES = 4
_TICK_MINUTES = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720]
_TICK_MINUTES += [1440 * days for days in (1, 2, 3, 7, 14, 30)]

# Orange for negative, grey for zero and blue for positive stay apart under every common kind of
# colour blindness.
SCALE = ("#9c3d00", "#e88c30", "#dcdad4", "#5b9fd3", "#134b86")
NEGATIVE, ZERO, POSITIVE = "#c25a0a", SCALE[2], "#2166ac"
MISSING = "#ffffff"

_SHARP_PIXELS = 500
# Odd, so that zero has a step of its own.
_SHADES = 41
_PALETTE = [
    tuple(
        round(np.interp(step, np.linspace(0, _SHADES - 1, len(SCALE)), channel))
        for channel in zip(*map(ImageColor.getrgb, SCALE), strict=True)
    )
    for step in range(_SHADES)
] + [ImageColor.getrgb(MISSING)]


class Tick(NamedTuple):
    label: str
    at: float


class Scale(NamedTuple):
    """An upright axis between two round numbers."""

    low: float
    high: float
    step: float

    @classmethod
    def around(
        cls,
        values: Iterable[float],
        finest: float = 0.01,
        from_zero: bool = True,
        most_steps: int = 6,
    ) -> "Scale":
        """The tightest one that holds the values, and zero unless told otherwise."""
        known = [0.0] * from_zero + [value for value in values if not math.isnan(value)]
        low, high = min(known), max(*known, finest if from_zero else min(known) + finest)
        steps = (finest * digit * 10**power for power in count() for digit in (1, 2, 5))
        step = next(s for s in steps if math.ceil(high / s) - math.floor(low / s) <= most_steps)
        return cls(math.floor(low / step) * step, math.ceil(high / step) * step, step)

    def at(self, value: float) -> float:
        return 100 * (self.high - value) / (self.high - self.low)

    @property
    def ticks(self) -> list[Tick]:
        steps = range(round(self.low / self.step), round(self.high / self.step) + 1)
        return [Tick(_label(n * self.step), self.at(n * self.step)) for n in steps]


class LineChart(NamedTuple):
    scale: Scale
    dates: list[Tick]
    paths: dict[str, str]
    """SVG paths in a box of 100 x 100, by the CSS class that they are drawn in."""


class Bar(NamedTuple):
    """In percent of the chart."""

    left: float
    width: float
    top: float = 0
    fill: str = ""
    label: str = ""


class BarChart(NamedTuple):
    scale: Scale
    ticks: list[Tick]
    bars: list[Bar]


def line_chart(lines: Mapping[str, pd.Series], scale: Scale) -> LineChart:
    """The lines share an index of evenly spaced dates."""
    days = next(iter(lines.values())).index
    paths = {
        style: line_path(np.linspace(0, 100, len(days)), line, scale)
        for style, line in lines.items()
    }
    return LineChart(scale, date_ticks(days[0], days[-1]), paths)


def count_chart(
    counts: Sequence[int], ticks: list[Tick], name: Callable[[int], str], most_steps: int = 6
) -> BarChart:
    """A bar for each step of time that has any. `name` tells a step by its place."""
    scale, width = Scale.around(counts, finest=1, most_steps=most_steps), 100 / len(counts)
    bars = [
        Bar(at * width, width, scale.at(n), label=f"{name(at)}: {n:,}")
        for at, n in enumerate(counts)
        if n
    ]
    return BarChart(scale, ticks, bars)


def gap_bars(is_gap: NDArray[np.bool_]) -> list[Bar]:
    """One for each run of steps that are gaps."""
    width = 100 / len(is_gap)
    edges = np.flatnonzero(np.diff(is_gap, prepend=False, append=False)).reshape(-1, 2)
    return [Bar(first * width, (end - first) * width) for first, end in edges.tolist()]


def date_ticks(first: date, last: date) -> list[Tick]:
    """A few first days of months."""
    starts = [start.date() for start in pd.date_range(first, last, freq="MS")]
    for months in (1, 2, 3, 4, 6, 12, 24, 60):
        kept = [day for day in starts if (12 * day.year + day.month - 1) % months == 0]
        if len(kept) <= _MOST_DATES:
            break
    length = max((last - first).days, 1)
    ticks = [Tick(f"{day:%b %Y}", 100 * (day - first).days / length) for day in kept]
    # A label at the very end would stick out of the page.
    return [tick for tick in ticks if tick.at < 93]


def time_ticks(start: datetime, end: datetime) -> list[Tick]:
    """A few round times, or first days of months."""
    length = end - start
    if length > timedelta(days=120):
        return date_ticks(start.date(), end.date())
    step = next(s for m in _TICK_MINUTES if length / (s := timedelta(minutes=m)) <= _MOST_DATES + 1)
    ticks = []
    for moment in pd.date_range(
        pd.Timestamp(start).ceil(min(step, timedelta(days=1))), end, freq=step
    ):
        is_midnight = moment == moment.normalize()
        label = f"{moment.day} {moment:%b}" if is_midnight else f"{moment:%H:%M}"
        ticks.append(Tick(label, 100 * (moment.to_pydatetime() - start) / length))
    return [tick for tick in ticks if tick.at < 96]


def line_path(xs: Iterable[float], line: Iterable[float], scale: Scale) -> str:
    """The line breaks where a value is missing, and a lone value is a dot."""
    steps, drawing = [], False
    for x, value in zip(xs, line, strict=True):
        if not math.isnan(value):
            point = f"{x:.2f} {scale.at(value):.1f}"
            steps.append(f"L{point}" if drawing else f"M{point}h0")
        drawing = not math.isnan(value)
    return "".join(steps)


def _label(value: float) -> str:
    return f"{value / 1000:g}k" if value >= 1000 else f"{value:g}".replace("-", "−")


def colour(value: float) -> str:
    """For a value from -1 to 1."""
    return "#" + bytes(_PALETTE[_shades(value).item()]).hex()


def heat_image(values: ArrayLike) -> str:
    """A matrix of values from -1 to 1 as the address of an embedded picture."""
    image = Image.fromarray(_shades(values))
    image.putpalette([channel for rgb in _PALETTE for channel in rgb])
    # PDF viewers blur a small picture when they enlarge it.
    width, height = (side * max(1, _SHARP_PIXELS // side) for side in image.size)
    image = image.resize((width, height), Image.Resampling.NEAREST)
    return "data:image/png;base64," + base64.b64encode(as_png(image)).decode()


def as_png(image: Image.Image) -> bytes:
    file = BytesIO()
    image.save(file, "PNG")
    return file.getvalue()


def _shades(values: ArrayLike) -> NDArray[np.uint8]:
    steps = np.rint((np.clip(np.asarray(values, float), -1, 1) + 1) / 2 * (_SHADES - 1))
    return np.ascontiguousarray(np.nan_to_num(steps, nan=_SHADES), np.uint8)
