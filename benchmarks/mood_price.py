"""How often the mood is said to come before the price: falsely, and with a planted lead."""

import numpy as np
import pandas as pd

from benchmarks.early import real_streams
from benchmarks.harness import print_table, reference_data
from pipeline.overview.price import correlate, daily_moods, scaled_returns
from pipeline.overview.stream import Stream
from sonic import SIGNIFICANCE

SHIFTS = [shift for shift in range(-900, 401, 10) if abs(shift) >= 30]
PLANTED, PLANTED_DAYS, N_PLANTINGS = 0.2, 400, 700


def real_returns():
    """On the days when the stocks traded, by symbol."""
    paths = sorted((reference_data() / "prices").glob("*.csv.gz"))
    tables = {p.name.split(".")[0]: pd.read_csv(p, index_col=0, parse_dates=True) for p in paths}
    closes = pd.DataFrame({symbol: table["Adj Close"] for symbol, table in tables.items()})
    return closes.loc[tables["AAL"].index].pct_change().apply(scaled_returns)


def real_moods(days):
    for real in real_streams():
        covered = np.array([[real.times[0], real.times[-1]]])
        if np.median(np.unique(real.times // 86_400, return_counts=True)[1]) >= 10:
            covered = real.covered  # a busy stream's empty day is a gap
        stream = Stream(real.times, real.authors, real.scores, None, None, covered)
        yield real.name, daily_moods(stream, real.name, days)


def comes_first(mood, returns):
    """None with too few days."""
    near = slice(mood.first_valid_index() - pd.Timedelta(days=14), mood.last_valid_index())
    ahead = [lead for lead in correlate(mood[near], returns[near]) if lead.lead_days > 0]
    return any(lead.p_value <= SIGNIFICANCE for lead in ahead) if ahead else None


def with_planted_lead(mood, returns, rng):
    """A real mood, repeated to length, and real returns of another time that it foretells."""
    mood = np.resize(np.roll(mood.dropna(), rng.integers(mood.count())), PLANTED_DAYS)
    returns = returns[rng.choice(returns.columns)].dropna()
    start = rng.integers(len(returns) - PLANTED_DAYS)
    returns = returns.iloc[start : start + PLANTED_DAYS]
    signal = np.append(0, (mood - mood.mean())[:-1] / mood.std()) * returns.std()
    return pd.Series(mood, returns.index), PLANTED * signal + np.sqrt(1 - PLANTED**2) * returns


def share(answers):
    answers = [answer for answer in answers if answer is not None]
    return f"{np.mean(answers):.1%} of {len(answers):,}"


def main():
    returns, rng = real_returns(), np.random.default_rng(0)
    moods, rows, tries = dict(real_moods(returns.index)), [], []
    for name, mood in moods.items():
        others = [symbol for symbol in returns if symbol != name]
        planted = range(N_PLANTINGS // len(moods))
        tries.append(
            (
                [comes_first(mood, returns[symbol]) for symbol in others],
                [
                    comes_first(mood, returns[name if name in returns else "AAL"].shift(-shift))
                    for shift in SHIFTS
                ],
                [comes_first(*with_planted_lead(mood, returns, rng)) for _ in planted],
            )
        )
        own = [""] * 4
        if name in returns and (leads := correlate(mood, returns[name])):
            own = [f"{lead.correlation:.2f}" for lead in leads if abs(lead.lead_days) <= 1]
            own.append(f"{min(lead.p_value for lead in leads if lead.lead_days > 0):.2f}")
        rows.append([name, mood.count(), *own, *map(share, tries[-1])])
    rows.append(["all", *[""] * 5, *(share(np.concatenate(k)) for k in zip(*tries, strict=True))])
    own = ["day before", "same day", "next day", "p, comes first"]
    print_table(["stream", "days", *own, "wrong prices", "shifted prices", "planted lead"], rows)


if __name__ == "__main__":
    main()
