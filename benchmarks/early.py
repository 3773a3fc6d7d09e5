"""False alarms and power of the test for early authors, on real streams with planted accounts.

Also how well an author's stance and earliness in one half of a history predict the other half.
"""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import lexicons
from benchmarks.harness import print_table, reference_data
from benchmarks.planted_authors import ACCOUNTS, HOUR, N_POSTS, Times
from sonic import SIGNIFICANCE, early_test, stances

PLANTED = -1
DAY = 24 * HOUR


class Stream(NamedTuple):
    name: str
    times: Times
    authors: Times
    scores: NDArray[np.float64]

    @property
    def covered(self) -> Times:
        """The days with a message, as an import would count them."""
        days = np.unique(self.times // DAY) * DAY
        return np.column_stack([days, days + DAY])

    def where(self, keep: NDArray[np.bool_]) -> "Stream":
        return Stream(self.name, *(column[keep] for column in self[1:]))


def real_streams() -> Iterator[Stream]:
    data, lexicon = reference_data(), lexicons.load("builtin-stocks")
    for name, pattern in (("AAL", "AAL_*"), ("A", "A.csv.gz")):
        table = pd.concat(map(pd.read_csv, sorted((data / "history").glob(pattern))))
        table = table.drop_duplicates("message_id")
        times = pd.to_datetime(table["created_at"], utc=True)
        yield _stream(name, times, table["user_id"], lexicon.score(table["text"]))
    for path in sorted((data / "tags").glob("*.csv.gz")):
        table = pd.read_csv(path)
        local = pd.to_datetime(table["time"]).dt
        times = local.tz_localize("America/New_York", ambiguous=False, nonexistent="shift_forward")
        yield _stream(path.name.split(".")[0], times, table["user"], table["isBull"] * 2.0 - 1)


def _stream(name: str, times: pd.Series, authors: pd.Series, scores: object) -> Stream:
    seconds = pd.DatetimeIndex(times).as_unit("s").asi8
    order = np.argsort(seconds, kind="stable")
    return Stream(name, seconds[order], pd.factorize(authors)[0][order], np.asarray(scores)[order])


def is_named(stream: Stream, posts: Times, covered: Times | None = None) -> bool:
    times = np.concatenate([stream.times, posts])
    authors = np.concatenate([stream.authors, np.full(len(posts), PLANTED)])
    found = early_test(times, authors, stream.covered if covered is None else covered)
    return bool(found.p_values[0] <= SIGNIFICANCE)


def names_somebody_when_shuffled(stream: Stream, rng: np.random.Generator) -> bool:
    found = early_test(stream.times, rng.permutation(stream.authors), stream.covered)
    return bool((found.p_values <= SIGNIFICANCE).any())


def names_a_takeover(stream: Stream, rng: np.random.Generator) -> bool:
    taken = np.zeros(len(stream.times), bool)
    taken[rng.choice(len(taken), N_POSTS, replace=False)] = True
    return is_named(stream.where(~taken), stream.times[taken])


def names_a_poster_at_gaps(stream: Stream, rng: np.random.Generator) -> bool:
    """Thirty days are lost, and an account posts in the minutes around the end of each."""
    lost = rng.choice(np.unique(stream.times // DAY), 30, replace=False)
    rest = stream.where(~np.isin(stream.times // DAY, lost))
    posts = (lost[:, None] + 1) * DAY + np.array([-60, 1, 4 * HOUR + 1])
    return is_named(rest, posts.ravel())


def split_half(stream: Stream) -> tuple[str, str]:
    """Correlations between the earlier and later half, among authors active in both."""
    is_early = stream.times < np.median(stream.times)
    stance, z = [], []
    for half in (stream.where(is_early), stream.where(~is_early)):
        sides = stances(half.times, half.authors, half.scores)
        stance.append(pd.Series(sides.stance, sides.authors)[sides.n_scored >= 5])
        found = early_test(half.times, half.authors, half.covered)
        z.append(pd.Series(found.z, found.authors))
    pairs = [pd.concat(halves, axis=1).dropna() for halves in (stance, z)]
    first, second = (f"{pair.corr().iat[0, 1]:.2f} ({len(pair):,})" for pair in pairs)
    return first, second


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shuffles", type=int, default=200, help="tries with shuffled authors")
    parser.add_argument("--plantings", type=int, default=40, help="tries of each planted account")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng, plantings = np.random.default_rng(arguments.seed), range(arguments.plantings)
    described, rates = [], []
    for stream in real_streams():
        found = early_test(stream.times, stream.authors, stream.covered)
        counts = (
            len(stream.times),
            (~np.isnan(found.z)).sum(),
            (found.p_values <= SIGNIFICANCE).sum(),
        )
        described.append((stream.name, *(f"{n:,}" for n in counts), *split_half(stream)))
        tries = [
            [names_somebody_when_shuffled(stream, rng) for _ in range(arguments.shuffles)],
            *(
                [is_named(stream, account(stream.times, rng)) for _ in plantings]
                for account in ACCOUNTS.values()
            ),
            [names_a_takeover(stream, rng) for _ in plantings],
            [names_a_poster_at_gaps(stream, rng) for _ in plantings],
        ]
        rates.append([np.mean(named) for named in tries])
    names = [*(row[0] for row in described), "all"]
    print_table(
        ("stream", "shuffled", *ACCOUNTS, "takes over messages", "at gaps"),
        (
            (name, *(f"{rate:.1%}" for rate in row))
            for name, row in zip(names, [*rates, np.mean(rates, axis=0)], strict=True)
        ),
    )
    print_table(("stream", "messages", "tested", "named", "stance", "earliness"), described)


if __name__ == "__main__":
    main()
