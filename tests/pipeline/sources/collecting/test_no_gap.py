"""Whatever happens on the way, the store ends with exactly the server's messages."""

import random
import signal
from collections import Counter
from contextlib import suppress
from datetime import timedelta

import pytest

from pipeline.days.coverage import covered_days
from pipeline.errors import TransientError
from pipeline.sources.collecting import collect, collect_all
from pipeline.sources.collecting.ranges import read_ranges
from tests.pipeline.sources.collecting import api as fake
from tests.pipeline.sources.collecting.api import (
    FaultyApi,
    ids,
    post,
    settings_for,
    stored_ids,
    stream,
)
from tests.pipeline.sources.collecting.doomed import at_step, start_collector
from tests.support import rows

SYMBOLS = ("XYZ", "ABC.X")


def press_ctrl_c():
    signal.raise_signal(signal.SIGINT)


class Market:
    def __init__(self, chance, api, clock):
        self.chance, self.api, self.clock = chance, api, clock
        self.good, self.broken = [], []
        self.last_id = 2**40

    def arrive(self, n):
        for _ in range(n):
            self.last_id += self.chance.choice([1, 1, 5, 10**6])
            self.clock.moment += timedelta(minutes=self.chance.choice([0, 0, 1, 30, 240]))
            symbols = self.chance.choice([SYMBOLS[:1], SYMBOLS[1:], SYMBOLS])
            message = post(self.last_id, self.clock.moment, symbols)
            is_broken = self.good and self.chance.random() < 0.02
            if is_broken:
                message[self.chance.choice(["body", "created_at"])] = None
            (self.broken if is_broken else self.good).append(message)
            self.api.add([message])

    def arrive_mid_walk(self, api, request):
        self.arrive(5)
        api.behave(request)

    def of(self, symbol):
        return [message for message in self.good if {"symbol": symbol} in message["symbols"]]

    def check_claims(self, store):
        """Each range, and each day that counts as collected, is wholly in the store."""
        for symbol in SYMBOLS:
            with store.connect() as connection:
                ranges = read_ranges(connection, symbol)
                days = set(map(str, covered_days(connection, symbol)))
            stored = set(stored_ids(store, symbol))
            for message in (m for m in self.of(symbol) if m["id"] not in stored):
                assert not any(each.low_id <= message["id"] <= each.high_id for each in ranges)
                assert message["created_at"][:10] not in days


def run_through_mishaps(seed, store, clock):
    chance = random.Random(seed)
    url, mishaps = store.url.render_as_string(hide_password=False), Counter()
    with FaultyApi([]) as api:
        market, settings = Market(chance, api, clock), settings_for(api)
        market.arrive(100)
        for mishap in chance.sample(["kill", "kill", "ctrl-c", "cap", "outage", "schedule"], 6):
            market.arrive(chance.choice([0, 3, 50, 110]))
            symbol, step = chance.choice(SYMBOLS), chance.randrange(30)
            api.inclusive = chance.random() < 0.5
            weather = chance.choices(list(fake.PASSING.values()), k=2) + [None] * 4
            api.faults.clear()
            api.faults.extend(chance.sample(weather, 6))
            if mishap == "kill":
                process = start_collector(url, settings, symbol, clock.moment, step)
                process.join()
                mishaps[process.exitcode] += 1
            elif mishap == "ctrl-c":
                with suppress(KeyboardInterrupt), at_step(store, step, press_ctrl_c):
                    collect(store, settings, symbol)
            elif mishap == "schedule":
                api.faults.insert(2, market.arrive_mid_walk)
                collect_all(store, settings_for(api, requests_per_hour=30), SYMBOLS)
            else:
                api.faults.extend([fake.dropped] * (9 if mishap == "outage" else 0))
                with suppress(TransientError):
                    collect(store, settings, symbol, max_requests=1 + step % 9)
            market.check_claims(store)
        api.faults.clear()
        for symbol in SYMBOLS:
            collect(store, settings, symbol)
    return market, mishaps


def check_the_end(store, market, exit_codes):
    assert exit_codes[-signal.SIGKILL] > 0
    assert set(exit_codes) <= {0, -signal.SIGKILL}
    assert rows(store, "SELECT id, user_id, body FROM messages ORDER BY id") == [
        (m["id"], m["user"]["id"], m["body"].replace("&amp;", "&")) for m in market.good
    ]
    for symbol in SYMBOLS:
        assert stored_ids(store, symbol) == ids(market.of(symbol))
    aside = rows(store, "SELECT DISTINCT identity FROM set_aside_messages")
    assert sorted(int(identity) for (identity,) in aside) == ids(market.broken)
    assert rows(store, "SELECT count(*) FROM covered_ranges") == [(len(SYMBOLS),)]


@pytest.mark.parametrize("seed", range(8))
def test_arrivals_faults_caps_and_kills_lose_nothing(seed, sqlite_store, clock):
    check_the_end(sqlite_store, *run_through_mishaps(seed, sqlite_store, clock))


def test_on_either_database(store, clock):
    check_the_end(store, *run_through_mishaps(100, store, clock))


def test_processes_that_collect_at_once_share_the_budget_and_the_ranges(store, database_url, clock):
    messages = stream(600)
    with FaultyApi(messages) as api:
        tight = settings_for(api, requests_per_hour=12)
        processes = [start_collector(database_url, tight, "XYZ", clock.moment) for _ in range(3)]
        for process in processes:
            process.join()
        assert [process.exitcode for process in processes] == [0, 0, 0]
        assert len(api.seen) == 12
        collect(store, settings_for(api), "XYZ")
    assert stored_ids(store) == ids(messages)
    assert rows(store, "SELECT low_id, high_id FROM covered_ranges") == [(1000, 6990)]
