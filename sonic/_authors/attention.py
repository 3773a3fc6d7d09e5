"""How many messages the others write around a moment, and how many were to be expected."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from sonic._arrays import DAY_SECONDS, HOUR_SECONDS, Floats, Ints, Mask, ratio

LOOK_AHEAD = HOUR_SECONDS
LOOK_BACKS = (HOUR_SECONDS // 4, HOUR_SECONDS, 4 * HOUR_SECONDS, DAY_SECONDS, 7 * DAY_SECONDS)
# The shorter looks back must be covered whole. The longer ones are scaled up from what is covered.
COVERED_BEFORE = 4 * HOUR_SECONDS
TIME_BITS = 34
"""A message's key is its author's number, then this many bits of time: room for any look back."""

_N_SLOTS = 2 * 48
_CLOCKS_CHANGE_AT = 7 * HOUR_SECONDS


class Coverage:
    """The spans of time in which every message is held."""

    def __init__(self, spans: Ints) -> None:
        spans = spans[np.argsort(spans[:, 0])]
        reach = np.maximum.accumulate(spans[:, 1])
        opens = np.append(True, spans[1:, 0] > reach[:-1])
        self.starts, self.ends = spans[opens, 0], reach[np.append(opens[1:], True)]

    def holds(self, times: Ints, before: int = 0, after: int = 0) -> Mask:
        span = np.searchsorted(self.starts, times - before, side="right") - 1
        held: Mask = (span >= 0) & (times + after < self.ends[span])
        return held

    def seconds_until(self, times: Ints) -> Floats:
        edges = np.column_stack([self.starts, self.ends]).ravel()
        totals = np.repeat(np.append(0, np.cumsum(self.ends - self.starts)), 2)[1:-1]
        return np.asarray(np.interp(times, edges, totals))


class NewYorkTime:
    """Posting follows the market's clock, which daylight saving moves against UTC."""

    def __init__(self, first: int, last: int) -> None:
        self._first_day = first // DAY_SECONDS - 1
        days = range(self._first_day, last // DAY_SECONDS + 1)
        zone = ZoneInfo("America/New_York")
        noons = (
            datetime.fromtimestamp(max(day, 0) * DAY_SECONDS + 12 * HOUR_SECONDS, zone)
            for day in days
        )
        self._offsets = np.array([noon.utcoffset() for noon in noons], "m8[s]").astype(np.int64)

    def offset(self, times: Ints) -> Ints:
        days = (times - _CLOCKS_CHANGE_AT) // DAY_SECONDS - self._first_day
        return self._offsets.take(days, mode="clip")

    def slot(self, times: Ints) -> Ints:
        """The half hour of the day, with weekends apart."""
        days, seconds = np.divmod(times + self.offset(times), DAY_SECONDS)
        is_weekend = (days + 3) % 7 >= 5  # Unix time starts on a Thursday
        slots: Ints = seconds // (HOUR_SECONDS // 2) + is_weekend * (_N_SLOTS // 2)
        return slots


class RunningCount:
    """How many of some rising times are at or before a second, without a binary search.

    A bit for each second says whether it occurs. So the set bits up to a second give its place
    among the distinct times, which is the "rank" of succinct data structures.
    """

    def __init__(self, rising: Ints) -> None:
        self._start, self._length = rising[0] - 1, rising[-1] - rising[0] + 1
        is_first = np.concatenate([[True], rising[1:] != rising[:-1], [True]])
        self._counts = np.flatnonzero(is_first).astype(np.uint32)
        firsts = self._counts[:-1]
        self._bits = np.zeros(self._length // 64 + 1, np.uint64)
        for some in np.array_split(firsts, 1 + len(firsts) // 2**18):
            seconds = (rising[some] - self._start).view(np.uint64)
            np.add.at(self._bits, seconds >> 6, 1 << (seconds & 63))
        n_set = np.bitwise_count(self._bits)
        self._set_before = np.cumsum(n_set, dtype=np.uint32) - n_set

    def until(self, times: Ints) -> Ints:
        seconds = (times - self._start).clip(0, self._length)
        word, unused = seconds >> 6, (~seconds & 63).view(np.uint64)
        place = self._set_before.take(word) + np.bitwise_count(self._bits.take(word) << unused)
        counts: Ints = self._counts.take(place).astype(np.int64)
        return counts


class AttentionModel:
    """A regression of log(1 + others' messages in the next hour) on their recent messages and on
    the time of day. `keys` are all covered messages, sorted; it is fitted on those in `sample`."""

    def __init__(self, keys: Ints, coverage: Coverage, sample: Ints) -> None:
        self._keys, self._coverage = keys, coverage
        times = time_of(keys)
        times.sort()
        self._everyone = RunningCount(times)
        self.clock = NewYorkTime(int(times[0]), int(times[-1]))
        del times

        outcome, predictors = self._measure(sample)
        slots = self.clock.slot(time_of(sample))
        # Taking out each slot's means first gives the same fit as a dummy for every slot.
        table = np.vstack([predictors, outcome])
        sums = np.array([np.bincount(slots, row, _N_SLOTS) for row in table])
        sizes = np.bincount(slots, minlength=_N_SLOTS)
        means = np.where(sizes > 0, ratio(sums, sizes), table.mean(axis=1, keepdims=True))
        table -= means.take(slots, axis=1)
        gram = table @ table.T
        self._slopes = np.linalg.lstsq(gram[:-1, :-1], gram[:-1, -1], rcond=1e-10)[0]
        self._levels = means[-1] - self._slopes @ means[:-1]

    def residuals(self, keys: Ints) -> Floats:
        """The attention that followed each author and time, less what was to be expected."""
        outcome, predictors = self._measure(keys)
        expected = np.einsum("i,ij", self._slopes, predictors)
        residuals: Floats = outcome - expected - self._levels[self.clock.slot(time_of(keys))]
        return residuals

    def _measure(self, keys: Ints) -> tuple[Floats, Floats]:
        """The outcome, and a row for each predictor."""
        times, own = time_of(keys), self._keys
        if len(keys):
            reach = keys.min() - max(LOOK_BACKS), keys.max() + LOOK_AHEAD + 1
            own = own[slice(*np.searchsorted(own, reach))]

        def others_until(shift: int) -> Ints:
            return self._everyone.until(times + shift) - np.searchsorted(own, keys + shift, "right")

        so_far, covered = others_until(0), self._coverage.seconds_until(times)
        predictors = np.empty((2, len(LOOK_BACKS), len(keys)))
        for row, length in enumerate(LOOK_BACKS):
            count: Floats = (so_far - others_until(-length)).astype(float)
            if length > COVERED_BEFORE:
                count /= (covered - self._coverage.seconds_until(times - length)) / length
            np.log1p(count, out=predictors[0, row])
        np.square(predictors[0], out=predictors[1])
        outcome = np.log1p(others_until(LOOK_AHEAD) - so_far)
        return outcome, predictors.reshape(2 * len(LOOK_BACKS), len(keys))


def time_of(keys: Ints) -> Ints:
    return keys & np.int64(2**TIME_BITS - 1)


def can_be_measured(coverage: Coverage, times: Ints) -> Mask:
    """An hour that was not covered must not pass for a quiet one."""
    return coverage.holds(times, COVERED_BEFORE, LOOK_AHEAD)
