"""Our figures on the paper's two weekly panels, which are built as `sonic fit` builds them."""

import tempfile
import warnings
from pathlib import Path
from unittest import mock

import numpy as np

from benchmarks.harness import print_table, reference_data
from pipeline.options import FitOptions
from pipeline.panels import choose_source, plan_panel, read_panel
from pipeline.scoring import score_messages
from pipeline.settings import Settings
from pipeline.sources.importing import import_file, import_panel
from pipeline.store import open_store
from sonic import Sonic, analyse
from sonic._model.moments import Moments

FILES = {"AAPL": "users_daily_timeseries_AAPL.csv", "BTC.X": "users_BTC_timeseries_Daily.csv"}
PAPER_PENALTIES = {"AAPL": 0.08, "BTC.X": 0.21}


def papers_panel(symbol):
    def load(engine):
        import_panel(engine, reference_data() / "panels" / FILES[symbol], symbol)

    return _panel(load, symbol, FitOptions(steadiness="blocks"))


def aal_panel():
    def load(engine):
        for path in (reference_data() / "history").glob("AAL_*"):
            import_file(engine, path, "AAL")

    return _panel(load, "AAL", FitOptions())


def _panel(load, symbol, options):
    with tempfile.TemporaryDirectory() as home:
        settings = Settings(home=Path(home), database_url=None)
        engine = open_store(settings.store_url)
        load(engine)
        source = choose_source(engine, symbol, options)
        if source.needs_scoring:
            score_messages(engine, symbol, source.lexicon)
        return read_panel(engine, plan_panel(engine, settings, source, options))


def stays_on_top(panel, penalty, user, n_orders=100):
    """In how many random orders of the weeks, where nobody can lead, the user is in the top two."""
    rng, model = np.random.default_rng(0), Sonic(2, penalty)
    strengths = (model.fit(rng.permutation(panel.to_numpy())).strength_ for _ in range(n_orders))
    count = sum(user in np.argsort(-strength)[:2] and strength[user] > 0 for strength in strengths)
    return f"{count} of {n_orders}"


def influencers(panel, strength):
    ranking = np.argsort(-strength)[: np.count_nonzero(strength)]
    return ", ".join(f"{panel.columns[i]} ({strength[i]:.3f})" for i in ranking)


def with_floor(panel, penalty, multiple):
    """The influencers if Σ̂'s eigenvalues were floored elsewhere; the paper does not say where."""
    with mock.patch.object(Moments, "floor", multiple * Moments.of(panel.to_numpy()).floor):
        return influencers(panel, Sonic(2, penalty).fit(panel).strength_)


def figures(symbol):
    panel, penalty = papers_panel(symbol), PAPER_PENALTIES[symbol]
    fixed, free = analyse(panel, 2, penalty), analyse(panel)
    first = fixed.paper.strength.argmax()
    return {
        "users x weeks": f"{panel.shape[1]} x {len(panel)}",
        "influencers": influencers(panel, fixed.paper.strength),
        "with a floor near 0": with_floor(panel, penalty, 1e-4),
        "with twice the floor": with_floor(panel, penalty, 2),
        "community sizes": np.bincount(fixed.paper.labels).tolist(),
        **{f"test loss, {name}": f"{loss:.3f}" for name, loss in fixed.paper_losses.items()},
        "largest window distance": fixed.paper.stability[2].max(),
        "first in the top two, weeks reordered": stays_on_top(panel, penalty, first),
        "smallest p-value": f"{fixed.p_values.min():.2f}",
        "detectable effect": f"{fixed.detectable_effect:.2f}",
        "left to choose: K": free.paper.n_communities,
        "left to choose: λ": f"{free.paper.penalty:.3f}",
        "left to choose: stable": free.paper.stable,
        "left to choose: largest distance, K = 2 to 6": [
            int(distances.max()) for distances in free.paper.stability.values()
        ],
    }


def main():
    warnings.simplefilter("ignore", UserWarning)
    columns = [figures(symbol) for symbol in FILES]
    rows = ([name, *(column[name] for column in columns)] for name in columns[0])
    print_table(["at K = 2 and the paper's λ", *FILES], rows)


if __name__ == "__main__":
    main()
