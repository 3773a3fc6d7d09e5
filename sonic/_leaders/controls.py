"""Taking the effect of outside series, such as a price's returns, out of every user."""

import numpy as np
from scipy.special import fdtrc

from sonic._arrays import Floats, Ints, delayed, n_posts, ratio, user_means, zero_filled

# Lenient: a bend that falls short of this level is too slight to get anybody named.
BEND_LEVEL = 0.1
_ROUNDING = 1e-9


def without(Y: Floats, controls: Floats) -> Floats:
    """What is left of each user after regressing them on the controls, now and a period before.

    A straight line would leave in a reactor what they make of falls alone, or of a move too
    large for a bounded score. So a user whose response bends, by an F-test, also gets slopes on
    each control's size, and on the control capped at its quartiles. Given to everyone, these
    would cost a short panel much of its power.
    """
    size = np.abs(controls - np.median(controls, axis=0))
    capped = np.clip(controls, *np.quantile(controls, [0.25, 0.75], axis=0))
    straight, n_few = _regress(Y, controls)
    bent, n_many = _regress(Y, np.hstack([controls, size, capped]))
    errors, spare = (bent**2).sum(axis=0), n_posts(Y) - n_many
    gain = np.maximum((straight**2).sum(axis=0) - errors, 0)
    f = ratio(gain * spare, (errors + _ROUNDING * gain) * (n_many - n_few))
    rest = np.where(fdtrc(n_many - n_few, spare, f) < BEND_LEVEL, bent, straight)
    return np.where(np.isnan(Y), np.nan, rest)


def _regress(Y: Floats, series: Floats) -> tuple[Floats, Ints]:
    """The residuals, 0 where a user did not post, and how many coefficients each user took."""
    seen, centred = ~np.isnan(Y), zero_filled(Y - user_means(Y))
    series = ratio(series - series.mean(axis=0), np.ptp(series, axis=0))
    design = np.column_stack([np.ones(len(Y)), series, delayed(series)])
    grams = np.stack([design[rows].T @ design[rows] for rows in seen.T])
    inverses = np.linalg.pinv(grams, _ROUNDING, hermitian=True)
    rest = (centred - design @ np.einsum("npq,qn->pn", inverses, design.T @ centred)) * seen
    # Of a user who does nothing but repeat the controls, only rounding errors are left.
    rest *= rest.std(axis=0) > _ROUNDING * centred.std(axis=0)
    return rest, np.linalg.matrix_rank(grams, rtol=_ROUNDING, hermitian=True)
