"""The paper's model as an estimator in scikit-learn's manner."""

import warnings
from typing import Any, Literal, Self

import numpy as np

from sonic import _checks as checks
from sonic._arrays import Floats, user_means
from sonic._model.moments import Moments
from sonic._model.paper import check_solvable, paper_windows
from sonic._model.problem import Problem
from sonic._model.search import N_STARTS, SEARCHES, solve
from sonic._model.stability import MIN_PERIODS, smallest_stable
from sonic._notes import fit_notes, panel_notes, stability_notes
from sonic._runtime import serial_blas

PARAMETERS = ("n_communities", "penalty", "random_state", "n_starts", "search")
MIN_PERIODS_WITH_K = 5


class Sonic:
    """A network autoregression Y(t) = Θ Y(t-1) + noise, with communities and few influencers.

    Minimises ½ tr(VᵀΣ̂V) - tr(VᵀÂZ) + λ‖V‖₁ over the clustering Z and the weights V, and
    sets Θ = ZVᵀ. The scores are not centred, so a user who is always upbeat can come out as an
    influencer: `lead_test` says who has evidence of leading.

    Args:
        n_communities: The number K. None takes the smallest of 2 to 6 that is stable over time.
        penalty: λ. None takes σ_K(Σ̂) · sqrt(log N / (T p_min²)).
        random_state: The seed of the starts.
        n_starts: How many clusterings to start from; the best result is kept.
        search: "alternating" (Algorithm 1), or "direct" for the much slower greedy search on F_λ.

    Attributes:
        labels_: (N,) each user's community; 0 is the largest.
        theta_: (N, N), where `theta_[i, j]` is j's effect on i.
        strength_: (N,) the norms of Θ's columns; 0 for a user who is no influencer.
        objective_: The minimum found.
        n_communities_: The K used.
        penalty_: The λ used.
        stability_: The five window distances for each K tried; empty if K was given.
        feature_names_in_: The users' names, if Y was a DataFrame with text for column names.
        converged_: False, with a warning, if the search hit its limit.

    Example:
        >>> model = sonic.Sonic(n_communities=2).fit(Y)
        >>> print(model.labels_[2:])
        [0 0 0 0 0 1 1 1 1 1]
        >>> model.predict(Y.iloc[-1]).shape
        (12,)
    """

    def __init__(
        self,
        n_communities: int | None = None,
        penalty: float | None = None,
        random_state: int | np.random.Generator | None = 0,
        *,
        n_starts: int = N_STARTS,
        search: Literal["alternating", "direct"] = "alternating",
    ) -> None:
        self.n_communities = n_communities
        self.penalty = penalty
        self.random_state = random_state
        self.n_starts = n_starts
        self.search = search

    def fit(self, Y: Any, y: None = None) -> Self:
        """Fit on periods x users, an array or DataFrame with NaN where a user did not post."""
        min_periods = MIN_PERIODS if self.n_communities is None else MIN_PERIODS_WITH_K
        panel = checks.as_panel(Y, min_periods=min_periods, min_users=2)
        self._check_parameters(panel.shape[1])
        seed = checks.as_seed(self.random_state)
        with serial_blas():
            moments = Moments.of(panel)
            k, fits = self.n_communities, {}
            check_solvable(moments, self.penalty, len(panel) if k else len(panel) * 3 // 4)
            if k is None:
                fits = paper_windows(panel, moments, None, self.penalty, seed)
                k = smallest_stable(fits)
            penalty = moments.penalty(k) if self.penalty is None else self.penalty
            fit = solve(Problem.of(moments), k, penalty, seed, self.n_starts, SEARCHES[self.search])

        self.labels_, self.theta_ = fit.labels, fit.effects[fit.labels]
        self.strength_, self.objective_ = fit.strength, fit.objective
        self.n_communities_, self.penalty_, self.converged_ = int(k), fit.penalty, fit.converged
        self.stability_ = {count: fits[count].distances for count in fits}
        self.n_features_in_ = panel.shape[1]
        self._means, self._names = user_means(panel), checks.user_names(Y)
        vars(self).pop("feature_names_in_", None)
        if self._names and all(isinstance(name, str) for name in self._names):
            self.feature_names_in_ = np.array(self._names, dtype=object)

        notes = [*panel_notes(panel, self._names), *fit_notes("the model", fit)]
        if fits:
            notes += stability_notes("the model", fit, fits)
        for note in notes:
            warnings.warn(note, stacklevel=2)
        return self

    def predict(self, Y: Any) -> Floats:
        """For each period (row) of Y, or for one period, the scores of the period after it.

        A user who did not post counts with their mean score in the fitted panel.
        """
        if not hasattr(self, "theta_"):
            raise _not_fitted()("This model is not fitted. Call fit first.")
        scores, names = checks.as_scores(Y), checks.user_names(Y)
        if scores.ndim not in (1, 2) or scores.shape[-1] != self.n_features_in_:
            given = scores.shape[-1] if scores.ndim else 0
            raise ValueError(
                f"Y has the shape {scores.shape} (X has {given} features, but Sonic is expecting "
                f"{self.n_features_in_} features as input). Pass one column for each of the "
                f"{self.n_features_in_} fitted users."
            )
        if names and self._names and names != self._names:
            raise ValueError("Y's columns are not the fitted users. Pass the same ones, in order.")
        return np.where(np.isnan(scores), self._means, scores) @ self.theta_.T

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in PARAMETERS}

    def set_params(self, **params: Any) -> Self:
        if unknown := sorted(set(params) - set(PARAMETERS)):
            raise ValueError(f"Sonic has no parameter {unknown[0]!r}. Use one of {PARAMETERS}.")
        vars(self).update(params)
        return self

    def __repr__(self) -> str:
        defaults = Sonic().get_params()
        changed = (f"{k}={v!r}" for k, v in self.get_params().items() if v != defaults[k])
        return f"Sonic({', '.join(changed)})"

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this, in its searches and pipelines."""
        from sklearn.utils import InputTags, Tags, TargetTags

        return Tags(None, TargetTags(required=False), input_tags=InputTags(allow_nan=True))

    def _check_parameters(self, n_users: int) -> None:
        checks.check_communities(self.n_communities, n_users)
        checks.check_penalty(self.penalty)
        checks.check_repeats("n_starts", self.n_starts, 1)
        if self.search not in tuple(SEARCHES):
            raise ValueError(f"search is {self.search!r}. Use 'alternating' or 'direct'.")


def _not_fitted() -> type[ValueError]:
    """scikit-learn's own ValueError for this, where that package is installed."""
    try:
        from sklearn.exceptions import NotFittedError
    except ImportError:
        return ValueError
    kind: type[ValueError] = NotFittedError
    return kind
