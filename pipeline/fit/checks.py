"""Testing each name of a run again, under the other reasonable choices that are at hand.

Every check keeps the run's users and dates. Other scores are made in memory for those users'
messages only, so a check leaves no trace among the stored scores and days.
"""

import hashlib
from collections.abc import Iterator, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sqlalchemy import Engine, func, select

import sonic
from lexicons.files import BUILT_IN
from pipeline.batching import in_lists
from pipeline.days.columns import MESSAGE, read_days, read_texts
from pipeline.days.coverage import DAY_SECONDS, EPOCH
from pipeline.panels import PanelPlan
from pipeline.scoring.choice import find_lexicon
from pipeline.scoring.install import PUBLISHED
from pipeline.scoring.stored import stored_checksum, stored_entries, stored_scores
from pipeline.store.tables.days import summed_days
from pipeline.store.tables.lexicons import TAGS
from pipeline.symbols import is_crypto

Floats = NDArray[np.float64]

_MOST_LEXICONS = 2
_TEXTS_AT_ONCE = 25_000


class Check(NamedTuple):
    kind: str
    choice: str
    panel: Floats
    weights: Floats | float = 1.0


def check_leaders(
    engine: Engine,
    plan: PanelPlan,
    panel: pd.DataFrame,
    returns: pd.Series | None,
    leaders: list[int],
) -> pd.DataFrame:
    """The rows of `run_checks`."""
    checks = [*other_scores(engine, plan), *parts_of(plan, panel.to_numpy(), leaders)]
    return run_each(checks, panel, leaders, plan.options.seed, [returns], [len(panel)])


def run_each(
    checks: Sequence[Check],
    panel: pd.DataFrame,
    leaders: list[int],
    seed: int,
    returns: Sequence[pd.Series | None],
    lengths: Sequence[int],
) -> pd.DataFrame:
    """`returns` and `lengths` have an entry for each window of the panel."""
    rows = []
    for position, (kind, choice, other, weights) in enumerate(checks, 1):
        again = sonic.retest(
            panel, leaders, other, seed, controls=returns, weights=weights, lengths=lengths
        )
        which = {"position": position, "kind": kind, "choice": choice}
        rows += [
            {"user_id": user_id, **which, **vars(each)}
            for user_id, each in zip(leaders, again, strict=True)
        ]
    return pd.DataFrame(rows)


def with_check_inputs(engine: Engine, plan: PanelPlan, digest: str) -> str:
    """The digest of a run that has checks, which a new lexicon or a late tag changes too."""
    own = summed_days.c
    tags = select(func.sum(own.n_bullish), func.sum(own.n_bearish)).where(
        own.symbol == plan.source.symbol,
        own.lexicon == plan.source.lexicon,
        own.day.between(*plan.days),
    )
    with engine.connect() as connection:
        inputs = digest, tuple(connection.execute(tags).one()), _other_lexicons(engine, plan)
    return hashlib.sha256(repr(inputs).encode()).hexdigest()


def _other_lexicons(engine: Engine, plan: PanelPlan) -> dict[str, str | None]:
    """With their checksums: the built-in and the published one of its kind, then the user's own.

    One that was only tried as a file does not count, or a trial would change the next answer.
    """
    crypto, stored = is_crypto(plan.source.symbol), stored_entries(engine)
    built_in, published = (BUILT_IN[1], "crypto") if crypto else (BUILT_IN[0], "renault")
    own = [
        name
        for name, entry in stored.items()
        if entry.reads_text and name not in (*BUILT_IN, *PUBLISHED) and not {":", "@"} & set(name)
    ]
    found: dict[str, str | None] = {built_in: None}
    found |= {name: stored[name].checksum for name in (published, *own) if name in stored}
    others = [name for name in found if name != plan.source.lexicon]
    return {name: found[name] for name in others[:_MOST_LEXICONS]}


def other_scores(engine: Engine, plan: PanelPlan) -> Iterator[Check]:
    if not plan.source.needs_scoring:
        return
    with engine.connect() as connection:
        days = read_days(connection, plan.source.symbol, plan.source.lexicon, plan.days)
        theirs = [day.messages[np.isin(day.messages["user_id"], plan.user_ids)] for day in days]
    messages = np.concatenate([np.empty(0, MESSAGE), *theirs])
    _, n_in_run = _as_panel(plan, messages, messages["score"])

    def check(kind: str, choice: str, scores: Floats) -> Check:
        panel, n_scored = _as_panel(plan, messages, scores)
        # A mean of fewer messages is noisier, and so shows less.
        return Check(kind, choice, panel, np.sqrt(n_scored / n_in_run.clip(1)).clip(max=1))

    if plan.source.lexicon != TAGS:
        tags = np.where(messages["tag"], messages["tag"], np.nan)
        yield check("tags", "with the authors' own tags", tags)
    if messages["has_text"].any():
        for name in _other_lexicons(engine, plan):
            scores = _scores(engine, name, messages["id"].tolist())
            yield check("lexicon", f"with the lexicon {name}", scores)


def _scores(engine: Engine, name: str, ids: list[int]) -> Floats:
    """Stored scores come first, since the texts behind them may have been purged."""
    lexicon, _ = find_lexicon(engine, name)
    with engine.connect() as connection:
        is_stored = stored_checksum(connection, name) == lexicon.checksum
        scores = stored_scores(connection, name, ids) if is_stored else {}
        for some in in_lists([key for key in ids if key not in scores], _TEXTS_AT_ONCE):
            texts = read_texts(connection, some)
            scores |= zip(texts, lexicon.score(texts.values()).tolist(), strict=True)
    return np.array([scores.get(key) for key in ids], float)


def _as_panel(plan: PanelPlan, messages: NDArray[np.void], scores: Floats) -> tuple[Floats, Floats]:
    """Periods x users: the mean of the daily means, as in a run, and the messages behind it."""
    day = messages["time"] // DAY_SECONDS
    period = np.searchsorted([(start - EPOCH).days for start in plan.periods], day, "right") - 1
    daily = pd.Series(scores).groupby([period, messages["user_id"], day]).agg(["mean", "count"])
    cells = daily.groupby(level=[0, 1]).agg({"mean": "mean", "count": "sum"})
    shape = len(plan.periods), len(plan.user_ids)
    cells = cells.reindex(pd.MultiIndex.from_product([range(shape[0]), plan.user_ids]))
    means, counts = cells.to_numpy(float).T.reshape(2, *shape)
    return means, np.nan_to_num(counts)


def parts_of(plan: PanelPlan, panel: Floats, leaders: list[int]) -> Iterator[Check]:
    # A feed that was named stays, or there would be nothing to ask about it.
    if feeds := list(plan.feed_marks.keys() - set(leaders)):
        other = " other" * (len(feeds) < len(plan.feed_marks))
        without = np.where(np.isin(plan.user_ids, feeds), np.nan, panel)
        yield Check("without_feeds", f"without the{other} feeds", without)
    middle: date = plan.periods[len(panel) // 2]
    is_early = (np.array(plan.periods) < middle)[:, None]
    yield Check(
        "first_half", f"in the first half, before {middle}", np.where(is_early, panel, np.nan)
    )
    yield Check(
        "second_half", f"in the second half, from {middle}", np.where(is_early, np.nan, panel)
    )
