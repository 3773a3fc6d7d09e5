"""Influencers and communities in a panel of scores: arrays in, arrays out.

The model is from Chen, Härdle and Klochkov, "SONIC: SOcial Network analysis with Influencers
and Communities". docs/method.md describes it, the test for leaders, and these names.
"""

from sonic._analysis import analyse, lead_test
from sonic._estimator import Sonic
from sonic._leaders.evidence import SIGNIFICANCE
from sonic._model.clusterings import clustering_distance
from sonic._results import Analysis, LeadTest, Network

__all__ = [
    "SIGNIFICANCE",
    "Analysis",
    "LeadTest",
    "Network",
    "Sonic",
    "analyse",
    "clustering_distance",
    "lead_test",
]
