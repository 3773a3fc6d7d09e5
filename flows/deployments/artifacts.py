"""What an analysis leaves in the Prefect UI."""

import re
from base64 import b64encode
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
from prefect.artifacts import create_markdown_artifact

from pipeline.analysis.runs import Run
from pipeline.analysis.verdict import leaders, verdict
from pipeline.display.output import printable
from pipeline.display.wording import format_p, listed
from pipeline.report import theta_png
from sonic import SIGNIFICANCE

_TITLES = {"adjusted": "Adjusted for each user's own level", "paper": "The paper's model"}
_MOST_NAMES = 50


def publish(run: Run, report: Path) -> None:
    slug = re.sub("[^a-z0-9]", "-", run.symbol.lower())
    for kind, markdown in pages(run, report).items():
        description = f"{kind.capitalize()}, run {run.id} of {_literal(run.symbol)}"
        create_markdown_artifact(markdown, key=f"{slug}-{kind}", description=description)


def pages(run: Run, report: Path) -> dict[str, str]:
    """The Markdown of each artifact."""
    named = replace(run, members=run.members.assign(name=run.members["name"].map(_literal)))
    return {
        "verdict": _verdict(named, report),
        "influencers": _influencers(named),
        "communities": _communities(named),
        "theta": _theta(run),
    }


def _literal(text: str) -> str:
    """A code span, because backslashes would not stop a name from becoming a link."""
    safe = re.sub(r"[`|\n]", lambda found: f"\\x{ord(found[0]):02x}", printable(text))
    return f"`{safe or ' '}`"


def _verdict(run: Run, report: Path) -> str:
    notes = "\n".join(f"- {note}" for note in run.notes)
    return f"{verdict(run)}\n\n{notes}\n\nThe full report is in {_literal(str(report))}."


def _influencers(run: Run) -> str:
    def table(users: pd.DataFrame) -> str:
        rows = [
            (
                f"{rank}",
                name + (" (looks like a feed)" if pd.notna(mark) else ""),
                f"{strength:.2f}",
                format_p(p_value),
                "yes" if p_value <= SIGNIFICANCE else "no",
            )
            for rank, name, mark, strength, p_value in users[
                ["rank", "name", "feed_mark", "strength", "p_value"]
            ].itertuples(index=False)
        ]
        header = ("Rank", "User", "Strength", "p", "Evidence of leading")
        return _table(header, rows) if rows else "Nobody."

    return (
        f"### Users with evidence of leading\n\n{table(leaders(run))}\n\n"
        f"### {_TITLES['paper']}\n\n"
        "It also names users who are merely always bullish: trust a name only if its p is at most "
        f"{SIGNIFICANCE}.\n\n{table(run.influencers('paper').head(_MOST_NAMES))}"
    )


def _communities(run: Run) -> str:
    sections = []
    for method, influencers in (("adjusted", leaders(run)), ("paper", run.influencers("paper"))):
        sections.append(f"### {_TITLES[method]}")
        if influencers.empty:
            sections.append("Nobody is shown to lead, so these communities would mean nothing.")
            continue
        names = influencers.set_index("user_id")["name"]
        members = run.members[run.members["method"] == method]
        effects = run.effects[
            (run.effects["method"] == method) & run.effects["user_id"].isin(names.index)
        ].sort_values("effect", key=abs, ascending=False)
        rows = []
        for number, users in members.groupby("community"):
            felt = effects.loc[effects["community"] == number, ["user_id", "effect"]]
            follows = [f"{names[id_]} ({effect:+.2f})" for id_, effect in felt.itertuples(False)]
            everyone = listed(users["name"].tolist(), _MOST_NAMES)
            rows.append((f"{number}", f"{len(users)}", listed(follows) or "nobody", everyone))
        sections.append(_table(("Community", "Users", "Follows (effect)", "Members"), rows))
    return "\n\n".join(sections)


def _theta(run: Run) -> str:
    # An image artifact would print the whole data address under the picture.
    methods = ("adjusted", "paper") if len(leaders(run)) else ("paper",)
    return "\n\n".join(
        f"### {_TITLES[method]}\n\n![Θ: the effect of each column's user on each row's]"
        f"(data:image/png;base64,{b64encode(theta_png(run, method)).decode()})"
        for method in methods
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
