"""What the overview's sections show. They list only the top few, so the page stays small."""

from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from pipeline.display.wording import count
from pipeline.overview import Overview
from pipeline.overview.figures import Crowd, Group, MoodPrice, Timeline
from pipeline.overview.overview import MOST_HEARD
from pipeline.panels.feed_marks import MOST_EXAMINED
from pipeline.report import overview_words as words
from pipeline.report.charts import (
    Bar,
    BarChart,
    LineChart,
    Scale,
    Tick,
    colour,
    count_chart,
    gap_bars,
    line_path,
    time_ticks,
)
from pipeline.report.price import lead_chart, price_line
from pipeline.symbols import is_crypto

_MOST_LISTED, _MOST_NEAR = 8, 4
_STANCE_BINS = 20
# Where tags are many, a step with one or two would only add noise.
_MANY_TAGS, _FEWEST_TAGS_A_STEP = 200, 3
_UNITS = {"week": 7 * 86_400, "day": 86_400, "hour": 3600, "minute": 60}


def overview_sections(
    overview: Overview, influencers: pd.DataFrame | None = None
) -> dict[str, Any]:
    figures, authors = overview.figures, overview.authors
    heard = words.most_heard(authors)
    per_message = heard.assign(rate=heard["heard"] / heard["n_messages"])
    tested = authors[authors["early_effect"] > 0].sort_values(["early_p_value", "early_effect"])
    turned = authors[authors["mean_before"] * authors["mean_after"] < 0]
    lists = {
        "most_heard": words.most_heard(overview.everyone).head(MOST_HEARD),
        "most_heard_per_message": per_message.nlargest(_MOST_LISTED, "rate"),
        "bulls": authors[authors["camp"] == "bull"].nlargest(_MOST_LISTED, "stance"),
        "bears": authors[authors["camp"] == "bear"].nsmallest(_MOST_LISTED, "stance"),
        "switchers": words.switchers(overview).head(_MOST_LISTED),
        "near_switchers": turned.sort_values("switch_p_value", kind="stable").head(_MOST_NEAR),
        "early": tested[tested["early_p_value"] < 0.5].head(_MOST_LISTED),
        "influencers": _beside_how_heard(influencers, authors),
    }
    return {
        "symbol": overview.symbol,
        "created_at": overview.created_at,
        "lexicon": overview.lexicon,
        "figures": figures,
        "headline": words.headline(overview),
        "findings": words.findings(overview),
        "more_messages": words.more_messages,
        "kinds": {k: name for k, name in words.KINDS.items() if figures.received[k] is not None},
        "unrecorded": [name for k, name in words.KINDS.items() if figures.received[k] is None],
        "n_tested_for_switch": int(authors["switch_p_value"].count()),
        "groups": _groups(figures.crowd),
        "most_examined": MOST_EXAMINED,
        "stances": _stances(authors["stance"].dropna()),
        "price": lead_chart(figures.price),
        "is_crypto": is_crypto(overview.symbol),
        **_over_time(figures.timeline, figures.price),
        **{name: table.to_dict("records") for name, table in lists.items()},
    }


def _over_time(timeline: Timeline, price: MoodPrice | None) -> dict[str, Any]:
    n_steps, step = len(timeline.covered), timedelta(seconds=timeline.step_seconds)
    end = timeline.start + n_steps * step
    ticks, width = time_ticks(timeline.start, end), 100 / n_steps
    covered = np.array(timeline.covered)
    # With no history of its own, there is nothing for a gap to be a gap in.
    is_gap = (covered < 0.5) & covered.any()
    bullish, bearish = np.array(timeline.n_bullish), np.array(timeline.n_bearish)
    n_tags = bullish + bearish
    fewest = _FEWEST_TAGS_A_STEP if n_tags.sum() >= _MANY_TAGS else 1
    lines = {
        "tags": np.where(n_tags >= fewest, (bullish - bearish) / np.maximum(n_tags, 1), np.nan),
        "main": np.array(timeline.mean_score, float),
    }
    lines = {style: np.where(is_gap, np.nan, line) for style, line in lines.items()}
    scale = Scale.around([value for line in lines.values() for value in line], finest=0.1)
    xs = (np.arange(n_steps) + 0.5) * width
    unit = next(name for name, seconds in _UNITS.items() if timeline.step_seconds % seconds == 0)
    return {
        "step": count(timeline.step_seconds // _UNITS[unit], unit).removeprefix("1 "),
        "close": price_line(price, timeline.start, end),
        "has_tags": bool(n_tags.any()),
        "mood": LineChart(
            scale, ticks, {s: line_path(xs, line, scale) for s, line in lines.items()}
        ),
        "volume": count_chart(
            timeline.n_messages, ticks, lambda at: f"{timeline.start + at * step:%Y-%m-%d %H:%M}"
        ),
        "gaps": gap_bars(is_gap),
    }


def _groups(crowd: Crowd) -> dict[str, Group]:
    since = f"{crowd.newcomers_since.day} {crowd.newcomers_since:%b %Y}"
    groups = {
        "The most prolific": crowd.writing_half,
        f"Regulars, who post in half of the {crowd.period}s": crowd.regulars,
        f"Newcomers, first seen on {since} or later": crowd.newcomers,
        "Those who posted once": crowd.posting_once,
        "Feeds": crowd.feeds,
    }
    return {name: group for name, group in groups.items() if group}


def _stances(stances: pd.Series) -> BarChart | None:
    if stances.empty:
        return None
    counts, edges = np.histogram(stances, _STANCE_BINS, (-1, 1))
    scale, width = Scale.around(counts.tolist(), finest=1), 100 / _STANCE_BINS
    bars = [
        Bar(
            at * width,
            width,
            scale.at(n),
            colour(np.copysign(0.6, edges[at] + 0.01)),
            count(n, "author"),
        )
        for at, n in enumerate(counts.tolist())
        if n
    ]
    labels = ("−1", "−0.5", "0", "+0.5", "+1")
    return BarChart(scale, [Tick(label, 25 * at) for at, label in enumerate(labels)], bars)


def _beside_how_heard(influencers: pd.DataFrame | None, authors: pd.DataFrame) -> pd.DataFrame:
    if influencers is None:
        return pd.DataFrame()
    ranked = authors.assign(place=authors["heard"].rank(method="min", ascending=False).astype(int))
    return influencers[["user_id"]].head(_MOST_LISTED).merge(ranked)
