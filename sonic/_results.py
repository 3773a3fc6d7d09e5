"""What `analyse` and the lead tests return. N counts the users, in the order of Y's columns."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sonic._arrays import SIGNIFICANCE, Floats, Ints

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False)
class Network:
    """One method's influencers and communities, for N users and K communities.

    Attributes:
        n_communities: The number K.
        penalty: λ.
        objective: The minimum found.
        labels: (N,) each user's community, by falling size from 0. The last ones may be empty.
        effects: (K, N), where j's effect on user i is `effects[labels[i], j]`.
        strength: (N,) the norm of a user's effects on everyone; 0 for one who is no influencer.
        membership_agreement: (N,) the share of the six window fits with the user in this community.
        influencer_agreement: (N,) the share of them that name the user an influencer.
        stability: For each K tried, the distances of five window fits from the first.
        stable: Whether the K used is stable.
        forecast: (N,) next period's scores, on the scale of Y.
    """

    n_communities: int
    penalty: float
    objective: float
    labels: Ints
    effects: Floats
    strength: Floats
    membership_agreement: Floats
    influencer_agreement: Floats
    stability: dict[int, Ints]
    stable: bool
    forecast: Floats

    def __repr__(self) -> str:
        return (
            f"<Network: K = {self.n_communities}, λ = {self.penalty:.3g}, influencers: "
            f"{np.count_nonzero(self.strength)}, {'stable' if self.stable else 'not stable'}>"
        )


class _Tested:
    """What each result says of the test for leaders."""

    p_values: Floats
    n_shuffles: int
    users: tuple[Any, ...]

    @property
    def leaders(self) -> list[Any]:
        """Who has evidence of leading, clearest first, by column name or number."""
        ranking = np.argsort(self.p_values, kind="stable")
        return [self._names[i] for i in ranking if self.p_values[i] <= SIGNIFICANCE]

    @property
    def _names(self) -> list[Any]:
        return list(self.users or range(len(self.p_values)))

    def _table(self, **columns: Floats | Ints) -> "pd.DataFrame":
        import pandas as pd

        evidence = {"p_value": self.p_values, "leads": self.p_values <= SIGNIFICANCE}
        index = pd.Index(self._names, name="user", tupleize_cols=False)
        return pd.DataFrame({**evidence, **columns}, index)

    def _described(self) -> str:
        return (
            f"{len(self.p_values):,} users, leaders: {reprlib.repr(self.leaders)}, "
            f"smallest p = {self.p_values.min():.3f} from {self.n_shuffles:,} shuffles"
        )


@dataclass(frozen=True, repr=False)
class LeadTest(_Tested):
    """Who has evidence of leading, and who follows them.

    Attributes:
        p_values: (N,) they hold for the whole panel at once.
        n_shuffles: How many shuffles are behind them.
        labels: The adjusted model's communities, as in `Network`.
        effects: Its effects.
        strength: Its strengths.
        users: A DataFrame's column names, or an array's column numbers.
    """

    p_values: Floats
    n_shuffles: int
    labels: Ints
    effects: Floats
    strength: Floats
    users: tuple[Any, ...] = ()

    def summary(self) -> "pd.DataFrame":
        """A row for each user: `p_value`, `leads`, `strength` and `community`."""
        return self._table(strength=self.strength, community=self.labels)

    def __repr__(self) -> str:
        return f"<LeadTest: {self._described()}>"


@dataclass(frozen=True, repr=False)
class PooledLeadTest(_Tested):
    """Who has evidence of leading over several windows.

    Attributes:
        p_values: (N,) they hold for all users and windows at once.
        n_shuffles: How many shuffles are behind them.
        n_windows: (N,) how many windows each user is in.
        users: The column names of all windows, in the order of first appearance.
    """

    p_values: Floats
    n_shuffles: int
    n_windows: Ints
    users: tuple[Any, ...]
    _find_effect: Callable[[], float | None]

    @cached_property
    def detectable_effect(self) -> float | None:
        """The β that a leader of half the users would need, who is in as many windows as anybody.

        None if no plausible one would do. It is simulated on first use, which takes longer than
        the test.
        """
        return self._find_effect()

    def summary(self) -> "pd.DataFrame":
        """A row for each user: `p_value`, `leads` and `n_windows`."""
        return self._table(n_windows=self.n_windows)

    def __repr__(self) -> str:
        return f"<PooledLeadTest: {self._described()}>"


@dataclass(frozen=True, repr=False)
class Analysis(_Tested):
    """Both methods, the evidence, and how well each model forecasts.

    Attributes:
        paper: The paper's model, as a `Network`.
        adjusted: The model adjusted for each user's own level, as a `Network`.
        p_values: (N,) they hold for the whole panel at once.
        n_shuffles: How many shuffles are behind them.
        detectable_effect: The β that a leader of half the users would need; None if above 1.
        forecast_errors: By model, on the observed cells of the last 30% of the periods.
        paper_losses: By model, the paper's moment-based loss on the same periods.
        notes: Sentences on anything unusual.
        users: A DataFrame's column names, or an array's column numbers.
    """

    paper: Network
    adjusted: Network
    p_values: Floats
    n_shuffles: int
    detectable_effect: float | None
    forecast_errors: dict[str, float]
    paper_losses: dict[str, float]
    notes: tuple[str, ...]
    users: tuple[Any, ...] = ()

    def summary(self) -> "pd.DataFrame":
        """A row for each user: the evidence, and their strength and community in both models."""
        return self._table(
            strength=self.adjusted.strength,
            community=self.adjusted.labels,
            paper_strength=self.paper.strength,
            paper_community=self.paper.labels,
        )

    def __repr__(self) -> str:
        return (
            f"<Analysis: {self._described()}\n"
            f"  paper:    {self.paper!r}\n"
            f"  adjusted: {self.adjusted!r}\n"
            f"  .summary() has a row for each user, and .notes has {len(self.notes)} notes>"
        )
