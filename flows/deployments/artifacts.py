"""What an analysis or a watch leaves in the Prefect UI."""

import re
from base64 import b64encode
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd
from prefect.artifacts import create_markdown_artifact
from sqlalchemy import Engine

from pipeline.display.output import printable
from pipeline.display.verdict import ABOUT_CHECKS, Leader, word_verdict
from pipeline.display.wording import format_p, listed
from pipeline.fit.runs import Run
from pipeline.overview import Overview
from pipeline.report import theta_png
from pipeline.report.answer import checks_table, communities_by_level
from pipeline.report.communities import effects_on, named_effects
from pipeline.report.overview_words import findings, headline
from pipeline.report.rolling import listing
from pipeline.rolling import Rolling
from pipeline.store.verdicts import pooled_verdict
from pipeline.watch import rows as watchlist
from sonic import SIGNIFICANCE

_TITLES = {"adjusted": "Adjusted for each user's own level", "paper": "The paper's model"}
KINDS = ("verdict", "influencers", "communities", "theta")
_MOST_NAMES = 50


def publish(run: Run, report: Path, address: str) -> None:
    """`address` is where the folder of reports is served."""
    # A trial must not become the latest version of the symbol's artifacts.
    subject = f"{run.symbol}-trial" if run.is_trial else run.symbol
    for kind, markdown in pages(run, report, address).items():
        description = describe(kind, run.symbol, run.id)
        create_markdown_artifact(markdown, key=key_of(subject, kind), description=description)


def publish_overview(overview: Overview, page: Path, address: str) -> None:
    create_markdown_artifact(
        overview_markdown(overview, page, address),
        key=key_of(overview.symbol, "overview"),
        description=describe("overview", overview.symbol),
    )


def publish_watchlist(rows: Sequence[watchlist.Row], page: Path, address: str) -> None:
    """It names no user, so a purge has nothing to clear in it."""
    cells = [
        [f"[{literal(row.symbol)}]({address}/#{row.symbol})", *list(row.cells.values())[1:]]
        for row in rows
    ]
    table, link = _table(watchlist.HEADER, cells), f"[Open the watchlist]({address}/{page.name})"
    markdown = f"{watchlist.headline(rows)} {link}\n\n{table}"
    create_markdown_artifact(markdown, key="watchlist", description="All followed symbols")


def publish_rolling(engine: Engine, rolling: Rolling, report: Path, address: str) -> None:
    create_markdown_artifact(
        rolling_markdown(engine, rolling, report, address),
        key=key_of(rolling.symbol + "-trial" * rolling.is_trial, "rolling"),
        description=describe_rolling(rolling),
    )


def rolling_markdown(engine: Engine, rolling: Rolling, report: Path, address: str) -> str:
    with engine.connect() as connection:
        verdict = pooled_verdict(connection, rolling.id, literal)
    header, *rows = listing(rolling, literal)
    return f"{verdict}\n\n{_links('report', report, address)}\n\n{_table(header, rows)}"


def describe_rolling(rolling: Rolling) -> str:
    return f"Rolling fit {rolling.id} of {literal(rolling.symbol)}"


def pages(run: Run, report: Path, address: str) -> dict[str, str]:
    """The Markdown of each artifact."""
    named = replace(run, members=run.members.assign(name=run.members["name"].map(literal)))
    return {
        "verdict": _verdict(named, _links("report", report, address)),
        "influencers": _influencers(named),
        "communities": _communities(named),
        "theta": _theta(run),
    }


def overview_markdown(overview: Overview, page: Path, address: str) -> str:
    facts = findings(overview, literal) | {"A SONIC fit": " ".join(overview.figures.outlook)}
    lines = "\n".join(f"- **{heading}.** {text}" for heading, text in facts.items())
    return f"{headline(overview)}.\n\n{_links('overview', page, address)}\n\n{lines}"


def describe(kind: str, symbol: str, run_id: int | None = None) -> str:
    if run_id is None:
        return f"All authors on {literal(symbol)}"
    return f"{kind.capitalize()}, run {run_id} of {literal(symbol)}"


def key_of(subject: str, kind: str) -> str:
    return re.sub("[^a-z0-9]", "-", f"{subject}-{kind}".lower())


def _links(what: str, page: Path, address: str) -> str:
    return (
        f"[Open the {what}]({address}/{page.name}) or [all symbols]({address}/). "
        f"The file is {literal(str(page))}."
    )


def literal(text: str) -> str:
    """A code span, because backslashes would not stop a name from becoming a link."""
    safe = re.sub(r"[`|\n]", lambda found: f"\\x{ord(found[0]):02x}", printable(text))
    return f"`{safe or ' '}`"


def _verdict(run: Run, links: str) -> str:
    leaders = [
        Leader(
            user["name"],
            user["p_value"],
            pd.notna(user["feed_mark"]),
            run.checks["outcome"][run.checks["user_id"] == user["user_id"]].tolist(),
        )
        for user in run.leaders.to_dict("records")
    ]
    # Worded anew, since the stored sentence has the names as they are.
    smallest_p = run.users["p_value"].min()
    verdict = word_verdict(
        run.symbol,
        leaders,
        smallest_p,
        run.detectable_effect,
        run.leader_removed,
        run.price_controls,
    )
    if len(run.checks):
        header, *rows = checks_table(run)
        links += f"\n\n### How firm\n\n{_table(header, rows)}\n\n{ABOUT_CHECKS}\n\n### Notes"
    notes = "\n".join(f"- {note}" for note in run.notes)
    return f"{verdict}\n\n{links}\n\n{notes}"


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
        f"### Users with evidence of leading\n\n{table(run.leaders)}\n\n"
        f"### {_TITLES['paper']}\n\n"
        "It also names users who are merely always bullish: trust a name only if its p is at most "
        f"{SIGNIFICANCE}.\n\n{table(run.influencers('paper').head(_MOST_NAMES))}"
    )


def _communities(run: Run) -> str:
    sections = []
    for method, influencers in (("adjusted", run.leaders), ("paper", run.influencers("paper"))):
        sections.append(f"### {_TITLES[method]}")
        if influencers.empty:
            sections.append("Nobody is shown to lead, so these communities would mean nothing.")
            continue
        effects, rows = named_effects(run, method), []
        effects = effects[effects["user_id"].isin(influencers["user_id"])]
        for number, users in run.members_of(method).groupby("community"):
            follows = [f"{literal(name)} ({by:+.2f})" for name, by in effects_on(effects, number)]
            everyone = listed(users["name"].tolist(), _MOST_NAMES)
            rows.append((f"{number}", f"{len(users)}", listed(follows) or "nobody", everyone))
        sections.append(_table(("Community", "Users", "Follows (effect)", "Members"), rows))
        if method == "paper" and (by_level := communities_by_level(run)):
            sections.append(by_level)
    return "\n\n".join(sections)


def _theta(run: Run) -> str:
    # An image artifact would print the whole data address under the picture.
    methods = ("adjusted", "paper") if len(run.leaders) else ("paper",)
    return "\n\n".join(
        f"### {_TITLES[method]}\n\n![Θ: the effect of each column's user on each row's]"
        f"(data:image/png;base64,{b64encode(theta_png(run, method)).decode()})"
        for method in methods
    )


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))
