"""Sending work to a Dask cluster, if the settings name one. Its workers need no Prefect."""

import importlib.util
import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import copy_context
from dataclasses import replace
from functools import partial, wraps
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import SecretStr

from pipeline.display.progress import Note, kept_notes, no_progress
from pipeline.display.wording import install_extra
from pipeline.errors import SonicError
from pipeline.options import Spelling, current_spelling, spelling
from pipeline.settings import Settings
from pipeline.store import open_store

if TYPE_CHECKING:
    from distributed import Client, Future

    from pipeline.stages import Job, Runner

R = TypeVar("R")

logger = logging.getLogger("pipeline.flow")

CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 120


@contextmanager
def started(
    settings: Settings, jobs: Mapping[str, Callable[["Runner"], R]]
) -> Iterator[dict[str, Callable[[], R]]]:
    """For each job, what gives its result. A cluster works on them side by side meanwhile."""
    from flows.deployments.tasks import run_as_task

    with _connected(settings) as client:
        if client:
            _check_workers(client, _for_workers(settings))
        run = _Cluster(client) if client else run_as_task
        if not client or len(jobs) == 1:
            yield {name: partial(job, run) for name, job in jobs.items()}
            return
        threads = ThreadPoolExecutor(len(jobs))
        try:
            yield {
                name: threads.submit(copy_context().run, job, run).result
                for name, job in jobs.items()
            }
        finally:
            threads.shutdown(wait=False)


@contextmanager
def scan_cluster(settings: Settings) -> Iterator[Executor | None]:
    """The cluster, if there is one, for work that does not need the database."""
    with _connected(settings) as client:
        if client is None:
            yield None
            return
        _check_workers(client, None)
        with _explaining_losses():
            yield client.get_executor(pure=False)


def check_scheduler(settings: Settings) -> None:
    """Refuse a cluster that cannot be reached before any long work is begun."""
    with _connected(settings):
        pass


@contextmanager
def _connected(settings: Settings) -> Iterator["Client | None"]:
    if settings.dask_address is None:
        yield None
        return
    if importlib.util.find_spec("distributed") is None:
        raise SonicError(f"SONIC_DASK_ADDRESS needs Dask. {install_extra('dask')}")
    from distributed import Client

    # Only now, since it sets its loggers' levels on import.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = Client(settings.dask_address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError):
        raise SonicError(
            f"No Dask scheduler answers at {settings.dask_address}. Start it, write "
            "SONIC_DASK_ADDRESS like tcp://HOST:8786, or unset it to work on this machine."
        ) from None
    with client:
        yield client


class _Cluster:
    """A runner whose tasks leave scoring, the panel and the fits to the workers."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        # The other stages take turns here, so that many symbols need no more memory than one.
        self._here = threading.Lock()

    def __call__(self, title: str, stage: Callable[..., Any], job: "Job", /, *inputs: Any) -> Any:
        from flows.deployments.tasks import run_as_task
        from pipeline import stages

        @wraps(stage)
        def work(job: "Job", *inputs: Any) -> Any:
            if stage in (stages.build_panel, stages.fit):
                return self._result(self._send(stage, job, *inputs))
            if stage is stages.fit_windows:
                sent = [self._send(stages.fit_one_window, job, plan) for plan in inputs[0]]
                return self._results(sent, job)
            if stage is stages.score:
                # The stage itself then finds the texts scored, and only sums up the days.
                parts = stages.unscored(job, *inputs)
                sent = [self._send(stages.score_part, job, *inputs, ids) for ids in parts]
                self._results(sent, job)
            with self._here:
                return stage(job, *inputs)

        return run_as_task(title, work, job, *inputs)

    def _send(self, stage: Callable[..., Any], job: "Job", *inputs: Any) -> "Future[Any]":
        theirs = replace(job, settings=_for_workers(job.settings), progress=no_progress)
        work = partial(_with_notes, current_spelling(), partial(stage, theirs, *inputs))
        future: Future[Any] = self._client.submit(work, pure=False)
        return future

    def _results(self, sent: "list[Future[Any]]", job: "Job") -> list[Any]:
        results = []
        for future in sent:
            results.append(self._result(future))
            job.progress(len(results), len(sent))
        return results

    def _result(self, future: "Future[Any]") -> Any:
        with _explaining_losses():
            # Dask gives a lost worker's tasks to another, and would wait for one for ever.
            while not future.done():
                _wait_for_a_worker(self._client)
                with suppress(TimeoutError):
                    future.exception(timeout=5)
            result, notes = future.result()
        for level, text in notes:
            logger.log(level, "%s", text)
        return result


def _with_notes(way: Spelling, work: Callable[[], R]) -> tuple[R, list[Note]]:
    """On a worker, where a stage's notes would otherwise stay."""
    with spelling(way), kept_notes() as notes:
        return work(), notes


@contextmanager
def _explaining_losses() -> Iterator[None]:
    from distributed import KilledWorker

    try:
        yield
    except KilledWorker:
        raise SonicError(
            "A task ended every Dask worker that tried it, most likely for lack of memory. "
            "Give the workers more."
        ) from None
    except (CancelledError, ConnectionError):
        raise SonicError(
            "The Dask scheduler went away during the run. Start it, and run again."
        ) from None


def _for_workers(settings: Settings) -> Settings:
    """They need no API token, and have another working folder."""
    url = settings.store_url
    if url.get_backend_name() == "sqlite":
        url = url.set(database=str(Path(url.database or "").expanduser().absolute()))
    database_url = SecretStr(url.render_as_string(hide_password=False))
    secrets = dict.fromkeys(("api_token", "notify_url", "firestream_login", "prices_url"))
    return settings.model_copy(update={**secrets, "database_url": database_url})


def _wait_for_a_worker(client: "Client") -> None:
    if client.status != "running":
        raise ConnectionError
    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
    except TimeoutError:
        raise SonicError(
            f"The Dask cluster has had no worker for {WORKER_WAIT_SECONDS} seconds. Start one "
            "with `dask worker ADDRESS`, or unset SONIC_DASK_ADDRESS."
        ) from None


def _check_workers(client: "Client", settings: Settings | None) -> None:
    """Their version and, given their settings, that they reach the database."""
    _wait_for_a_worker(client)
    expected = version("stocktwits-sonic")
    try:
        answers = client.run(partial(_check_worker, expected, settings), on_error="return")
    except ImportError as error:
        answers = {"of this cluster": error}
    for worker, answer in answers.items():
        if isinstance(answer, SonicError):
            raise SonicError(f"The Dask worker {worker} cannot be used. {answer}")
        if isinstance(answer, ImportError):
            raise SonicError(
                f"The Dask worker {worker} lacks {answer.name}. Install stocktwits-sonic "
                f"{expected} with its `dask` extra on every worker."
            )


def _check_worker(expected: str, settings: Settings | None) -> None:
    if (found := version("stocktwits-sonic")) != expected:
        raise SonicError(f"It has stocktwits-sonic {found}. Install {expected} there.")
    if settings is None:
        return
    url = settings.store_url
    if url.get_backend_name() == "sqlite" and not Path(str(url.database)).exists():
        raise SonicError(
            f"It cannot see the SQLite file {url.database}. Workers on other machines need "
            "PostgreSQL in SONIC_DATABASE_URL."
        )
    open_store(url)
