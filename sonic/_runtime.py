"""Compilation and threads."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar, cast

from threadpoolctl import ThreadpoolController

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

THREADED_CELLS = 8_000  # fewer take less time than handing them to a thread

_worker = threading.local()
_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code between processes."""
    try:
        return _compiled(function, cache=True, nogil=True)
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        return _compiled(function, nogil=True)


def kernel_part(function: Function) -> Function:
    """A part of a kernel."""
    return _compiled(function, no_cpython_wrapper=True)


def _compiled(function: Function, **options: Any) -> Function:
    # Not at the top: the tests of authors use only the threads.
    import numba

    # Kernels allocate nothing. Without reference counts they compile and run much faster.
    compiler: Any = numba.njit
    return cast(
        Function,
        compiler(error_model="numpy", _nrt=False, no_cfunc_wrapper=True, **options)(function),
    )


def n_threads(cells: int) -> int:
    """For items that each work through this many array cells: every core that NUMBA_NUM_THREADS
    allows, but one if the work is small or already on a worker."""
    if cells < THREADED_CELLS or getattr(_worker, "busy", False):
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return int(os.environ.get("NUMBA_NUM_THREADS") or cores or 1)


def in_parallel(
    work: Callable[[Item], Result],
    items: Iterable[Item],
    *,
    cells: int,
    most_threads: int | None = None,
) -> list[Result]:
    """Map over the cores, keeping the order."""
    items = list(items)
    workers = min(n_threads(cells), len(items), most_threads or len(items))
    if workers < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(workers, initializer=lambda: setattr(_worker, "busy", True)) as pool:
        return list(pool.map(work, items))


@contextmanager
def serial_blas() -> Iterator[None]:
    """BLAS's own threads would compete with ours, and its rounding depends on their number.

    The limit holds for the whole process, so the last of several callers lifts it.
    """
    global _blas_users
    with _blas_lock:
        if _blas_users == 0:
            _blas_limit.enter_context(_thread_pools().limit(limits=1, user_api="blas"))
        _blas_users += 1
    try:
        yield
    finally:
        with _blas_lock:
            _blas_users -= 1
            if _blas_users == 0:
                _blas_limit.close()


@cache
def _thread_pools() -> Any:
    return ThreadpoolController()
