"""A collector in a process of its own, which dies by SIGKILL at a chosen moment."""

import itertools
import multiprocessing
import os
import signal
from contextlib import contextmanager

from sqlalchemy import event

from pipeline.sources.collecting import clock, collect
from pipeline.store import open_store

# Forks from a clean process that has done the imports, which makes each death cheap.
processes = multiprocessing.get_context("forkserver")
processes.set_forkserver_preload(["pytest", "psycopg", "pipeline.sources.collecting"])


@contextmanager
def at_step(engine, step, act):
    """Act just before the engine's statement or commit of that number."""
    steps = itertools.count()

    def count(*_arguments):
        if next(steps) == step:
            act()

    for name in ("before_cursor_execute", "commit"):
        event.listen(engine, name, count)
    try:
        yield
    finally:
        for name in ("before_cursor_execute", "commit"):
            event.remove(engine, name, count)


def start_collector(url, settings, symbol, moment, dies_at=None):
    process = processes.Process(target=_collect, args=(url, settings, symbol, moment, dies_at))
    process.start()
    return process


def _collect(url, settings, symbol, moment, dies_at):
    clock.now, clock.sleep = lambda: moment, lambda seconds: None
    engine = open_store(url)
    with at_step(engine, dies_at, lambda: os.kill(os.getpid(), signal.SIGKILL)):
        collect(engine, settings, symbol)
