"""How well scores agree with the labels that the messages' authors gave."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Evaluation(NamedTuple):
    """Shares from 0 to 1; NaN where the messages cannot tell, such as AUC with one class."""

    classified: float
    """Of all messages, those with a score other than zero."""
    correct: float
    """Of the classified messages, those whose score has the sign of their label."""
    balanced: float
    """The mean of `correct` among bullish and among bearish messages."""
    auc: float
    """The chance that a bullish message outscores a bearish one; no score counts as zero."""


def evaluate(scores: ArrayLike, bullish: ArrayLike) -> Evaluation:
    """Compare the result of `Lexicon.score` with labels: True for bullish, False for bearish.

    Example:
        >>> lexicons.evaluate([0.8, 0.1, -0.4, np.nan], [True, False, False, True])
        Evaluation(classified=0.75, correct=0.666..., balanced=0.75, auc=0.75)
    """
    score = np.nan_to_num(np.asarray(scores, dtype=np.float64))
    is_bullish = np.asarray(bullish)
    if is_bullish.shape != score.shape or not np.isin(is_bullish, (0, 1)).all():
        raise ValueError("Give one label for each score: True for bullish, False for bearish.")
    is_bullish = is_bullish.astype(bool)
    classified = score != 0
    right = (score > 0) == is_bullish
    by_class = [_share(right[classified & side]) for side in (is_bullish, ~is_bullish)]
    return Evaluation(
        _share(classified),
        _share(right[classified]),
        sum(by_class) / 2,
        _auc(score[is_bullish], np.sort(score[~is_bullish])),
    )


def _share(flags: NDArray[np.bool_]) -> float:
    return float(flags.mean()) if flags.size else math.nan


def _auc(bullish: NDArray[np.float64], sorted_bearish: NDArray[np.float64]) -> float:
    if not bullish.size or not sorted_bearish.size:
        return math.nan
    below = np.searchsorted(sorted_bearish, bullish, side="left")
    below_or_tied = np.searchsorted(sorted_bearish, bullish, side="right")
    return float((below + below_or_tied).mean() / 2 / sorted_bearish.size)
