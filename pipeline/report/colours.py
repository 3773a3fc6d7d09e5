"""The one colour scale: orange for negative, grey for zero, blue for positive, white for missing.

Orange and blue stay apart under every common kind of colour blindness.
"""

import base64
from io import BytesIO

import numpy as np
from numpy.typing import ArrayLike, NDArray
from PIL import Image, ImageColor

SCALE = ("#9c3d00", "#e88c30", "#dcdad4", "#5b9fd3", "#134b86")
NEGATIVE, ZERO, POSITIVE = "#c25a0a", SCALE[2], "#2166ac"
MISSING = "#ffffff"

_SHARP_PIXELS = 500
# Odd, so that zero has a step of its own.
_STEPS = 41
_PALETTE = [
    tuple(
        round(np.interp(step, np.linspace(0, _STEPS - 1, len(SCALE)), channel))
        for channel in zip(*map(ImageColor.getrgb, SCALE), strict=True)
    )
    for step in range(_STEPS)
] + [ImageColor.getrgb(MISSING)]


def colour(value: float) -> str:
    """For a value from -1 to 1."""
    return "#" + bytes(_PALETTE[_steps(value).item()]).hex()


def heat_image(values: ArrayLike) -> str:
    """A matrix of values from -1 to 1 as the address of an embedded picture."""
    image = Image.fromarray(_steps(values))
    image.putpalette([channel for rgb in _PALETTE for channel in rgb])
    # PDF viewers blur a small picture when they enlarge it.
    width, height = (side * max(1, _SHARP_PIXELS // side) for side in image.size)
    image = image.resize((width, height), Image.Resampling.NEAREST)
    return "data:image/png;base64," + base64.b64encode(as_png(image)).decode()


def as_png(image: Image.Image) -> bytes:
    file = BytesIO()
    image.save(file, "PNG")
    return file.getvalue()


def _steps(values: ArrayLike) -> NDArray[np.uint8]:
    steps = np.rint((np.clip(np.asarray(values, float), -1, 1) + 1) / 2 * (_STEPS - 1))
    return np.ascontiguousarray(np.nan_to_num(steps, nan=_STEPS), np.uint8)
