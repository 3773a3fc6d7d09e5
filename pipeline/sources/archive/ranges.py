"""A set of numbers kept as a few ranges. They may hold more than the set, and never less."""

import zlib
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]

_MOST_RANGES = 20_000


class Ranges(NamedTuple):
    lows: Ints
    highs: Ints

    @classmethod
    def around(cls, numbers: Ints) -> Self:
        """Only the widest holes are kept."""
        numbers = np.sort(numbers)
        steps = np.diff(numbers)
        holes = np.flatnonzero(steps > 1)
        if len(holes) > _MOST_RANGES:
            holes = np.sort(holes[np.argpartition(-steps[holes], _MOST_RANGES)[:_MOST_RANGES]])
        return cls(
            np.append(numbers[:1], numbers[holes + 1]), np.append(numbers[holes], numbers[-1:])
        )

    def hold_any(self, rising: Ints) -> bool:
        first, end = (
            np.searchsorted(rising, self.lows),
            np.searchsorted(rising, self.highs, "right"),
        )
        return bool((end > first).any())

    def packed(self) -> bytes:
        steps = np.diff(np.column_stack(self).ravel(), prepend=0)
        return zlib.compress(steps.astype("<i8").tobytes(), 1)

    @classmethod
    def unpacked(cls, packed: bytes) -> Self:
        edges = np.cumsum(np.frombuffer(zlib.decompress(packed), "<i8"))
        return cls(edges[::2], edges[1::2])
