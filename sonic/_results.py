"""What `analyse` and `lead_test` return. N is the number of users, in the order of Y's columns."""

from dataclasses import dataclass

from sonic._arrays import Floats, Ints


@dataclass(frozen=True)
class Network:
    """One method's influencers and communities."""

    n_communities: int
    penalty: float
    objective: float
    labels: Ints  # (N,) communities by falling size, from 0; the last ones may be empty
    effects: Floats  # (K, N): j's effect on user i is effects[labels[i], j]
    strength: Floats  # (N,) the norm of a user's effects on everyone; 0 if no influencer
    membership_agreement: Floats  # (N,) the share of window fits with the user in this community
    influencer_agreement: Floats  # (N,) the share of window fits that name the user
    stability: dict[int, Ints]  # for each K tried, five distances from the first window
    stable: bool
    forecast: Floats  # (N,) next period's scores, on the scale of Y


@dataclass(frozen=True)
class LeadTest:
    """Who has evidence of leading, and who follows them."""

    p_values: Floats  # (N,) they hold for the whole panel at once
    n_shuffles: int
    labels: Ints  # as in `Network`, for the adjusted model
    effects: Floats
    strength: Floats


@dataclass(frozen=True)
class Analysis:
    """Both methods, the evidence, and how well each model forecasts."""

    paper: Network
    adjusted: Network
    p_values: Floats  # (N,) they hold for the whole panel at once
    n_shuffles: int
    detectable_effect: float | None  # the β that a leader of half the users would need
    forecast_errors: dict[str, float]  # on the observed cells of the last 30% of the periods
    paper_losses: dict[str, float]  # the paper's moment-based loss on the same periods
    notes: tuple[str, ...]
