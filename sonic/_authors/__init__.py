"""Statistics on every author of a stream of messages: their stance, and whether they are early."""

from sonic._authors.early import EarlyTest, early_test
from sonic._authors.stance import Stances, stances

__all__ = ["EarlyTest", "Stances", "early_test", "stances"]
