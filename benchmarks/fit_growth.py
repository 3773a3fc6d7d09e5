"""Time and peak memory of `sonic` as simulated panels grow, each in a process of its own."""

import os
import warnings
from unittest import mock

import numpy as np

from benchmarks.crowds import Crowd, paper_network
from benchmarks.harness import best_seconds, in_fresh_process, print_table
from sonic import Sonic, analyse, clustering_distance


def time_fit(n_users, rate):
    """Each follower's effect is 0.3 at every size, so that there is always something to find."""
    network = paper_network(n_users, 20, 520, rate, weight=0.3 * np.sqrt(n_users / 20))
    model = Sonic(20)
    with warnings.catch_warnings(action="ignore"):
        seconds = best_seconds(lambda: model.fit(network.Y))
    return seconds, clustering_distance(model.labels_, network.labels)


def time_analysis(n_users, n_periods):
    analyse(Crowd(8, 50).draw(0, 0).Y)  # loads the kernels
    Y = Crowd(n_users, n_periods, lowest_rate=0.3).draw(0.3, 0).Y
    return best_seconds(lambda: analyse(Y), 1)


def analysis_row(*size):
    run = in_fresh_process(time_analysis, *size)
    with mock.patch.dict(os.environ, NUMBA_NUM_THREADS="1"):
        alone = in_fresh_process(time_analysis, *size)
    return [*size, f"{run.result:.1f}", f"{alone.result:.1f}", f"{run.peak_mib:.0f}"]


def main():
    rows = []
    for rate in (1.0, 0.8):
        small, large = (in_fresh_process(time_fit, n_users, rate) for n_users in (200, 2000))
        exponent = np.log10(large.result[0] / small.result[0])
        cells = [f"{run.result[0]:.3f} s, {run.peak_mib:.0f} MiB" for run in (small, large)]
        rows.append([rate, *cells, f"N^{exponent:.2f}", large.result[1]])
    print_table(
        ["p", "fit, N = 200", "fit, N = 2,000", "growth of time", "misplaced of 2,000"], rows
    )
    header = ["users", "periods", "analyse, s", "on one thread, s", "peak MiB"]
    print_table(header, [analysis_row(*size) for size in ((150, 104), (500, 104), (2000, 104))])


if __name__ == "__main__":
    main()
