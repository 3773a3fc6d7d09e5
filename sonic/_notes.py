"""Plain sentences about what is unusual in a panel or a fit."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sonic._arrays import Floats, varies
from sonic._checks import name_users
from sonic._leaders.adjusted import AdjustedFit
from sonic._leaders.residuals import MIN_POSTS, can_be_tested
from sonic._model.problem import Solution
from sonic._model.stability import WindowFits


def panel_notes(Y: Floats, names: Sequence[Any] | None) -> Iterator[str]:
    constant = ~varies(Y)
    if constant.any():
        yield (
            f"The score never changes for {name_users(constant, names)}. The paper's model may "
            "use such a user as its intercept and name them an influencer, but they cannot lead."
        )


def fit_notes(model: str, fit: Solution) -> Iterator[str]:
    if not fit.converged:
        yield (
            f"The search for {model} stopped before it converged, so its result is "
            "approximate. A larger penalty converges sooner."
        )
    if not fit.effects.any():
        remedy = "A smaller penalty keeps more." if fit.penalty else "No score predicts another."
        yield (
            f"At a penalty of {fit.penalty:.3g} every effect in {model} is zero: "
            f"it has no influencer and one community. {remedy}"
        )
    elif not fit.sizes.all():
        yield (
            f"In {model}, {(fit.sizes == 0).sum()} of the {len(fit.sizes)} communities came out "
            "empty: fewer describe the panel at least as well."
        )


def stability_notes(model: str, fit: Solution, fits: Mapping[int, WindowFits]) -> Iterator[str]:
    chosen = len(fit.effects)
    if fits[chosen].stable or not fit.effects.any():
        return
    if fits[chosen].divided:
        why = f"up to {fits[chosen].distances.max()} of {len(fit.labels)} users change community"
    else:
        why = "the users do not always divide at all"
    if len(fits) > 1 and not any(other.stable for other in fits.values()):
        verdict = f"No number of communities from {min(fits)} to {max(fits)} is stable in {model}"
    else:
        verdict = f"The communities of {model} are not stable"
    yield (
        f"{verdict}: with K = {chosen}, {why} from one time window to another. "
        "Treat the memberships as tentative."
    )


def adjusted_notes(Y: Floats, names: Sequence[Any] | None, fit: AdjustedFit) -> Iterator[str]:
    rare = varies(Y) & ~can_be_tested(Y)
    if rare.any():
        yield (
            f"With scores in fewer than {MIN_POSTS} periods, {name_users(rare, names)} could "
            "not be tested for leading or placed in an adjusted community on any evidence."
        )
    if len(fit.evidence.leaders):
        yield from fit_notes("the adjusted model", fit.solution)
        yield from stability_notes("the adjusted model", fit.solution, fit.windows)
    elif fit.solution.effects.any():
        yield (
            "With no evidence of a leader, the stored adjusted model lists the user who came "
            "closest. That user and the communities around them may well be chance."
        )
