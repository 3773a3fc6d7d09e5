"""Compilation and threads."""

import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, TypeVar, cast

import numba
from threadpoolctl import ThreadpoolController

Function = TypeVar("Function", bound=Callable[..., Any])
Item = TypeVar("Item")
Result = TypeVar("Result")

_worker = threading.local()
_blas_lock = threading.Lock()
_blas_limit = ExitStack()
_blas_users = 0


def kernel(function: Function) -> Function:
    """Compile on first use, release the GIL, and keep the machine code between processes."""
    compiler: Any = numba.njit
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, compiler(cache=True, **options)(function))
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        return cast(Function, compiler(**options)(function))


def n_threads() -> int:
    """Every core that the process may use, unless NUMBA_NUM_THREADS says fewer."""
    return 1 if getattr(_worker, "busy", False) else int(vars(numba.config)["NUMBA_NUM_THREADS"])


def in_parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Map in order over the cores. Work that is already on a worker stays there."""
    items = list(items)
    workers = min(n_threads(), len(items))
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
