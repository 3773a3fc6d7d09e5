"""A large simulated history of one symbol, as a crawler saves it: a CSV, newest message first."""

import csv
import gzip
import re
from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import numpy as np

HEADER = ("created_at", "user_name", "user_id", "bear_bull_tag", "text", "message_id")
ID_STEP = 40
"""A history's ids lie in [first_id, first_id + ID_STEP * n_messages). They are all odd or
all even, so that two histories can interleave as real ones do."""

_N_REGULARS = 50
_N_OTHER_SYMBOLS = 500
_BATCH = 50_000
_WEEK = 7 * 86_400
_PLAIN = (
    "the to and is a this it of in for on I you will be that at my with are today just now all "
    "not we up what if so have but like day going they stock market time week price back next "
    "can get here more out see about earnings shares still open close chart volume think money "
    "tomorrow again news people year before after looks hours guidance quarter fed rates trade "
    "it&#39;s don&#39;t I&#39;m &amp; 5% $120 2.5 1000 lol so, well... why? ok! @someone "
    "https://example.com/a/1 \n"
)
_BULLISH = "buy long bullish calls moon breakout rally higher undervalued strong green adding 🚀"
_BEARISH = "sell short bearish puts crash dump lower overvalued weak red junk bubble 📉"


def write_history(
    path: Path,
    symbol: str,
    n_messages: int,
    first_id: int,
    first_day: date,
    n_weeks: int,
    seed: int,
    texts: Sequence[str] = (),
) -> None:
    """Gzipped if the name ends in .gz. Nobody leads anybody: moods only have a shared part.

    Given `texts` about AAL, it draws from those in place of simulated ones.
    """
    drawn = np.array([re.sub(r"(?i)\$AAL\b", f"${symbol}", text) for text in texts], object)
    rng = np.random.default_rng(seed)
    activity = _activity(n_messages, n_weeks)
    seconds = np.sort(rng.integers(n_weeks * _WEEK, size=n_messages))
    moods = 0.5 * rng.normal(size=(n_weeks, 1)) + rng.normal(size=(n_weeks, 4 * _N_REGULARS))
    packed = path.suffix == ".gz"
    with gzip.open(path, "wt", 1, "utf-8") if packed else path.open("w", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(HEADER)
        for end in range(n_messages, 0, -_BATCH):
            rows = np.arange(end - 1, max(end - _BATCH, 0) - 1, -1)
            users = rng.choice(len(activity), size=len(rows), p=activity)
            mood = moods[seconds[rows] // _WEEK, users % moods.shape[1]]
            bullish = mood + rng.normal(0.5, size=len(rows)) > 0
            labels = np.where(bullish, "Bullish", "Bearish")
            times = np.datetime64(first_day, "s") + seconds[rows].astype("timedelta64[s]")
            user_ids = (100_000 + users * 7919 % 9_000_011).tolist()
            columns = (
                np.datetime_as_string(times, timezone="UTC").tolist(),
                [f"simulated_{user_id}" for user_id in user_ids],
                user_ids,
                np.where(rng.random(len(rows)) < 0.45, labels, "NIL").tolist(),
                rng.choice(drawn, len(rows)) if texts else simulated_texts(rng, symbol, bullish),
                (
                    first_id + ID_STEP * rows + 2 * rng.integers(ID_STEP // 2, size=len(rows))
                ).tolist(),
            )
            writer.writerows(zip(*columns, strict=True))


def _activity(n_messages: int, n_weeks: int) -> np.ndarray:
    """Each user's share of the messages: the regulars, then a long tail who post now and then."""
    regulars = 5 * n_weeks * (_N_REGULARS / np.arange(1, _N_REGULARS + 1)) ** 0.5
    # However long the history, a user in the tail misses most weeks.
    left = max(n_messages - regulars.sum(), n_messages / 2)
    ranks = np.arange(1, max(n_messages // 15, 100) + 1)
    tail = np.minimum(left / (ranks + 20) / np.log(len(ranks) / 20), 0.6 * n_weeks)
    tail += max(left - tail.sum(), 0) / len(tail)
    weights = np.concatenate([regulars, tail])
    return weights / weights.sum()


def simulated_texts(rng: np.random.Generator, symbol: str, bullish: np.ndarray) -> Iterator[str]:
    """Some 125 characters on average, with a long tail; four in ten name other symbols too."""
    letters = np.array(list("etaoinshrdlucmfwyp"))
    rare = ["".join(word[: 4 + n % 6]) for n, word in enumerate(rng.choice(letters, (2000, 9)))]
    vocabulary = np.array(_PLAIN.split(" ") + rare, dtype=object)
    frequency = 1 / (np.arange(len(vocabulary)) + 5)
    lengths = np.minimum(rng.lognormal(2.65, 0.85, len(bullish)).astype(int), 170)
    words = rng.choice(vocabulary, lengths.sum(), p=frequency / frequency.sum())
    moody = np.flatnonzero(rng.random(len(words)) < 0.12)
    choices = np.array([_BEARISH.split(), _BULLISH.split()], dtype=object)
    side = np.repeat(bullish, lengths)[moody] ^ (rng.random(len(moody)) < 0.15)
    words[moody] = choices[side.astype(int), rng.integers(choices.shape[1], size=len(moody))]
    others = [f"$SIM{number}" for number in range(_N_OTHER_SYMBOLS)]
    n_others = np.where(rng.random(len(bullish)) < 0.4, rng.geometric(0.5, len(bullish)), 0)
    tags = iter((_N_OTHER_SYMBOLS ** rng.random(n_others.sum())).astype(int).tolist())
    flat, ends = words.tolist(), np.cumsum(lengths).tolist()
    for end, length, n_tags in zip(ends, lengths.tolist(), n_others.tolist(), strict=True):
        named = [others[next(tags) - 1] for _ in range(n_tags)]
        yield " ".join([f"${symbol}", *named, *flat[end - length : end]])
