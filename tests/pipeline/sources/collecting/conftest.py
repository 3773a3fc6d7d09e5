from datetime import UTC, datetime, timedelta

import pytest

from pipeline.sources.collecting import clock as real_clock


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
