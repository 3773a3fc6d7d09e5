"""The network: influencers on the left, communities on the right. Heights are in pixels."""

from typing import Any, NamedTuple

from pipeline.fit.runs import Run
from pipeline.report.communities import named_effects

_MOST_INFLUENCERS = 8
_ROW_HEIGHT = 58
_THINNEST, _THICKEST = 1.0, 9.0
_FAN_HEIGHT = 30


class Edge(NamedTuple):
    name: str
    community: int
    effect: float
    start: float
    end: float
    width: float


class Network(NamedTuple):
    height: int
    influencers: list[dict[Any, Any]]
    n_hidden: int
    sizes: dict[Any, int]
    """The number of members of each community."""
    edges: list[Edge]
    largest: float


def lay_out_network(run: Run, method: str) -> Network:
    named = run.influencers(method)
    shown = named.head(_MOST_INFLUENCERS)
    members = run.members[run.members["method"] == method]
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
    return Network(height, shown.to_dict("records"), len(named) - len(shown), sizes, edges, largest)


def _middles(keys: list[Any], height: int) -> dict[Any, float]:
    return {key: (n + 0.5) * height / len(keys) for n, key in enumerate(keys)}
