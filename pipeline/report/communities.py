"""Each community's members, whom it follows, its mood and its words."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import pandas as pd

from pipeline.fit.runs import Run
from pipeline.overview.terms import Terms, typical_terms
from pipeline.report.charts import LineChart, Scale, line_chart


class Community(NamedTuple):
    number: int
    members: list[dict[Any, Any]]
    """The surest first."""
    follows: list[tuple[str, float]]
    """Names and effects, the largest first."""
    mood: LineChart
    forecast: float
    terms: Terms


def named_effects(run: Run, method: str) -> pd.DataFrame:
    """A method's effects with their users' names, the largest first."""
    effects = run.effects[run.effects["method"] == method]
    effects = effects.join(run.users["name"], on="user_id", how="inner")
    return effects.sort_values("effect", key=abs, ascending=False, kind="stable")


def describe_communities(
    run: Run, method: str, words: Mapping[int, Counter[str]]
) -> list[Community]:
    members = run.members[run.members["method"] == method]
    members = members.sort_values(["membership_agreement", "p_hat"], ascending=False)
    groups = {int(group["community"].iloc[0]): group for _, group in members.groupby("community")}
    moods = {number: run.panel[group["user_id"]].mean(axis=1) for number, group in groups.items()}
    scale = Scale.around([value for mood in moods.values() for value in mood])
    everyone, effects = run.panel.mean(axis=1), named_effects(run, method)
    return [
        Community(
            number=number,
            members=group.to_dict("records"),
            follows=list(
                effects.loc[effects["community"] == number, ["name", "effect"]].itertuples(False)
            ),
            mood=line_chart({"faint": everyone, "main": moods[number]}, scale),
            forecast=group["forecast"].mean(),
            terms=typical_terms(words, set(group["user_id"])),
        )
        for number, group in groups.items()
    ]
