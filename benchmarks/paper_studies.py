"""The paper's simulation and stability studies, from cold starts, with plots in benchmarks/out."""

import warnings

import numpy as np
from matplotlib.figure import Figure

from benchmarks.crowds import paper_network
from benchmarks.harness import OUTPUT, print_table
from sonic import Sonic, clustering_distance
from sonic._model.alternating import alternate
from sonic._model.moments import Moments
from sonic._model.paper import paper_windows
from sonic._model.problem import Problem
from sonic._runtime import serial_blas

N_USERS = 100
N_NETWORKS = 20
COUNTS = (5, 10, 15, 20, 25)
SAMPLES = ((100, 1.0), (400, 0.5), (400, 1.0))  # (T, p); the first two are the paper's
MULTIPLES = np.array([0.5, 0.75, 1, 1.25, 1.5, 2, 2.5, 3, 4])  # of the rule's λ
AT_RULE = MULTIPLES.tolist().index(1)

TRUTHS = ((2, 1.0), (2, 0.5), (5, 1.0), (5, 0.5))  # (K, p)
LENGTHS = (100, 200, 500, 1000, 2000)
GUESSES = range(2, 16)


def rule(n_periods, rate):
    return np.sqrt(np.log(N_USERS) / n_periods) / rate


def networks(k, sample):
    return [paper_network(N_USERS, k, *sample, seed=1000 + seed) for seed in range(N_NETWORKS)]


def errors(network, penalty):
    """The relative error of Θ, and the users misplaced."""
    model = Sonic(len(network.leaders), penalty).fit(network.Y)
    loss = np.linalg.norm(model.theta_ - network.theta) / np.linalg.norm(network.theta)
    return loss, clustering_distance(model.labels_, network.labels)


def misplaced_from_the_truth(network, penalty):
    """The start that the authors' code takes, which real data cannot offer."""
    labels = network.labels[None].copy()
    alternate(Problem.of(Moments.of(network.Y)), labels, len(network.leaders), penalty)
    return clustering_distance(labels[0], network.labels)


def simulation_study():
    figure = Figure((10, 7.5), layout="constrained")
    rows = []
    for sample, (path_axes, misplaced_axes, penalty_axes) in zip(
        SAMPLES, figure.subplots(3, len(SAMPLES), sharey="row").T, strict=True
    ):
        penalties = MULTIPLES * rule(*sample)
        cold, warm, best = [], [], []
        for k in COUNTS:
            drawn = networks(k, sample)
            paths = [[errors(network, penalty) for penalty in penalties] for network in drawn]
            loss, misplaced = np.mean(paths, axis=0).T
            cold.append(misplaced[AT_RULE])
            warm.append(np.mean([misplaced_from_the_truth(n, rule(*sample)) for n in drawn]))
            best.append(penalties[loss.argmin()])
            path_axes.plot(penalties, loss, ".-", label=f"K = {k}")
            losses = f"{loss[AT_RULE]:.2f}", f"{loss.min():.2f}", MULTIPLES[loss.argmin()]
            rows.append([*sample, k, f"{cold[-1]:.1f}", f"{warm[-1]:.1f}", *losses])
        path_axes.set(title="T = {}, p = {:g}".format(*sample), xlabel="λ", ylim=(0, 2))
        misplaced_axes.plot(COUNTS, cold, "ko-", label="cold starts")
        misplaced_axes.plot(COUNTS, warm, "k.:", label="from the true labels")
        penalty_axes.plot(COUNTS, best, "ko-", label="least error")
        penalty_axes.axhline(rule(*sample), color="k", linestyle=":", label="the rule")
        for axes in (misplaced_axes, penalty_axes):
            axes.set(xlabel="K", xticks=COUNTS)
    for row, label in enumerate(["relative error of Θ", "users misplaced at the rule's λ", "λ"]):
        figure.axes[row * len(SAMPLES)].set_ylabel(label)
        figure.axes[(row + 1) * len(SAMPLES) - 1].legend()
    header = ["T", "p", "K", "misplaced", "misplaced, from the true labels", "error of Θ"]
    print_table([*header, "least error", "at this multiple of λ"], rows)
    save(figure, "paper-simulation.png")


def stability_study():
    figure = Figure((10, 7.5), layout="constrained")
    grid = figure.subplots(len(TRUTHS), len(LENGTHS), sharex=True, sharey=True)
    rows = []
    for (true_k, rate), row_of_axes in zip(TRUTHS, grid, strict=True):
        rows.append([true_k, rate])
        row_of_axes[0].set_ylabel(f"true K = {true_k}, p = {rate:g}")
        for n_periods, axes in zip(LENGTHS, row_of_axes, strict=True):
            Y = paper_network(N_USERS, true_k, n_periods, rate, seed=1000).Y
            fits = {k: paper_windows(Y, Moments.of(Y), k, None, 0)[k] for k in GUESSES}
            axes.plot(GUESSES, [fits[k].distances for k in GUESSES], "C0.", markersize=4)
            axes.axvline(true_k, color="k", linestyle=":")
            stable = next((f"K = {k}" for k in GUESSES if fits[k].stable), "none")
            rows[-1].append(f"{stable} ({fits[true_k].distances.max()})")
    for n_periods, axes in zip(LENGTHS, grid[0], strict=True):
        axes.set(title=f"T = {n_periods}", xticks=[2, 5, 10, 15])
    figure.supxlabel("K tried")
    figure.supylabel("users who move between the first window and a later one")
    print("The smallest stable K, and in brackets the largest distance at the true K\n")
    print_table(["true K", "p", *(f"T = {n_periods}" for n_periods in LENGTHS)], rows)
    save(figure, "paper-stability.png")


def save(figure, name):
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / name, dpi=80)
    print(f"Plot: {OUTPUT / name}\n")


def main():
    warnings.simplefilter("ignore", UserWarning)
    with serial_blas():
        simulation_study()
        stability_study()


if __name__ == "__main__":
    main()
