"""The lead test, on one panel or pooled over several, and the whole default analysis."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np

from sonic import _checks as checks
from sonic._arrays import Floats
from sonic._forecasts import adjusted_forecasts, compare_forecasts, paper_forecasts
from sonic._leaders.adjusted import fit_adjusted
from sonic._leaders.evidence import Evidence, Window, weigh_evidence
from sonic._leaders.power import detectable_effect
from sonic._leaders.retest import Retest, retest_leaders
from sonic._model.moments import Moments
from sonic._model.paper import check_solvable, fit_paper
from sonic._model.problem import Solution
from sonic._model.stability import WindowFits
from sonic._notes import adjusted_notes, fit_notes, panel_notes, stability_notes
from sonic._results import Analysis, LeadTest, Network, PooledLeadTest
from sonic._runtime import serial_blas

MIN_PERIODS = 30
MIN_USERS = 4


def lead_test(
    Y: Any,
    n_communities: int | None = None,
    random_state: int | np.random.Generator | None = 0,
    *,
    n_shuffles: int | None = None,
    controls: Any = None,
) -> LeadTest:
    """Test whether each user's residual predicts the other users' residuals one period later.

    If nobody leads, the chance that any p-value is at most 0.05 is about 5% or less.

    Args:
        Y: Periods x users, oldest first, with NaN where a user did not post.
        n_communities: Shapes the communities that come with the p-values, and not the p-values.
        random_state: The seed of the shuffles.
        n_shuffles: Exactly how many to draw. Default: 999, and as many as 39,999 while a p-value
            may be near 0.05.
        controls: Outside series, such as a price's returns: (periods,) or (periods, k), row for
            row with Y. Their effect in the same period and the next is first taken out of every
            user, so that nobody is named for reacting to them sooner than the others.

    Example:
        >>> sonic.lead_test(Y).leaders
        ['ann', 'bob']

        If Ann only echoes the price's return, she is no longer named.

        >>> returns = Y["ann"] + np.random.default_rng(1).normal(0, 0.1, len(Y))
        >>> sonic.lead_test(Y, controls=returns).leaders
        ['bob']
    """
    panel = checks.as_panel(Y, min_periods=MIN_PERIODS, min_users=MIN_USERS)
    controls = checks.as_controls(controls, len(panel))
    checks.check_communities(n_communities, panel.shape[1])
    if n_shuffles is not None:
        checks.check_repeats("n_shuffles", n_shuffles, 19)
    with serial_blas():
        fit = fit_adjusted(panel, controls, n_communities, n_shuffles, checks.as_seed(random_state))
    return LeadTest(
        p_values=fit.evidence.p_values,
        n_shuffles=fit.evidence.n_shuffles,
        labels=fit.solution.labels,
        effects=fit.solution.effects,
        strength=fit.solution.strength,
        users=_users(Y, panel),
    )


def pooled_lead_test(
    windows: Sequence[Any],
    controls: Sequence[Any] | None = None,
    random_state: int | np.random.Generator | None = 0,
    *,
    n_shuffles: int | None = None,
) -> PooledLeadTest:
    """`lead_test` over several windows of time at once, whose users may come and go.

    Each user gets one p-value over all the windows that they are in. If nobody leads, the chance
    that any is at most 0.05 is about 5% or less. With one window, they are those of `lead_test`.

    Args:
        windows: DataFrames of periods x users. No period may be in two of them. Users are matched
            by their column names; one with no score in a window is absent from it.
        controls: An entry for each window: what `lead_test` takes, or None.
        random_state: The seed of the shuffles.
        n_shuffles: As in `lead_test`.

    Example:
        >>> found = sonic.pooled_lead_test([Y[:60], Y[60:].drop(columns="bob")])
        >>> found.summary().loc[["ann", "bob"], ["leads", "n_windows"]]
              leads  n_windows
        user
        ann    True          2
        bob    True          1
    """
    checked = checks.as_windows(windows, controls, min_periods=MIN_PERIODS, min_users=MIN_USERS)
    if n_shuffles is not None:
        checks.check_repeats("n_shuffles", n_shuffles, 19)
    seed = checks.as_seed(random_state)
    numbers: dict[Any, int] = {}
    with serial_blas():
        parts = [
            Window(panel, series, np.array([numbers.setdefault(n, len(numbers)) for n in names]))
            for panel, series, names in checked
        ]
        evidence = weigh_evidence(parts, n_shuffles, seed)
    return PooledLeadTest(
        p_values=evidence.p_values,
        n_shuffles=evidence.n_shuffles,
        n_windows=np.bincount(np.concatenate([part.users for part in parts])),
        users=tuple(numbers),
        _find_effect=partial(_pooled_effect, parts, evidence, seed),
    )


def _pooled_effect(windows: Sequence[Window], evidence: Evidence, seed: int) -> float | None:
    with serial_blas():
        return detectable_effect(windows, evidence, seed)


def analyse(
    Y: Any,
    n_communities: int | None = None,
    penalty: float | None = None,
    random_state: int | np.random.Generator | None = 0,
    *,
    controls: Any = None,
) -> Analysis:
    """Fit the paper's model and the adjusted one, test for leaders, and compare forecasts.

    Args:
        Y: Periods x users, oldest first, with NaN where a user did not post.
        n_communities: The number K. Default: each method chooses its own, by stability.
        penalty: λ, for the paper's model only. Default: as in `Sonic`.
        random_state: The seed of the starts and the shuffles.
        controls: As in `lead_test`, for the test and the adjusted model only.

    Example:
        >>> found = sonic.analyse(Y)
        >>> found.leaders
        ['ann', 'bob']
        >>> found.forecast_errors["adjusted"] < found.forecast_errors["own_mean"]
        True
    """
    panel = checks.as_panel(Y, min_periods=MIN_PERIODS, min_users=MIN_USERS)
    controls = checks.as_controls(controls, len(panel))
    checks.check_communities(n_communities, panel.shape[1])
    checks.check_penalty(penalty)
    seed, n_periods = checks.as_seed(random_state), len(panel)
    with serial_blas():
        moments = Moments.of(panel)
        check_solvable(moments, penalty, n_periods // 2)  # a window of the training periods
        # First, so that its windows are freed before the whole panel's are made.
        errors, losses = compare_forecasts(panel, controls, n_communities, penalty, seed)
        paper, paper_windows = fit_paper(panel, moments, n_communities, penalty, seed)
        adjusted = fit_adjusted(panel, controls, n_communities, None, seed)
        paper_next = paper_forecasts(paper.effects[paper.labels], panel, n_periods)[-1]
        adjusted_next = adjusted_forecasts(adjusted, panel, n_periods)[-1]
        effect = detectable_effect([Window(panel, controls)], adjusted.evidence, seed)
    return Analysis(
        paper=_network(paper, paper_windows, paper_next),
        adjusted=_network(adjusted.solution, adjusted.windows, adjusted_next),
        p_values=adjusted.evidence.p_values,
        n_shuffles=adjusted.evidence.n_shuffles,
        detectable_effect=effect,
        forecast_errors=errors,
        paper_losses=losses,
        notes=(
            *panel_notes(panel, checks.user_names(Y)),
            *fit_notes("the paper's model", paper),
            *stability_notes("the paper's model", paper, paper_windows),
            *adjusted_notes(panel, checks.user_names(Y), adjusted),
        ),
        users=_users(Y, panel),
    )


def retest(
    Y: Any,
    leaders: Sequence[Any],
    other: Any,
    random_state: int | np.random.Generator | None = 0,
    *,
    controls: Any = None,
    weights: Any = 1.0,
    lengths: Sequence[int] | None = None,
) -> list[Retest]:
    """For each of the `leaders` that Y showed, whether the same test names them in `other` too.

    `other` has Y's periods and users, with other scores, or with NaN for what is left out. A
    leader who is not named there "does not hold" only if it has most of Y's data, or shows next to
    nothing of an effect that it could have shown. Otherwise the outcome is "too few data".
    `weights`, from 0 to 1, say what each cell of `other` is worth beside the same cell of Y.

    For the leaders of `pooled_lead_test`, Y is its windows laid end to end, `lengths` has the
    number of periods of each, and `controls` an entry for each.

    Example:
        Without her followers, Ann does not hold.

        >>> other = Y.copy()
        >>> other.iloc[:, 2:7] = np.random.default_rng(1).standard_normal((120, 5))
        >>> [each.outcome for each in sonic.retest(Y, ["ann", "bob"], other)]
        ['does not hold', 'holds']
    """
    panel = checks.as_panel(Y, min_periods=MIN_PERIODS, min_users=MIN_USERS)
    second, users = checks.as_scores(other), _users(Y, panel)
    if second.shape != panel.shape or checks.user_names(other) not in (None, list(users)):
        raise ValueError(
            f"`other` must have Y's {len(panel)} periods and its {len(users)} users, in the same "
            "order. Put NaN where something is left out."
        )
    if unknown := [leader for leader in leaders if leader not in users]:
        raise ValueError(f"Y has no user {unknown[0]!r}. Pass the `leaders` of its test.")
    worth = checks.as_scores(weights)
    if worth.shape not in ((), panel.shape) or not ((worth >= 0) & (worth <= 1)).all():
        raise ValueError("`weights` must have Y's shape, and run from 0 to 1.")
    if lengths is None:
        lengths, controls = [len(panel)], [controls]
    if sum(lengths) != len(panel) or min(lengths) < 1:
        raise ValueError(f"`lengths` must be positive, and add up to Y's {len(panel)} periods.")
    each = zip(accumulate(lengths), lengths, checks.one_each(controls, len(lengths)), strict=True)
    spans = [(slice(end - n, end), checks.as_controls(series, n)) for end, n, series in each]
    seed = checks.as_seed(random_state)
    with serial_blas():
        return retest_leaders(panel, list(map(users.index, leaders)), second, worth, spans, seed)


def _users(Y: Any, panel: Floats) -> tuple[Any, ...]:
    return tuple(checks.user_names(Y) or range(panel.shape[1]))


def _network(fit: Solution, windows: Mapping[int, WindowFits], forecast: Floats) -> Network:
    chosen = windows[len(fit.effects)]
    return Network(
        n_communities=len(fit.effects),
        penalty=fit.penalty,
        objective=fit.objective,
        labels=fit.labels,
        effects=fit.effects,
        strength=fit.strength,
        membership_agreement=chosen.membership_agreement(fit.labels),
        influencer_agreement=chosen.influencer_agreement(),
        stability={k: fits.distances for k, fits in windows.items()},
        stable=chosen.stable,
        forecast=forecast,
    )
