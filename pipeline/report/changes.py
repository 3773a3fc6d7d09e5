"""What changed since the run before, and the command that makes a run again."""

import shlex
from collections.abc import Iterator

import pandas as pd
from sqlalchemy import Connection, func, select

from pipeline.display.wording import count, listed
from pipeline.fit.runs import Run
from pipeline.options import FitOptions, flag
from pipeline.store.tables.results import runs

_MOST_NAMES = 8


def previous_run_id(connection: Connection, run: Run) -> int | None:
    earlier = select(func.max(runs.c.id)).where(runs.c.symbol == run.symbol, runs.c.id < run.id)
    run_id: int | None = connection.scalar(earlier.where(~runs.c.is_trial))
    return run_id


def describe_changes(before: Run, run: Run) -> dict[str, str]:
    """A heading and some sentences for each thing that changed."""
    changes = {
        "Evidence of leading": _comings_and_goings(before.leaders, run.leaders, "New", "No longer"),
        "The paper's influencers": _influencers(before, run),
        "Adjusted communities": _moves(before, run, "adjusted")
        if len(before.leaders) and len(run.leaders)
        else (),
        "The paper's communities": _moves(before, run, "paper"),
        "The panel": _panel(before, run),
        "The set-up": _set_up(before, run),
    }
    return {name: text for name, parts in changes.items() if (text := " ".join(parts))}


def _comings_and_goings(
    before: pd.DataFrame, now: pd.DataFrame, came: str, went: str
) -> Iterator[str]:
    for word, these, others in ((came, now, before), (went, before, now)):
        names = these["name"][~these["user_id"].isin(others["user_id"])]
        if len(names):
            yield f"{word}: {listed(names.tolist(), _MOST_NAMES)}."


def _influencers(before: Run, run: Run) -> Iterator[str]:
    old, new = before.influencers("paper"), run.influencers("paper")
    yield from _comings_and_goings(old, new, "Newly named", "No longer named")
    both = new.merge(old[["user_id", "rank"]], on="user_id", suffixes=("", "_before"))
    moved = [
        f"{name} ({was} → {rank})"
        for name, was, rank in both[["name", "rank_before", "rank"]].itertuples(index=False)
        if was != rank
    ]
    if moved:
        yield f"Changed rank: {listed(moved, _MOST_NAMES)}."


def _moves(before: Run, run: Run, method: str) -> Iterator[str]:
    old, new = (_with_lineages(each, method) for each in (before, run))
    if (was := old["community"].nunique()) != (now := new["community"].nunique()):
        yield f"Their number went from {was} to {now}."
    stayed = new.join(old["lineage"].rename("lineage_before"), how="inner")
    movers = stayed[stayed["lineage"] != stayed["lineage_before"]]
    for number, group in movers.groupby("community"):
        yield f"Moved to community {number}: {listed(group['name'].tolist(), _MOST_NAMES)}."


def _with_lineages(run: Run, method: str) -> pd.DataFrame:
    members = run.members_of(method)
    lineages = run.communities[["method", "community", "lineage"]]
    return members.merge(lineages, on=["method", "community"]).set_index("user_id")


def _panel(before: Run, run: Run) -> Iterator[str]:
    old, new = (
        f"{count(each.n_periods, each.period)} ({each.first_day} to {each.last_day})"
        for each in (before, run)
    )
    if old != new:
        yield f"It covers {new}, and covered {old}."
    elif list(before.users.index) == list(run.users.index) and not _same_scores(before, run):
        yield "It has the same users and dates, but other scores."
    yield from _comings_and_goings(
        before.users.reset_index(), run.users.reset_index(), "Joined", "Left"
    )


def _same_scores(before: Run, run: Run) -> bool:
    return before.panel.round(9).equals(run.panel.round(9))


def _set_up(before: Run, run: Run) -> Iterator[str]:
    old, new = _settings(before), _settings(run)
    for name in new:
        if old[name] != new[name]:
            yield f"{name} went from {old[name]} to {new[name]}."
    if before.price_controls != run.price_controls:
        yield f"The test {'now' if run.price_controls else 'no longer'} allows for the price."
    if before.lexicon == run.lexicon and before.lexicon_checksum != run.lexicon_checksum:
        yield f"The lexicon {run.lexicon} has changed."


def _settings(run: Run) -> dict[str, object]:
    shown = pinned_options(run).model_dump(exclude={"start", "end", "trial", "no_price_controls"})
    flags = {flag(name): "automatic" if value is None else value for name, value in shown.items()}
    return {**flags, "The program's version": run.code_version}


def pinned_options(run: Run) -> FitOptions:
    """The options as given, with all that later data could change fixed as it was.

    K and λ stay as given: the forecasts choose their own, and each method its own K.
    """
    pinned: dict[str, object] = {"lexicon": run.scores, "start": run.first_day, "end": run.last_day}
    pinned |= {"min_p": run.min_p, "rolling": None, "no_price_controls": not run.price_controls}
    return run.options.model_copy(update=pinned)


def command_parts(run: Run) -> list[str]:
    return fit_command(run.symbol, pinned_options(run))


def fit_command(symbol: str, options: FitOptions) -> list[str]:
    """`sonic fit SYMBOL`, then each flag with its value, quoted for a shell."""
    return [shlex.join(["sonic", "fit", symbol])] + [
        flag(name) if value is True else shlex.join([flag(name), str(value)])
        for name, value in options
        if value is not None and value is not False
    ]
