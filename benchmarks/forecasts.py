"""Forecast errors of a default analysis, on the paper's panels and on simulated crowds."""

import numpy as np

from benchmarks.crowds import CROWDS
from benchmarks.harness import print_table
from benchmarks.real_panels import FILES, papers_panel
from sonic import analyse

N_PANELS = 20
SIMULATED = [("plain", 0), ("plain", 0.3), ("plain", 0.4), ("plain", 0.6), ("heavy tails", 0.4)]


def errors(panels):
    """Each model's mean error, then the adjusted model against the running mean."""
    results = [analyse(panel).forecast_errors for panel in panels]
    means = {model: np.mean([result[model] for result in results]) for model in results[0]}
    wins = sum(result["adjusted"] < result["running_mean"] for result in results)
    return {
        **{model: f"{mean:.2f}" for model, mean in means.items()},
        "adjusted against running_mean": f"{means['adjusted'] / means['running_mean'] - 1:+.1%}",
        "better in": f"{wins} of {len(results)}",
    }


def main():
    rows = {symbol: errors([papers_panel(symbol)]) for symbol in FILES}
    for name, effect in SIMULATED:
        panels = [CROWDS[name].draw(effect, 1000 + seed).Y for seed in range(N_PANELS)]
        rows[f"simulated, {name}, β = {effect}"] = errors(panels)
    print_table(["panel", *rows["AAPL"]], ([name, *row.values()] for name, row in rows.items()))


if __name__ == "__main__":
    main()
