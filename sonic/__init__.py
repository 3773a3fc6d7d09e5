"""Influencers and communities in a panel of scores: arrays in, arrays out.

The model is from Chen, Härdle and Klochkov, "SONIC: SOcial Network analysis with Influencers
and Communities". docs/method.md describes it, the test for leaders, and these names.
"""

from importlib.metadata import version

from sonic._analysis import analyse, lead_test
from sonic._authors import EarlyTest, Stances, early_test, stances
from sonic._estimator import Sonic
from sonic._leaders.evidence import SIGNIFICANCE
from sonic._model.clusterings import clustering_distance
from sonic._results import Analysis, LeadTest, Network

__version__ = version("stocktwits-sonic")

__all__ = [
    "SIGNIFICANCE",
    "Analysis",
    "EarlyTest",
    "LeadTest",
    "Network",
    "Sonic",
    "Stances",
    "__version__",
    "analyse",
    "clustering_distance",
    "early_test",
    "lead_test",
    "stances",
]
