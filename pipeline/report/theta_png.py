"""Θ as a picture on its own, for places that cannot show the report's HTML."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pipeline.fit.runs import Run
from pipeline.report.colours import ZERO, as_png, colour
from pipeline.report.theta import Span, Theta, lay_out_theta

_SIDE = 720
_MARGIN = 150
_INK = "#1d2430"
_LONGEST_NAME = 20


def theta_png(run: Run, method: str) -> bytes:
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
    # Pillow writes only level text, so the columns' names go on a strip that is then turned.
    strip = Image.new("RGB", (_MARGIN, image.width), "white")
    on_strip = ImageDraw.Draw(strip)
    for column in theta.columns:
        on_strip.text((8, _at(column.middle)), _short(column), _INK, draw.getfont(), "lm")
    image.paste(strip.transpose(Image.Transpose.ROTATE_90))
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


def _ends(span: Span) -> tuple[int, int]:
    return _at(span.start), _at(span.start + span.size)


def _short(span: Span) -> str:
    name = " ".join(span.label.split())
    return name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 2] + "..."
