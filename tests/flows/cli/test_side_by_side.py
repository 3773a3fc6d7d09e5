from concurrent.futures import ThreadPoolExecutor

import pytest

from pipeline.settings import Settings
from pipeline.simulated.server import SimulatedApi
from pipeline.sources.collecting import collect
from pipeline.sources.importing import import_file
from tests.flows import market
from tests.support import rows

RUNS_AND_MEMBERS = "SELECT (SELECT sum(n_users) FROM runs), (SELECT count(*) FROM run_members)"


@pytest.mark.system
def test_a_collector_a_fit_and_a_reader_work_at_the_same_time(store, tmp_path):
    messages = market.crowd().messages
    import_file(store, market.write_messages(tmp_path / "all.jsonl", messages))
    others = [{**m, "id": m["id"] + 1, "symbols": [{"symbol": "XYZ"}]} for m in messages[-1500:]]
    with SimulatedApi(others) as api, ThreadPoolExecutor() as pool:
        settings = Settings(api_url=api.url, requests_per_hour=10**6)
        fit = pool.submit(market.fit, store)
        collected = []
        while not fit.done():
            collected.append(collect(store, settings, "XYZ", max_requests=2).new)
            [(users, members)] = rows(store, RUNS_AND_MEMBERS)
            assert members == 2 * (users or 0)
        collected.append(collect(store, settings, "XYZ").new)
    assert fit.result() == 1
    assert len(collected) > 1
    assert sum(collected) == len(others)
