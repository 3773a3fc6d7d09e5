"""Downloading and scanning many files side by side, on threads or on a cluster."""

import time
from collections.abc import Callable, Generator, Hashable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from typing import Any, Generic, TypeVar

import loky
import requests

from pipeline.display.wording import listed
from pipeline.errors import SonicError, TransientError
from pipeline.files.formats.batch import Unreadable
from pipeline.web import FAILED, plain_session

Item = TypeVar("Item", bound=Hashable)
Result = TypeVar("Result")

# Each takes some 100 MiB, and more than this would outrun a network or a disk.
_MOST_THREADS = 6
_TASKS_ON_A_CLUSTER = 32
_REPORT_SECONDS = 0.5
_PAUSES_SECONDS = (0.5, 2, 5, 15, 30)
_TIMEOUT_SECONDS = (10, 60)


class FileFault(Exception):
    """One file cannot be used. The text follows the file's name."""

    def __init__(self, reason: str, is_transient: bool = False) -> None:
        super().__init__(reason, is_transient)
        self.reason, self.is_transient = reason, is_transient

    @classmethod
    def of_status(cls, status: int) -> "FileFault":
        may_pass = status >= 500 or status in (408, 429)
        return cls(f"could not be downloaded (HTTP {status})", may_pass)

    def wait_or_raise(self, n_earlier: int) -> None:
        """Pause before the next try, if there is any point in one."""
        if not self.is_transient or n_earlier >= len(_PAUSES_SECONDS):
            raise self
        time.sleep(_PAUSES_SECONDS[n_earlier])


def retrying(attempt: Callable[[], Result], most_retries: int | None = None) -> Result:
    n_faults = 0
    while True:
        try:
            return attempt()
        except FileFault as fault:
            if n_faults == most_retries:
                raise
            fault.wait_or_raise(n_faults)
        n_faults += 1


@contextmanager
def download(
    address: str,
    login: tuple[bytes, bytes] | None = None,
    headers: dict[str, str] | None = None,
    follows_redirects: bool = False,
) -> Iterator[requests.Response]:
    """No library's error is passed on, since it might quote a signed address or a password."""
    in_address = requests.utils.get_auth_from_url(address)
    # With no `auth` at all, requests would send a login from .netrc.
    auth: Any = login or (in_address if any(in_address) else lambda request: request)
    headers = {"Accept-Encoding": "identity", **(headers or {})}
    try:
        with (
            plain_session(address, follows_redirects) as session,
            session.get(
                address, auth=auth, headers=headers, stream=True, timeout=_TIMEOUT_SECONDS
            ) as answer,
        ):
            yield answer
    except FAILED:
        raise FileFault("could not be downloaded (the connection failed)", True) from None


class Meter:
    """How far one scan is, and a way to stop it. On a cluster it counts for nobody."""

    def __init__(self) -> None:
        self.n_bytes = 0
        self.is_stopped = False

    def reach(self, n_bytes: int) -> None:
        if self.is_stopped:
            raise FileFault("was not finished")
        self.n_bytes = n_bytes

    def counting(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self.reach(self.n_bytes + len(chunk))
            yield chunk


class Scanner(Generic[Item]):
    """`report` is called now and then with the bytes that the scans under way have read."""

    def __init__(self, cluster: Executor | None, report: Callable[[int], None]) -> None:
        self._cluster, self._report = cluster, report
        self.faults: dict[Item, FileFault] = {}

    def scan(
        self, work: Callable[[Item, Meter], Result], items: Iterable[Item]
    ) -> Generator[tuple[Item, Result]]:
        """Results as they come. Items are taken only when there is room for them."""
        width = _TASKS_ON_A_CLUSTER if self._cluster else min(loky.cpu_count(), _MOST_THREADS)
        running: dict[Future[Result | FileFault], tuple[Item, Meter]] = {}
        waiting = iter(items)
        with nullcontext(self._cluster) if self._cluster else ThreadPoolExecutor(width) as pool:

            def fill() -> None:
                # When the network is down, every other file would wait out its retries too.
                is_down = sum(fault.is_transient for fault in self.faults.values()) >= width
                while not is_down and len(running) < width and (item := next(waiting, None)):
                    meter = Meter()
                    running[pool.submit(_attempt, work, item, meter)] = item, meter

            try:
                fill()
                while running:
                    for future in wait(running, _REPORT_SECONDS, FIRST_COMPLETED).done:
                        item, _ = running.pop(future)
                        if isinstance(result := future.result(), FileFault):
                            self.faults[item] = result
                        else:
                            yield item, result
                        fill()
                    self._report(sum(meter.n_bytes for _, meter in running.values()))
            finally:
                for future, (_, meter) in running.items():
                    meter.is_stopped = True
                    future.cancel()

    def raise_faults(self, name_of: Callable[[Item], str], consequence: str) -> None:
        if not self.faults:
            return
        named = listed(sorted(f"{name_of(item)} {f.reason}" for item, f in self.faults.items()))
        is_transient = all(fault.is_transient for fault in self.faults.values())
        first = "Check the network, then run" if is_transient else "Once that is mended, run"
        raise (TransientError if is_transient else SonicError)(
            f"{named}. {consequence} {first} the command again: finished files are not read twice."
        )


def _attempt(work: Callable[[Item, Meter], Result], item: Item, meter: Meter) -> Result | FileFault:
    """A fault is returned, since Dask would log one that is raised with the task's arguments."""
    try:
        return work(item, meter)
    except FileFault as fault:
        return FileFault(fault.reason, fault.is_transient)
    except Unreadable as fault:
        return FileFault(str(fault))
