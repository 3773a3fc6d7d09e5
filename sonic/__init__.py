"""Influencers and communities in a panel of scores: arrays in, arrays out.

The model is from Chen, Härdle and Klochkov, "SONIC: SOcial Network analysis with Influencers
and Communities". docs/method.md describes it, and docs/evidence.md the test for leaders.
"""

from importlib import import_module
from importlib.metadata import version
from typing import TYPE_CHECKING, Any

from sonic._arrays import SIGNIFICANCE

if TYPE_CHECKING:
    from sonic._analysis import analyse, lead_test, pooled_lead_test, retest
    from sonic._authors import EarlyTest, Stances, early_test, stances
    from sonic._estimator import Sonic
    from sonic._leaders.retest import Retest
    from sonic._model.stability import clustering_distance
    from sonic._results import Analysis, LeadTest, Network, PooledLeadTest

__version__ = version("stocktwits-sonic")

__all__ = [
    "SIGNIFICANCE",
    "Analysis",
    "EarlyTest",
    "LeadTest",
    "Network",
    "PooledLeadTest",
    "Retest",
    "Sonic",
    "Stances",
    "__version__",
    "analyse",
    "clustering_distance",
    "early_test",
    "lead_test",
    "pooled_lead_test",
    "retest",
    "stances",
]

_NAMES_IN = {
    "_analysis": ("analyse", "lead_test", "pooled_lead_test", "retest"),
    "_authors": ("EarlyTest", "Stances", "early_test", "stances"),
    "_estimator": ("Sonic",),
    "_leaders.retest": ("Retest",),
    "_model.stability": ("clustering_distance",),
    "_results": ("Analysis", "LeadTest", "Network", "PooledLeadTest"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        # On first use, since numba and SciPy take longer to load than stored results to show.
        for module, names in _NAMES_IN.items():
            if name in names:
                return getattr(import_module(f"sonic.{module}"), name)
        raise AttributeError(f"module 'sonic' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
