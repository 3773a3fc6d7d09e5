"""The short account of a run, an overview or an author, with which their commands end."""

from pathlib import Path

import pandas as pd
from sqlalchemy import Engine

from flows.terminal import say, show_facts, show_table
from pipeline.author import Author
from pipeline.display.verdict import ABOUT_CHECKS
from pipeline.display.wording import count, format_p, listed
from pipeline.errors import SonicError
from pipeline.fit.runs import Run, load_run
from pipeline.overview import Overview
from pipeline.report import author as author_words
from pipeline.report import rolling as rolling_report
from pipeline.report.answer import checks_table, communities_by_level
from pipeline.report.communities import effects_on, named_effects
from pipeline.report.overview_words import findings, headline
from pipeline.rolling import Rolling, load_rolling
from pipeline.stages import Result, Rolled
from pipeline.store import describe_store
from sonic import SIGNIFICANCE

_MOST_INFLUENCERS = 6
_MOST_NAMES = 2
_MOST_CHECKED = 3
_MOST_SYMBOLS = 20


def show_result(engine: Engine, result: Result) -> None:
    """Show what there is, and then raise what stood in the way of the rest."""
    summed_up, fitted = result
    if isinstance(fitted, SonicError):
        if summed_up:
            show_overview(summed_up.overview)
            show_places(engine, summed_up.page)
        raise fitted
    if isinstance(fitted, Rolled):
        show_rolling(load_rolling(engine, fitted.rolling_id))
    else:
        show_summary(load_run(engine, fitted.run_id))
    if summed_up:
        show_overview(summed_up.overview)
    show_places(engine, fitted.report)


def show_summary(run: Run) -> None:
    say()
    size = f"{run.n_users} users x {run.n_periods} {run.period}s"
    say(f"{run.symbol}, {'trial run' if run.is_trial else 'run'} {run.id}: {size}", "bold")
    say(run.verdict)
    if run.feed_note:
        say(run.feed_note)
    _show_checks(run)
    _show_method(run, "paper", run.influencers("paper"), "The paper's model")
    if len(run.leaders):
        _show_method(run, "adjusted", run.leaders, "Adjusted for each user's own level")


def show_rolling(rolling: Rolling) -> None:
    say()
    kind = "trial rolling fit" if rolling.is_trial else "rolling fit"
    say(f"{rolling.symbol}, {kind} {rolling.id}: {count(len(rolling.windows), 'window')}", "bold")
    say(rolling.verdict)
    _show_checks(rolling)
    say()
    header, *rows = rolling_report.listing(rolling)
    show_table(header, rows, right=header[2:5])
    for window in rolling.windows:
        if not window.run:
            say(f"{window.first_day} to {window.last_day}: {window.verdict}")
    say()
    show_facts(rolling_report.findings(rolling))


def show_overview(overview: Overview, with_outlook: bool = False) -> None:
    say()
    say(f"{overview.symbol}, all authors: {headline(overview)}", "bold")
    facts = findings(overview)
    if with_outlook:
        facts["A SONIC fit"] = " ".join(overview.figures.outlook[:1])
    show_facts(facts)
    if with_outlook:
        is_ready = overview.figures.can_be_fitted
        for way in (
            [f"Next: sonic fit {overview.symbol}"] if is_ready else overview.figures.outlook[1:]
        ):
            say(way)


def show_author(author: Author) -> None:
    name = author.name.replace("\n", " ")
    say(f"{name}: {author_words.headline(author)}", "bold")
    show_facts(author_words.findings(author))
    if lines := author_words.table_lines(author):
        say()
        header = [field.replace("_", " ") for field in author_words.Line._fields]
        show_table(header, lines[:_MOST_SYMBOLS], right=("messages", "mean score", "the others"))
    if len(lines) > _MOST_SYMBOLS:
        say(f"and {len(lines) - _MOST_SYMBOLS} more, in the report")


def show_places(engine: Engine, report: Path) -> None:
    say()
    say(f"Report:   {report}")
    say(f"Database: {describe_store(engine)}")


def _show_method(run: Run, method: str, influencers: pd.DataFrame, title: str) -> None:
    k, penalty = run.models["n_communities"][method], run.models["penalty"][method]
    say()
    say(f"{title} (K = {k}, λ = {penalty:.3g})", "bold")
    if influencers.empty:
        say("It names no influencer, so its communities mean nothing.")
        return
    if method == "paper":
        say(
            "It also names users who are merely always bullish: trust a name only if "
            f"p <= {SIGNIFICANCE}."
        )
    _show_influencers(influencers)
    say()
    _show_communities(run, method)
    if method == "paper" and (by_level := communities_by_level(run)):
        say(by_level)


def _show_influencers(influencers: pd.DataFrame) -> None:
    shown = influencers.head(_MOST_INFLUENCERS)
    show_table(
        ("rank", "influencer", "strength", "p", "refits agree", ""),
        [
            (
                row["rank"],
                row["name"],
                f"{row['strength']:.3f}",
                format_p(row["p_value"]),
                f"{row['influencer_agreement']:.0%}",
                "looks like a feed" if pd.notna(row["feed_mark"]) else "",
            )
            for row in shown.to_dict("records")
        ],
        right=("rank", "strength", "p", "refits agree"),
    )
    if len(influencers) > len(shown):
        say(f"and {len(influencers) - len(shown)} weaker, in the report")


def _show_communities(run: Run, method: str) -> None:
    effects, rows = named_effects(run, method), []
    for number, group in run.members_of(method).groupby("community"):
        follows = [f"{name} ({by:+.2f})" for name, by in effects_on(effects, number)]
        surest = group.sort_values("membership_agreement", ascending=False, kind="stable")
        members = listed(surest["name"].tolist(), _MOST_NAMES)
        rows.append((number, len(group), listed(follows, _MOST_NAMES) or "nobody", members))
    show_table(("community", "size", "follows", "members"), rows, right=("community", "size"))


def _show_checks(run: Run | Rolling) -> None:
    if len(run.checks):
        say()
        say("How firm", "bold")
        header, *rows = checks_table(run, _MOST_CHECKED)
        show_table(header, rows)
        say(ABOUT_CHECKS)
