import logging
from datetime import UTC, datetime, timedelta

import pytest

from pipeline.collecting import clock as real_clock


class Clock:
    """Stands still, except that sleeping moves it on at once."""

    def __init__(self):
        self.moment = datetime(2024, 6, 1, 12, tzinfo=UTC)
        self.sleeps = []

    def sleep(self, seconds):
        self.sleeps.append(seconds)
        self.moment += timedelta(seconds=seconds)


@pytest.fixture(autouse=True)
def clock(monkeypatch):
    fake = Clock()
    monkeypatch.setattr(real_clock, "now", lambda: fake.moment)
    monkeypatch.setattr(real_clock, "sleep", fake.sleep)
    return fake


@pytest.fixture
def notes(caplog, monkeypatch):
    """What the collector tells the user, even after a command has taken over the logger."""
    monkeypatch.setattr(logging.getLogger("pipeline"), "propagate", True)
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "pipeline")
    return caplog
