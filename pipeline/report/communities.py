"""Who follows whom: the network, and each community's members, mood and words."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from pipeline.fit.runs import Run
from pipeline.overview.terms import Terms, typical_terms
from pipeline.report.charts import LineChart, Scale, line_chart

_MOST_INFLUENCERS = 8
_ROW_HEIGHT = 58
_THINNEST, _THICKEST = 1.0, 9.0
_FAN_HEIGHT = 30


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


def effects_on(effects: pd.DataFrame, community: Hashable) -> list[tuple[str, float]]:
    """Of `named_effects`: each name that the community follows, and by how much."""
    return list(
        effects.loc[effects["community"] == community, ["name", "effect"]].itertuples(False)
    )


def describe_communities(
    run: Run, method: str, words: Mapping[int, Counter[str]]
) -> list[Community]:
    members = run.members_of(method)
    members = members.sort_values(["membership_agreement", "p_hat"], ascending=False)
    groups = {int(group["community"].iloc[0]): group for _, group in members.groupby("community")}
    moods = {number: run.panel[group["user_id"]].mean(axis=1) for number, group in groups.items()}
    scale = Scale.around([value for mood in moods.values() for value in mood])
    everyone, effects = run.panel.mean(axis=1), named_effects(run, method)
    return [
        Community(
            number=number,
            members=group.to_dict("records"),
            follows=effects_on(effects, number),
            mood=line_chart({"faint": everyone, "main": moods[number]}, scale),
            forecast=group["forecast"].mean(),
            terms=typical_terms(words, set(group["user_id"])),
        )
        for number, group in groups.items()
    ]


class Edge(NamedTuple):
    name: str
    community: int
    effect: float
    start: float
    end: float
    width: float


class NetworkLayout(NamedTuple):
    """Influencers on the left, communities on the right. Heights are in pixels."""

    height: int
    influencers: list[dict[Any, Any]]
    n_hidden: int
    sizes: dict[Any, int]
    """The number of members of each community."""
    edges: list[Edge]
    largest: float


def lay_out_network(run: Run, method: str) -> NetworkLayout:
    named = run.influencers(method)
    shown = named.head(_MOST_INFLUENCERS)
    members = run.members_of(method)
    sizes = members["community"].value_counts().sort_index().to_dict()
    height = _ROW_HEIGHT * max(len(shown), len(sizes))
    left = _middles(shown["user_id"].tolist(), height)
    right = _middles(list(sizes), height)

    effects = named_effects(run, method)
    effects = effects[effects["user_id"].isin(left) & effects["community"].isin(right)]
    largest = max(map(abs, effects["effect"]), default=0.0)
    edges = [
        Edge(
            name=row["name"],
            community=row["community"],
            effect=row["effect"],
            start=left[row["user_id"]],
            # Edges land side by side, in the order of their influencers, so each can be traced.
            end=right[row["community"]] + _FAN_HEIGHT * (left[row["user_id"]] / height - 0.5),
            width=max(_THINNEST, _THICKEST * abs(row["effect"]) / largest),
        )
        for row in effects.to_dict("records")
    ]
    return NetworkLayout(
        height, shown.to_dict("records"), len(named) - len(shown), sizes, edges, largest
    )


def _middles(keys: list[Any], height: int) -> dict[Any, float]:
    return {key: (n + 0.5) * height / len(keys) for n, key in enumerate(keys)}
