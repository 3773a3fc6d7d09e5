"""Spreading batches of texts over every core."""

import multiprocessing
import signal
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from typing import Any, TypeVar

Batch = TypeVar("Batch")
Result = TypeVar("Result")

# Fewer than this are scored sooner by the caller than by starting a worker for them.
_TEXTS_PER_WORKER = 125_000
# Workers whose parent was killed leave after this long.
_IDLE_SECONDS = 20

_workers_work: list[Callable[[Any], Any]] = []


def workers_for(n_texts: int) -> int:
    """How many processes are worth starting; 1 means none but the caller's own."""
    # A daemon, such as a Dask worker, may have no children, and its cluster fills the cores.
    if n_texts < 2 * _TEXTS_PER_WORKER or multiprocessing.current_process().daemon:
        return 1
    import loky

    return min(int(loky.cpu_count()), n_texts // _TEXTS_PER_WORKER)


def map_in_order(
    work: Callable[[Batch], Result], batches: Iterable[Batch], workers: int
) -> Iterator[Result]:
    """Like `map`, reading only a few batches ahead of the results that were taken."""
    if workers == 1:
        yield from map(work, batches)
        return
    # Unlike multiprocessing, loky neither forks a threaded process nor runs the caller's script.
    import loky

    # A worker is sent the work once, since it would set a lexicon up anew for every batch.
    pool = loky.ProcessPoolExecutor(
        workers, timeout=_IDLE_SECONDS, initializer=_prepare_worker, initargs=(work,)
    )
    waiting: deque[Future[Result]] = deque()
    try:
        for batch in batches:
            waiting.append(pool.submit(_work_on, batch))
            if len(waiting) > 2 * workers:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()
        pool.shutdown()


def _work_on(batch: Any) -> Any:
    return _workers_work[0](batch)


def _prepare_worker(work: Callable[[Any], Any]) -> None:
    _workers_work.append(work)
    signal.signal(signal.SIGINT, signal.SIG_IGN)
