"""False alarms and leaders found on simulated crowds, with K and λ chosen from the data."""

import argparse
import warnings
from functools import partial
from itertools import count, islice

import numpy as np

from benchmarks.crowds import CROWDS, MIRROR_CROWDS, REACTOR_CROWDS, rotated
from benchmarks.harness import print_table
from benchmarks.plain_sonic import plain_shuffle_test
from benchmarks.real_panels import FILES, aal_panel, papers_panel
from sonic import SIGNIFICANCE, Sonic, lead_test

EFFECTS = (0.2, 0.3, 0.4)


def lead_test_names(crowd, seed):
    return np.flatnonzero(lead_test(crowd.Y, random_state=seed).p_values <= SIGNIFICANCE)


def paper_names(crowd, seed):
    """Its strongest influencers, as many as were planted: it has no cut-off of its own."""
    strength = Sonic(random_state=seed).fit(crowd.Y).strength_
    strongest = np.argsort(-strength)[: len(crowd.leaders)]
    return strongest[strength[strongest] > 0]


def refit_names(crowd, seed):
    """This peer is told the true K."""
    return np.flatnonzero(plain_shuffle_test(crowd.Y, len(crowd.leaders), seed) <= SIGNIFICANCE)


# Each with its number of panels without a leader, and at each effect.
METHODS = {
    "lead_test": (lead_test_names, 400, 100),
    "the paper's model": (paper_names, 100, 30),
    "SONIC refitted on reordered periods": (refit_names, 100, 30),
}


def outcomes(names, crowd_number, effect, n_panels):
    """For each panel: the share of its planted users who are named, and if anyone else is."""
    crowd = list(CROWDS.values())[crowd_number]
    for seed in range(1000 * (crowd_number + 1), 1000 * (crowd_number + 1) + n_panels):
        panel = crowd.draw(effect, seed)
        named, leaders = set(names(panel, seed)), set(panel.leaders if effect else ())
        yield len(named & leaders) / crowd.n_leaders, bool(named - leaders)


def shares(names, crowd_number, n_leaderless, n_led):
    _, alarms = np.mean(list(outcomes(names, crowd_number, 0, n_leaderless)), axis=0)
    led = np.array([list(outcomes(names, crowd_number, effect, n_led)) for effect in EFFECTS])
    return alarms, *led[:, :, 0].mean(axis=1), led[:, :, 1].mean()


def alarm_rates(draw, n_panels):
    """The shares of panels in which anybody is named, and in which the first user is."""
    tests = (lead_test(draw(seed), 2, seed) for seed in range(20_000, 20_000 + n_panels))
    named = np.array([test.p_values <= SIGNIFICANCE for test in tests])
    return f"{named.any(axis=1).mean():.1%}", f"{named[:, 0].mean():.1%}"


def hard_panels_with_no_leader(n_panels=1000):
    print(f"lead_test: {n_panels} panels of each kind, none with a leader\n")
    print_table(
        ["mirror crowd", "names anybody", "names the mirror"],
        ([name, *alarm_rates(crowd.draw, n_panels)] for name, crowd in MIRROR_CROWDS.items()),
    )
    panels = {symbol: papers_panel(symbol) for symbol in FILES} | {"AAL": aal_panel()}
    print_table(
        ["real panel, rotated", "names anybody"],
        (
            [name, alarm_rates(partial(rotated, panel.to_numpy()), n_panels)[0]]
            for name, panel in panels.items()
        ),
    )


def reactor_shares(crowd, n_leaderless, n_led):
    def named(effect, n_panels, controlled):
        drawn = ((seed, *crowd.draw(effect, seed)) for seed in range(40_000, 40_000 + n_panels))
        tests = (lead_test(Y, 1, seed, controls=X if controlled else None) for seed, Y, X in drawn)
        return np.array([test.p_values <= SIGNIFICANCE for test in tests])

    leaderless, led = named(0, n_leaderless, True), named(0.3, n_led, True)
    return (
        named(0, n_led, False)[:, 0].mean(),
        leaderless[:, 0].mean(),
        leaderless.any(axis=1).mean(),
        led[:, 1].mean(),
        np.delete(led, 1, axis=1).any(axis=1).mean(),
    )


def reactors(n_leaderless=1000, n_led=200):
    print(f"{n_leaderless} panels with no leader; {n_led} without controls, or with a leader\n")
    header = ["the reactor, no controls", "the reactor", "anybody", "found, β = 0.3", "wrong name"]
    print_table(
        ["reactor crowd", *header],
        (
            [name, *(f"{share:.1%}" for share in reactor_shares(crowd, n_leaderless, n_led))]
            for name, crowd in REACTOR_CROWDS.items()
        ),
    )


def seed_spread(n_panels=10):
    """How far the seed moves a smallest p-value that lies near the level."""

    def smallest(Y, seed, n_shuffles=None):
        return lead_test(Y, 2, seed, n_shuffles=n_shuffles).p_values.min()

    drawn = (CROWDS["plain"].draw(0.15, seed).Y for seed in count(30_000))
    near = list(islice((Y for Y in drawn if 0.04 < smallest(Y, 99, 2999) < 0.06), n_panels))
    rows = []
    for name, n_shuffles in (("as many as needed", None), ("999", 999)):
        spreads = [np.ptp([smallest(Y, seed, n_shuffles) for seed in range(12)]) for Y in near]
        rows.append([name, f"{np.median(spreads):.4f}", f"{max(spreads):.4f}"])
    print_table(["shuffles", "median range over twelve seeds", "largest range"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reactors", action="store_true", help="only the table of reactors")
    only_reactors = parser.parse_args().reactors
    warnings.simplefilter("ignore", UserWarning)
    reactors()
    if only_reactors:
        return
    seed_spread()
    hard_panels_with_no_leader()
    found = [f"found, β = {effect}" for effect in EFFECTS]
    header = ["crowd", "no leader: names one", *found, "leaders: names someone else"]
    for method, (names, n_leaderless, n_led) in METHODS.items():
        print(f"{method}: {n_leaderless} panels with no leader, {n_led} at each β\n")
        table = np.array([shares(names, i, n_leaderless, n_led) for i in range(len(CROWDS))])
        rows = zip([*CROWDS, "all"], [*table, table.mean(axis=0)], strict=True)
        print_table(header, ([name, *(f"{share:.1%}" for share in row)] for name, row in rows))


if __name__ == "__main__":
    main()
