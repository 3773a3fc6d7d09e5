"""Speed of `sonic`, beside plain code on the same problems in the same run."""

import time
import warnings
from collections import Counter
from contextlib import ExitStack
from unittest import mock

import numpy as np
from skglm.penalties import L1
from skglm.solvers.gram_cd import _gram_cd_epoch
from skglm.utils.jit_compilation import compiled_clone
from sklearn.linear_model._cd_fast import enet_coordinate_descent_gram
from threadpoolctl import threadpool_limits

from benchmarks.crowds import paper_network
from benchmarks.harness import best_seconds, print_table
from benchmarks.plain_sonic import plain_fit
from benchmarks.real_panels import FILES, aal_panel, papers_panel
from sonic import Sonic, _analysis, analyse, clustering_distance
from sonic._model.lasso import lasso

ACCURACY = 1e-8  # the largest breach of the optimality conditions, relative to the largest |b|
STAGES = {
    "fit_paper": "paper's model",
    "fit_adjusted": "test and adjusted model",
    "_network": "remaining windows",
    "compare_forecasts": "forecast comparison",
    "detectable_effect": "detectable effect",
}


def timed(work):
    started = time.perf_counter()
    result = work()
    return time.perf_counter() - started, result


def default_fit():
    penalty = np.sqrt(np.log(100) / 400)

    def row(k):
        network = paper_network(100, k, 400)
        model = Sonic(k, penalty)
        ours = best_seconds(lambda: model.fit(network.Y), 20)
        plain, (_, labels) = timed(lambda: plain_fit(network.Y, k, penalty))
        misplaced = [clustering_distance(x, network.labels) for x in (model.labels_, labels)]
        return k, f"{1000 * ours:.1f}", f"{plain:.1f}", f"{plain / ours:,.0f}", *misplaced

    def on_aal():
        Y = aal_panel().to_numpy()
        model = Sonic(2, Sonic(2).fit(Y).penalty_)
        ours = best_seconds(lambda: model.fit(Y), 20)
        plain = best_seconds(lambda: plain_fit(Y, 2, model.penalty))
        return "2, AAL", f"{1000 * ours:.1f}", f"{plain:.1f}", f"{plain / ours:,.0f}", "", ""

    header = ["K", "Sonic, ms", "plain, s", "times faster", "Sonic misplaces", "plain misplaces"]
    print_table(header, [row(15), row(25), on_aal()])


def scikit_learn_lasso(gram, target, y, penalty, tolerance):
    v, rng = np.zeros(len(gram)), np.random.RandomState(0)
    enet_coordinate_descent_gram(v, penalty, 0.0, gram, target, y, 10**6, tolerance, rng, 0, 0)
    return v


def skglm_lasso(gram, target, l1, greedy, tolerance):
    """GramCD's own loop, without the Gram matrix that its public call would form each time."""
    v, gradient = np.zeros(len(gram)), -target
    while _gram_cd_epoch(gram, v, gradient, l1, greedy).max() > tolerance:
        pass
    return v


def lasso_row(name, X, y, share):
    gram, target, y = X.T @ X / len(X), X.T @ y / len(X), y / np.sqrt(len(X))
    penalty = share * np.abs(target).max()
    l1 = compiled_clone(L1(penalty))

    def accurate(v):
        slack = target - gram @ v
        breach = np.where(v == 0, np.abs(slack) - penalty, np.abs(slack - penalty * np.sign(v)))
        return breach.max() <= ACCURACY * np.abs(target).max()

    def seconds(solver):
        """At the loosest tolerance that is accurate enough."""
        tolerance = next(t for t in 10.0 ** -np.arange(4, 17) if accurate(solver(t)))
        return best_seconds(lambda: solver(tolerance), 7)

    ours = seconds(lambda _: lasso(gram, target[None], penalty)[0][0])
    scikit = seconds(lambda t: scikit_learn_lasso(gram, target, y, penalty, t))
    skglm = min(seconds(lambda t, g=g: skglm_lasso(gram, target, l1, g, t)) for g in (False, True))
    times = (f"{1e6 * value:,.0f}" for value in (ours, scikit, skglm))
    non_zeros = np.count_nonzero(lasso(gram, target[None], penalty)[0])
    return name, len(gram), non_zeros, *times, f"{min(scikit, skglm) / ours:.1f}"


def lassos(panels):
    problems = []
    for symbol, panel in panels.items():
        Y = panel.fillna(0).to_numpy()
        problems.append((symbol, Y[:-1], Y[1:].mean(axis=1), 0.05))
    for n_users, share in ((100, 0.2), (100, 0.02), (500, 0.2), (500, 0.02), (2000, 0.2)):
        network = paper_network(n_users, 15, 520)
        community = network.Y[1:, network.labels == 0].mean(axis=1)
        problems.append(("simulated", network.Y[:-1], community, share))
    header = ["LASSO", "N", "non-zeros", "ours, µs", "scikit-learn", "skglm", "times faster"]
    print_table(header, [lasso_row(*problem) for problem in problems])


def stage_shares(panel):
    spent = Counter()

    def clocked(name):
        stage = getattr(_analysis, name)

        def run(*arguments):
            seconds, result = timed(lambda: stage(*arguments))
            spent[name] += seconds
            return result

        return mock.patch.object(_analysis, name, run)

    with ExitStack() as patches:
        for name in STAGES:
            patches.enter_context(clocked(name))
        total, _ = timed(lambda: [analyse(panel) for _ in range(3)])
    return [f"{spent[name] / total:.0%}" for name in STAGES]


def whole_analysis(panels):
    def row(symbol, panel):
        paper = analyse(panel).paper
        ours = best_seconds(lambda: analyse(panel))
        plain = best_seconds(
            lambda: plain_fit(panel.to_numpy(), paper.n_communities, paper.penalty)
        )
        return symbol, f"{ours:.2f}", f"{plain:.2f}", f"{plain / ours:.1f}", *stage_shares(panel)

    header = ["panel", "analyse, s", "one plain fit, s", "times faster", *STAGES.values()]
    print_table(header, [row(*item) for item in panels.items()])


def main():
    warnings.simplefilter("ignore")
    panels = {symbol: papers_panel(symbol) for symbol in FILES}
    with threadpool_limits(1, "blas"):  # the peers' matrices are small, and faster so
        default_fit()
        lassos(panels)
        whole_analysis(panels)


if __name__ == "__main__":
    main()
