"""An overview's findings in sentences, the same in the terminal, the page and the Prefect UI."""

import math
from collections.abc import Callable
from typing import Any

import pandas as pd

from pipeline.display.wording import count, listed, p_equals, signed
from pipeline.overview import Overview
from pipeline.overview.figures import Crowd, Figures, Group
from pipeline.report.price import price_finding
from pipeline.store.tables.lexicons import TAGS
from pipeline.store.tables.overviews import FEWEST_MESSAGES
from sonic import SIGNIFICANCE

KINDS = {
    "n_replies": "replies",
    "n_mentions": "mentions",
    "n_likes": "likes",
    "n_reshares": "reshares",
}
EARLY_IS_NOT_INFLUENTIAL = (
    "Early is not influential: a news wire is early because the news moves everybody."
)

_MOST_NAMES = 3


def span_of(figures: Figures) -> str:
    first, last = figures.first_at, figures.last_at
    if first.date() == last.date():
        return f"{first:%Y-%m-%d}, {first:%H:%M} to {last:%H:%M} UTC"
    return f"{first:%Y-%m-%d} to {last:%Y-%m-%d}"


def headline(overview: Overview) -> str:
    everyone = overview.figures.crowd.everyone
    only_strays = overview.figures.n_uncovered == everyone.n_messages
    return (
        f"{count(everyone.n_messages, 'message')} by {count(everyone.n_authors, 'author')}, "
        f"{span_of(overview.figures)}" + ", only from other symbols' streams" * only_strays
    )


def findings(overview: Overview, shown: Callable[[str], str] = str) -> dict[str, str]:
    """`shown` makes a user's name safe for where the sentences go."""

    def names(authors: pd.DataFrame, remark: Callable[[Any], str]) -> str:
        return listed(
            [
                f"{shown(str(row.name))} ({remark(row)}{_if_feed(row)})"
                for row in authors.head(_MOST_NAMES).itertuples()
            ]
            + [f"{len(authors) - _MOST_NAMES} more"] * (len(authors) > _MOST_NAMES)
        )

    return {
        "The mood": _mood(overview),
        "Mood and price": price_finding(overview),
        "Who is there": _who_is_there(overview.figures.crowd),
        "Who is heard": _who_is_heard(overview, names),
        "The camps": _camps(overview),
        "Who is early": _who_is_early(overview, names),
    }


def early_authors(overview: Overview) -> pd.DataFrame:
    authors = overview.authors
    return authors[authors["early_p_value"] <= SIGNIFICANCE].sort_values("early_p_value")


def switchers(overview: Overview) -> pd.DataFrame:
    authors = overview.authors
    return authors[authors["switch_p_value"] <= SIGNIFICANCE].sort_values("switch_p_value")


def most_heard(authors: pd.DataFrame) -> pd.DataFrame:
    return authors[authors["heard"] > 0].sort_values("heard", ascending=False, kind="stable")


def more_messages(effect: float) -> str:
    ratio = math.exp(effect)
    return f"{ratio:.1f} times as many" if ratio >= 2 else f"{ratio - 1:.0%} more"


def _if_feed(author: Any) -> str:
    return "; a feed" if pd.notna(author.feed_mark) else ""


def _share(group: Group, crowd: Crowd) -> str:
    share = group.n_messages / crowd.everyone.n_messages
    return "under 1%" if 0 < share < 0.005 else f"{share:.0%}"


def _mood(overview: Overview) -> str:
    crowd = overview.figures.crowd
    if crowd.mean_score is None:
        text = f"No message has a score from {overview.lexicon}."
    else:
        by_tags = ", going by the authors' own tags," if overview.lexicon == TAGS else ""
        text = (
            f"The mean score{by_tags} is {signed(crowd.mean_score)}, "
            "from −1 (bearish) to +1 (bullish)"
        )
        if crowd.feeds.n_authors and crowd.mean_score_without_feeds is not None:
            text += f", and {signed(crowd.mean_score_without_feeds)} without the feeds"
        text += "."
        if 2 * crowd.n_scored <= (n_messages := crowd.everyone.n_messages):
            text += f" It rests on only {crowd.n_scored:,} of the {n_messages:,} messages."
    if n_tagged := crowd.n_bullish + crowd.n_bearish:
        share = crowd.n_bullish / n_tagged
        text += (
            f" Of {count(n_tagged, 'message')} tagged by their authors, {share:.0%} are bullish."
        )
    return text


def _who_is_there(crowd: Crowd) -> str:
    n_half, n_feeds = crowd.writing_half.n_authors, crowd.feeds.n_authors
    text = (
        f"{n_half:,} of the {count(crowd.everyone.n_authors, 'author')} "
        f"{'writes' if n_half == 1 else 'write'} half of the messages."
    )
    if crowd.everyone.n_authors == 1:
        text = "There is only one author."
    if n_feeds:
        looks = "looks like a feed, and writes" if n_feeds == 1 else "look like feeds, and write"
        text += f" {count(n_feeds, 'account')} {looks} {_share(crowd.feeds, crowd)}."
    return text


def _who_is_heard(overview: Overview, names: Callable[..., str]) -> str:
    recorded = [
        KINDS[kind] for kind, total in overview.figures.received.items() if total is not None
    ]
    if not recorded:
        return "The source records no replies, mentions, likes or reshares."
    heard = most_heard(overview.everyone).head(_MOST_NAMES)
    if heard.empty:
        return f"The source records {listed(recorded)}, and no author here received any."
    return f"By {listed(recorded)} received: {names(heard, lambda row: f'{row.heard:,}')}."


def _camps(overview: Overview) -> str:
    authors = overview.authors
    if authors.empty:
        return f"Nobody has {FEWEST_MESSAGES} messages yet, which it takes to be placed in a camp."
    bulls, bears = (int((authors["camp"] == camp).sum()) for camp in ("bull", "bear"))
    n_switchers = len(switchers(overview))
    return (
        f"The {count(len(authors), 'author')} with {FEWEST_MESSAGES} messages or more include "
        f"{count(bulls, 'steady bull')} and {count(bears, 'steady bear')}. "
        f"{n_switchers or 'None'} changed sides beyond chance."
        + " Cooling off to neutral does not count."
        * (not n_switchers)
    )


def _who_is_early(overview: Overview, names: Callable[..., str]) -> str:
    n_tested, early = overview.figures.n_tested_for_early, early_authors(overview)
    if not n_tested:
        return "Nobody can be tested yet: that takes posts, with their times, on 8 covered days."
    if early.empty:
        return (
            f"Of {count(n_tested, 'author')} tested, none posts before a rise in the others' "
            "attention more than chance would have it."
        )
    named = names(
        early, lambda row: f"{more_messages(row.early_effect)}, {p_equals(row.early_p_value)}"
    )
    return (
        f"The others write more than expected in the hour after a post by {named}. "
        + EARLY_IS_NOT_INFLUENTIAL
    )
