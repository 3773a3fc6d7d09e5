import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import loky
import pytest

from lexicons.parallel import map_in_order, workers_for


def test_only_large_batches_get_workers(monkeypatch):
    monkeypatch.setattr(loky, "cpu_count", lambda: 6)
    assert [workers_for(n) for n in (0, 100_000, 10_000_000)] == [1, 1, 6]


def test_a_daemon_gets_no_workers(monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert workers_for(10_000_000) == 1


def test_workers_started_from_a_thread_answer_in_order_and_read_little_ahead():
    read = []
    batches = (read.append(n) or n for n in range(30))

    def consume():
        results = map_in_order(lambda n: (n, os.getpid()), batches, workers=2)
        return [(n, pid, len(read) - n) for n, pid in results]

    with ThreadPoolExecutor(1) as thread:
        numbers, pids, ahead = zip(*thread.submit(consume).result(), strict=True)
    assert numbers == tuple(range(30))
    assert os.getpid() not in pids
    assert max(ahead) <= 5


def test_a_failure_in_a_worker_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(map_in_order(lambda n: 1 / n, [1, 0, 2], workers=2))
