"""One method's network as GraphML: a node per user, and an edge per entry of Θ that is not zero."""

from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import pandas as pd

from pipeline.display.output import printable

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_ATTRIBUTES = {
    "node": {
        "label": "string",
        "community": "int",
        "lineage": "int",
        "rank": "int",
        "strength": "double",
        "p_value": "double",
        "leads": "boolean",
        "feed_mark": "string",
    },
    # Layouts and centralities take `weight` to be positive.
    "edge": {"effect": "double", "weight": "double"},
}


def as_graphml(frames: Mapping[str, pd.DataFrame], method: str) -> bytes:
    members, influencers, effects = (
        frames[name][frames[name]["method"] == method]
        for name in ("communities", "influencers", "effects")
    )
    nodes = (
        members.merge(frames["users"].drop(columns="username"), on="user_id")
        .merge(influencers[["user_id", "rank", "strength"]], on="user_id", how="left")
        .astype({"rank": "Int64"})
        .fillna({"strength": 0.0})
    )
    nodes["label"] = nodes["username"].fillna(nodes["user_id"].astype("str"))
    edges = effects[effects["user_id"].isin(nodes["user_id"])].merge(
        members[["community", "user_id"]], on="community", suffixes=("", "_follower")
    )

    root = Element("graphml", xmlns=_NAMESPACE)
    for owner, attributes in _ATTRIBUTES.items():
        for name, kind in attributes.items():
            SubElement(
                root, "key", {"id": name, "for": owner, "attr.name": name, "attr.type": kind}
            )
    graph = SubElement(root, "graph", id=method, edgedefault="directed")
    for node in nodes.to_dict("records"):
        _describe(SubElement(graph, "node", id=str(node["user_id"])), node)
    for edge in edges.assign(weight=edges["effect"].abs()).to_dict("records"):
        source, target = str(edge["user_id"]), str(edge["user_id_follower"])
        _describe(SubElement(graph, "edge", source=source, target=target), edge)
    indent(root)
    document: bytes = tostring(root, "utf-8", xml_declaration=True)
    return document


def _describe(element: Element, row: Mapping[Any, Any]) -> None:
    for name, kind in _ATTRIBUTES[element.tag].items():
        if pd.notna(row[name]):
            text = printable(str(row[name]))
            SubElement(element, "data", key=name).text = text.lower() if kind == "boolean" else text
