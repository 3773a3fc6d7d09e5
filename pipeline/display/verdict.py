"""A run's answer in one sentence, the same in the terminal, SQL, the report and the Prefect UI."""

from collections.abc import Sequence
from typing import NamedTuple

from pipeline.display.wording import format_p, listed, p_equals

# This near to the level, a few other messages would give the opposite answer.
_BORDERLINE = (0.04, 0.07)
_MOST_TALLIES = 3

HOLDS, FAILS, TOO_FEW_DATA = "holds", "does not hold", "too few data"
ABOUT_CHECKS = (
    "A name holds if the same test names it again. A check with too few data to show it does "
    "not count against it. The checks reuse the run's messages, so holding is no new evidence."
)


class Leader(NamedTuple):
    name: str
    p_value: float
    is_feed: bool
    outcomes: Sequence[str] = ()
    """Of the checks in which the name was tested again."""


class Pooled(NamedTuple):
    """What a rolling fit's verdict rests on."""

    n_windows: int
    length: str
    longest_stay: int


def is_borderline(p_value: float) -> bool:
    return _BORDERLINE[0] <= p_value <= _BORDERLINE[1]


def word_verdict(
    symbol: str,
    leaders: Sequence[Leader],
    smallest_p: float | None,
    detectable_effect: float | None,
    leader_removed: bool,
    price_controls: bool,
    pooled: Pooled | None = None,
) -> str:
    """Who has evidence of leading, and what this panel could have shown."""
    mood, data, leader, users = f"the mood on {symbol}", "this panel", "a leader who", "its users"
    if pooled and pooled.n_windows > 1:
        mood += f" over {pooled.n_windows} windows of {pooled.length}"
        data, users = "this history", "the users"
        leader += f" is in {pooled.longest_stay} of the windows and"
    mood += " once the price's returns are allowed for" * price_controls
    if leaders:
        finding = _named(mood, leaders)
        if leader_removed:
            finding += ", as did a leader who has since been removed from the store"
        finding += _how_firm(leaders)
    elif leader_removed:
        finding = f"A leader of {mood} was found, and has since been removed from the store"
    else:
        finding = f"Nobody shows evidence of leading {mood}{_nearest(smallest_p)}"
    if (leaders or leader_removed) and not price_controls:
        finding += "; a quick reaction to the price has not been ruled out"
    if detectable_effect is None:
        return f"{finding}; {data} is so small that it could miss even a strong leader."
    # The estimate is simulated, and its second digit changes with the seed.
    size = f"{detectable_effect:.1g}"
    return (
        f"{finding}; {data} would usually detect {leader} moves half of {users} by "
        f"about {size} standard deviation{'s' * (size != '1')} or more."
    )


def _named(mood: str, leaders: Sequence[Leader]) -> str:
    all_borderline = all(is_borderline(leader.p_value) for leader in leaders)
    names = []
    for name, p_value, is_feed, _ in leaders:
        remarks = [p_equals(p_value)]
        remarks += ["a narrow pass"] if is_borderline(p_value) else []
        remarks += ["looks like a feed"] if is_feed else []
        names.append(f"{name} ({', '.join(remarks)})")
    verb = "shows" if len(names) == 1 else "show"
    evidence = "borderline evidence" if all_borderline else "evidence"
    return f"{listed(names)} {verb} {evidence} of leading {mood}"


def _how_firm(leaders: Sequence[Leader]) -> str:
    alike: dict[tuple[str, ...], list[str]] = {}
    for leader in leaders:
        if leader.outcomes:
            alike.setdefault(tuple(sorted(leader.outcomes)), []).append(leader.name)
    if not alike:
        return ""
    groups = list(alike.items())
    tallies = [_tally(names, outcomes) for outcomes, names in groups[:_MOST_TALLIES]]
    if n_more := sum(len(names) for _, names in groups[_MOST_TALLIES:]):
        tallies.append(f"the report has {n_more} more")
    return f"; tested again under other choices, {listed(tallies)}"


def _tally(names: Sequence[str], outcomes: Sequence[str]) -> str:
    holds, fails = ("holds", FAILS) if len(names) == 1 else ("each hold", "do not hold")
    rest = ", ".join(
        f"{words} in {number}"
        for words, outcome in ((fails, FAILS), (f"{TOO_FEW_DATA} to tell", TOO_FEW_DATA))
        if (number := outcomes.count(outcome))
    )
    tally = f"{listed(names)} {holds} in {outcomes.count(HOLDS)} of {len(outcomes)} checks"
    return f"{tally} ({rest})" if rest else tally


def _nearest(smallest_p: float | None) -> str:
    if smallest_p is None:
        return ""
    if is_borderline(smallest_p):
        return f", but it is borderline (smallest p = {format_p(smallest_p)}, a near miss)"
    return f" (smallest p = {format_p(smallest_p)})"
