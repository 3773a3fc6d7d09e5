"""One author's page, and its findings in sentences, which the terminal shows too."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pipeline.author import Activity, Author, Stay
from pipeline.display.output import author_name, report_name, write_files
from pipeline.display.wording import count, listed, p_equals, signed
from pipeline.panels.feeds import FEWEST_POSTS
from pipeline.report.charts import (
    LineChart,
    Scale,
    count_chart,
    gap_bars,
    line_path,
    time_ticks,
)
from pipeline.report.overview_words import EARLY_IS_NOT_INFLUENTIAL, KINDS, more_messages
from pipeline.report.rendering import render
from pipeline.settings import Settings
from pipeline.store.tables.days import IMPORTED
from pipeline.store.tables.lexicons import TAGS
from pipeline.store.tables.overviews import FEWEST_MESSAGES
from pipeline.symbols import DEMO_SYMBOLS
from sonic import SIGNIFICANCE

_STEPS = {"day": 1, "week": 7, "four weeks": 28, "13 weeks": 91}
_MOST_STEPS = 90
_MOST_RUNS = 20
_FEED_HABITS = {"links": "pass on links", "repetitive": "fill in a template"}
_ONE_RECEIVED = {"replies": "reply", "mentions": "mention", "likes": "like", "reshares": "reshare"}


class Line(NamedTuple):
    """A symbol's row in the table of all."""

    symbol: str
    messages: str
    last_post: str
    mean_score: str
    the_others: str
    received: str


def write_author(settings: Settings, author: Author, path: Path | None = None) -> Path:
    """By default into the folder `reports`, where it links to the runs' reports."""

    def link(stay: Stay) -> str | None:
        name = report_name(stay.run.symbol, stay.run.id)
        return name if path is None and (settings.reports / name).is_file() else None

    page = render(
        "author.html",
        author=author,
        headline=headline(author),
        findings=findings(author),
        lines=table_lines(author),
        sections=[_section(activity) for activity in author.activities],
        stays={symbol: _worth_listing(stays) for symbol, stays in author.stays.items()},
        link=link,
        most_runs=_MOST_RUNS,
        now=datetime.now(UTC),
        simulated=any(activity.symbol in DEMO_SYMBOLS for activity in author.activities),
    )
    target = path or settings.reports / author_name(author.profile.id)
    write_files({target: page.encode()})
    return target


def headline(author: Author) -> str:
    days = author.posted_on
    if days.empty:
        return "no stored message"
    return f"{count(len(days), 'stored message')}, {_span(days.min(), days.max())}"


def findings(author: Author) -> dict[str, str]:
    named = [f"{symbol} ({n:,})" for symbol, n in author.also_named.items()]
    found = {
        "Profile": _profile(author.profile),
        "Feed": _feed(author),
        "Sides": _sides(author.activities),
        "Early": _early(author.activities),
        "Runs": _runs(author.stays) or ("" if author.pooled else "In no run's panel."),
        "Rolling fits": _rolling_fits(author.pooled),
        "Incomplete": _untested(author.activities),
        "Also names": named and f"{listed(named, 8)}, which you do not follow.",
    }
    return {heading: text for heading, text in found.items() if text}


def table_lines(author: Author) -> list[Line]:
    def shown(mean: float) -> str:
        return "–" if np.isnan(mean) else signed(mean)

    return [
        Line(
            activity.symbol,
            f"{activity.n_messages:,}" if activity.n_messages else "–",
            f"{activity.days.index[-1]:%Y-%m-%d}",
            shown(own),
            shown(others),
            _received(activity) or "–",
        )
        for activity in author.activities
        for own, others in [_means(activity.days)]
    ]


def _span(first: pd.Timestamp, last: pd.Timestamp) -> str:
    return " to ".join(dict.fromkeys(f"{day:%Y-%m-%d}" for day in (first, last)))


def _profile(user: Any) -> str:
    known_by = "StockTwits id" if user.id >= 0 else "Known only by name, under the made-up id"
    counts = {"follower": user.followers, "post": user.ideas, "like": user.likes}
    if not (known := [count(n, noun) for noun, n in counts.items() if n is not None]):
        return f"{known_by} {user.id}. No profile is stored."
    seen = f" on {user.profile_seen_at:%Y-%m-%d}" if user.profile_seen_at else ""
    return f"{known_by} {user.id}. The profile showed {listed(known)}{seen}."


def _feed(author: Author) -> str:
    if author.feed_mark:
        habit = _FEED_HABITS[author.feed_mark]
        return f"Looks like an automated feed ({author.feed_mark}): most posts {habit}."
    if author.n_posts_judged < FEWEST_POSTS:
        return f"Cannot be judged: that takes {FEWEST_POSTS} posts with their text."
    return f"Does not look automated, going by {count(author.n_posts_judged, 'post')}."


def _where(activities: list[Activity], holds: Callable[[dict[str, Any]], object]) -> str:
    return listed([activity.symbol for activity in activities if holds(activity.standing)])


def _sides(activities: list[Activity]) -> str:
    sentences = [
        f"Changed sides on {activity.symbol}{_change(activity.standing)}."
        for activity in activities
        if _has_changed(activity.standing)
    ]
    for camp in ("bull", "bear"):
        if symbols := listed([a.symbol for a in activities if a.standing.get("camp") == camp]):
            sentences.append(f"A steady {camp} on {symbols}.")
    if not sentences and (symbols := _where(activities, lambda known: "stance" in known)):
        return f"Neither a steady side nor a change of sides shows beyond chance on {symbols}."
    return " ".join(sentences)


def _has_changed(standing: dict[str, Any]) -> bool:
    return bool(standing.get("switch_p_value", 1) <= SIGNIFICANCE)


def _change(standing: dict[str, Any]) -> str:
    # An overview that an earlier version stored has no date.
    when = f" around {day:%Y-%m-%d}" if (day := standing.get("switch_day")) else ""
    before, after = signed(standing["mean_before"]), signed(standing["mean_after"])
    return f"{when}, from {before} to {after} ({p_equals(standing['switch_p_value'])})"


def _early(activities: list[Activity]) -> str:
    early = [
        f"{activity.symbol} ({more_messages(known['early_effect'])}, "
        f"{p_equals(known['early_p_value'])})"
        for activity in activities
        if (known := activity.standing).get("early_p_value", 1) <= SIGNIFICANCE
    ]
    if early:
        return (
            f"The others write more than expected in the hour after their posts on "
            f"{listed(early)}. {EARLY_IS_NOT_INFLUENTIAL}"
        )
    if tested := _where(activities, lambda known: "early_p_value" in known):
        return f"Not early beyond chance on {tested}."
    if not activities or _untested(activities):
        return ""
    return "Cannot be tested: that takes posts on a symbol, with their times, on 8 covered days."


def _untested(activities: list[Activity]) -> str:
    symbols = [activity.symbol for activity in activities if activity.awaits_overview]
    if not symbols:
        return ""
    return (
        f"Sides, earliness and reactions on {listed(symbols)} are missing or out of date. "
        f"`sonic overview {' '.join(symbols[:5])}{' ...' * bool(symbols[5:])}` renews them."
    )


def _runs(stays: dict[str, list[Stay]]) -> str:
    sentences, unnamed = [], []
    for symbol, own in stays.items():
        named = [stay for stay in own if stay.run.leads] or [stay for stay in own if stay.is_named]
        if not named:
            unnamed.append(symbol)
            continue
        run, last = named[0].run, f"run {named[0].run.id}"
        if len(own) > 1:
            last = f"{len(named)} of the {len(own)} runs that they were in, most recently {last}"
        sentences.append(
            f"Shows evidence of leading {symbol} in {last} ({p_equals(run.p_value)})."
            if run.leads
            else f"The paper's model names them on {symbol} in {last}, with no evidence of "
            f"leading ({p_equals(run.p_value)})."
        )
        if community := named[0].community:
            sentences.append(
                f"There they are in community {community[0]}, of {count(community[1], 'user')}."
            )
    if unnamed:
        sentences.append(f"In the panel of {listed(unnamed)}, and never named there.")
    return " ".join(sentences)


def _rolling_fits(pooled: list[Any]) -> str:
    sentences = [
        f"Shows evidence of leading {row.symbol} over {count(row.n_windows, 'window')} "
        f"({p_equals(row.p_value)})."
        for row in pooled
        if row.leads
    ]
    if others := [row.symbol for row in pooled if not row.leads]:
        sentences.append(f"No evidence of leading {listed(others)} over their windows together.")
    return " ".join(sentences)


def _worth_listing(stays: list[Stay]) -> list[Stay]:
    """The latest, and those that named them, with evidence before those without."""
    named = sorted((s for s in stays[1:] if s.is_named), key=lambda stay: not stay.run.leads)
    return sorted([stays[0], *named[: _MOST_RUNS - 1]], key=lambda stay: -stay.run.id)


def _means(days: pd.DataFrame) -> tuple[float, float]:
    """Theirs, and the others' on the same days, each day weighing as much as it does in theirs."""
    shared = days[(days["n_scored"] > 0) & (days["others_n_scored"] > 0)]
    others = shared["others_total"] / shared["others_n_scored"]
    return (
        days["total"].sum() / (days["n_scored"].sum() or np.nan),
        np.average(others, weights=shared["n_scored"]) if len(shared) else np.nan,
    )


def _received(activity: Activity) -> str:
    known = dict(activity.standing)
    # Where messages are mostly tags without a text, no mention could have been seen.
    if activity.lexicon == TAGS and not known.get("n_mentions"):
        known.pop("n_mentions", None)
    totals = {noun: int(known[k]) for k, noun in KINDS.items() if k in known}
    return listed(
        [f"{n:,} {_ONE_RECEIVED[noun] if n == 1 else noun}" for noun, n in totals.items()]
    )


def _section(activity: Activity) -> dict[str, Any]:
    days, known = activity.days, activity.standing
    n_days = count(int((days[["n_messages", "n_scored"]] > 0).any(axis=1).sum()), "day")
    posts = (
        "Ready scores" if activity.lexicon == IMPORTED else count(activity.n_messages, "message")
    )
    facts = {"Posts": f"{posts} on {n_days}, {_span(days.index[0], days.index[-1])}."}
    if activity.tags:
        tags = [f"{activity.tags.get(side, 0):,} {side}" for side in ("bullish", "bearish")]
        facts["Posts"] += f" They tagged {listed(tags)}."
    facts["Stance"] = _stance(activity)
    if _has_changed(known):
        facts["Change"] = f"Changed sides{_change(known)}."
    if received := _received(activity):
        facts["Received"] = f"{received}."
    if "early_p_value" in known:
        is_early = known["early_p_value"] <= SIGNIFICANCE
        facts["Early"] = (
            f"The others write {more_messages(known['early_effect'])} in the hour after their posts"
            if is_early
            else "Not beyond chance"
        ) + f" ({p_equals(known['early_p_value'])})."
    is_drawn = days["n_scored"].astype(bool).sum() > 1
    return {"activity": activity, "facts": facts, "charts": _charts(activity) if is_drawn else None}


def _stance(activity: Activity) -> str:
    (own, others), known = _means(activity.days), activity.standing
    if np.isnan(own):
        return "None of their messages has a score."
    text = f"Their mean score is {signed(own)}"
    text += "." if np.isnan(others) else f", and the others' on the same days {signed(others)}."
    if (n_scored := int(activity.days["n_scored"].sum())) < max(
        FEWEST_MESSAGES, activity.n_messages / 2
    ):
        text += f" It rests on only {count(n_scored, 'score')}."
    return text + (f" They are a steady {known['camp']}." if "camp" in known else "")


def _charts(activity: Activity) -> dict[str, Any]:
    days = activity.days
    step = next((s for s, n in _STEPS.items() if len(days) / n <= _MOST_STEPS), "13 weeks")
    sums = days.groupby(np.arange(len(days)) // _STEPS[step]).sum()
    start, length = days.index[0], pd.Timedelta(days=_STEPS[step])
    end, width = start + len(sums) * length, 100 / len(sums)
    ticks = time_ticks(start.to_pydatetime(), end.to_pydatetime())
    # A step is a day at least, so hours would mislead.
    ticks = [tick for tick in ticks if ":" not in tick.label]
    own, others = (sums[f"{who}total"] / sums[f"{who}n_scored"] for who in ("", "others_"))
    scale, xs = (
        Scale.around([*own.round(6), *others.round(6)], finest=0.1),
        (sums.index + 0.5) * width,
    )
    paths = {"others": line_path(xs, others, scale), "main": line_path(xs, own, scale)}
    # Each as a line of its own, which has no length.
    paths["dots"] = "".join(line_path([x], [y], scale) for x, y in zip(xs, own, strict=True))
    if day := activity.standing.get("switch_day"):
        paths["change"] = f"M{100 * (pd.Timestamp(day) - start) / (end - start):.2f} 0V100"
    counts = sums["n_messages"].tolist()
    volume = count_chart(counts, ticks, lambda at: f"{start + at * length:%Y-%m-%d}", most_steps=2)
    return {
        "step": step,
        "gaps": gap_bars(2 * sums["is_gap"].to_numpy() > _STEPS[step]),
        "stance": LineChart(scale, [] if volume.bars else ticks, paths),
        "volume": volume if volume.bars else None,
    }
