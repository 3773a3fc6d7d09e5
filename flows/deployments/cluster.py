"""Running stages on a Dask cluster if the settings name one, and otherwise here."""

import functools
import importlib.util
import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from pydantic import SecretStr

from flows.terminal import waiting
from pipeline.display.output import without_login
from pipeline.display.progress import Note, kept_notes
from pipeline.display.wording import install_extra
from pipeline.errors import SonicError
from pipeline.options import Spelling, spelling
from pipeline.settings import Settings

if TYPE_CHECKING:
    from distributed import Client
    from prefect_dask.task_runners import DaskTaskRunner

    from pipeline.stages import Job, Runner

R = TypeVar("R")

CONNECT_SECONDS = 10
WORKER_WAIT_SECONDS = 120


class _Cluster:
    """A runner that sends scoring, the panel and the fit to the workers."""

    def __init__(self, dask: "DaskTaskRunner") -> None:
        self._dask = dask
        # The other stages take turns here, so that many symbols need no more memory than one.
        self._here = threading.Lock()

    def __call__(self, title: str, stage: Callable[..., Any], job: "Job", /, *inputs: Any) -> Any:
        from flows.deployments.tasks import run_as_task
        from pipeline import stages

        if stage is stages.score:
            with self._here:
                parts = run_as_task(f"{title}: find what is new", stages.unscored, job, *inputs)
            futures = [self._start(title, stages.score_part, job, *inputs, ids) for ids in parts]
            return sum(map(self._result, futures))
        if stage in (stages.build_panel, stages.fit):
            return self._result(self._start(title, stage, job, *inputs))
        with self._here:
            return run_as_task(title, stage, job, *inputs)

    def _start(self, title: str, stage: Callable[..., Any], job: "Job", *inputs: Any) -> Any:
        from flows.deployments.tasks import flow_spelling, task

        work = functools.partial(stage, replace(job, settings=_for_workers(job.settings)), *inputs)
        on_worker = task(title, _on_worker, stage.__name__)
        return self._dask.submit(on_worker, {"work": work, "way": flow_spelling()})

    def _result(self, future: Any) -> Any:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        from flows.deployments.tasks import logger

        try:
            # Dask gives a lost worker's tasks to another, and would wait for one for ever.
            with waiting("Waiting for the Dask cluster"):
                while not future.wrapped_future.done():
                    _wait_for_a_worker(self._dask.client)
                    future.wait(timeout=5)
            result, notes = future.result()
        except KilledWorker:
            raise SonicError(
                "A task ended every Dask worker that tried it, most likely for lack of memory. "
                "Give the workers more."
            ) from None
        except (FutureCancelledError, ConnectionError):
            raise SonicError(
                "The Dask scheduler went away during the run. Start it, and run again."
            ) from None
        for level, text in notes:
            logger.log(level, "%s", text)
        return result


def _on_worker(work: Callable[[], R], way: Spelling) -> tuple[R, list[Note]]:
    """A stage's result with its notes, which would otherwise stay on the worker."""
    from flows.deployments.tasks import forward_notes

    forward_notes()
    with spelling(way), kept_notes() as notes:
        return work(), notes


@contextmanager
def started(
    settings: Settings, jobs: Mapping[str, Callable[["Runner"], R]]
) -> Iterator[dict[str, Callable[[], R]]]:
    """For each job, what gives its result. A cluster works on them side by side meanwhile."""
    from flows.deployments.tasks import run_as_task

    if settings.dask_address is None:
        yield {name: functools.partial(job, run_as_task) for name, job in jobs.items()}
        return
    with _explaining_no_scheduler(settings):
        from prefect_dask.task_runners import DaskTaskRunner

        dask = DaskTaskRunner(
            address=settings.dask_address, client_kwargs={"timeout": CONNECT_SECONDS}
        )
        client = dask.client
    with dask:
        _wait_for_a_worker(client)
        _check_workers(client, _for_workers(settings))
        cluster = _Cluster(dask)
        if len(jobs) == 1:
            yield {name: functools.partial(job, cluster) for name, job in jobs.items()}
            return
        threads = ThreadPoolExecutor(len(jobs))
        try:
            yield {
                name: threads.submit(copy_context().run, job, cluster).result
                for name, job in jobs.items()
            }
        finally:
            threads.shutdown(wait=False)


@contextmanager
def scan_cluster(settings: Settings) -> Iterator[Executor | None]:
    """The Dask cluster for work that needs neither the database nor Prefect, if there is one."""
    if settings.dask_address is None:
        yield None
        return
    with _explaining_no_scheduler(settings):
        from distributed import Client, KilledWorker

        client = Client(settings.dask_address, timeout=CONNECT_SECONDS, set_as_default=False)
    with client:
        _wait_for_a_worker(client)
        _check_on_workers(client, functools.partial(_check_version, version("stocktwits-sonic")))
        try:
            yield client.get_executor(pure=False)
        except (KilledWorker, CancelledError):
            raise SonicError(
                "The Dask cluster lost its scheduler or its workers. Start them, and run again."
            ) from None


def check_scheduler(settings: Settings) -> None:
    """Refuse a cluster that cannot be reached before any long work is begun."""
    if settings.dask_address is not None:
        with _explaining_no_scheduler(settings):
            from distributed import Client

            Client(settings.dask_address, timeout=CONNECT_SECONDS, set_as_default=False).close()


@contextmanager
def _explaining_no_scheduler(settings: Settings) -> Iterator[None]:
    if importlib.util.find_spec("prefect_dask") is None:
        raise SonicError(f"SONIC_DASK_ADDRESS needs prefect-dask. {install_extra('dask')}")
    import distributed  # noqa: F401 (it sets its loggers' levels on import)

    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    try:
        yield
    except (OSError, ValueError, TypeError):
        raise SonicError(
            f"No Dask scheduler answers at {settings.dask_address}. Start it, write "
            "SONIC_DASK_ADDRESS like tcp://HOST:8786, or unset it to work on this machine."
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


def _check_workers(client: "Client", settings: Settings) -> None:
    from prefect.settings import get_current_settings

    expected = version("stocktwits-sonic")
    check = functools.partial(
        _check_worker, settings, str(get_current_settings().api.url), expected
    )
    _check_on_workers(client, check)


def _check_on_workers(client: "Client", check: Callable[[], None]) -> None:
    expected = version("stocktwits-sonic")
    try:
        answers = client.run(check, on_error="return")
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


def _check_version(expected: str) -> None:
    if (found := version("stocktwits-sonic")) != expected:
        raise SonicError(f"It has stocktwits-sonic {found}. Install {expected} there.")


def _check_worker(settings: Settings, api_url: str, expected_version: str) -> None:
    import httpx

    from pipeline.store import open_store

    _check_version(expected_version)
    url = settings.store_url
    if url.get_backend_name() == "sqlite" and not Path(str(url.database)).exists():
        raise SonicError(
            f"It cannot see the SQLite file {url.database}. Workers on other machines need "
            "PostgreSQL in SONIC_DATABASE_URL."
        )
    open_store(url)
    try:
        httpx.get(f"{api_url}/health", timeout=CONNECT_SECONDS)
    except httpx.ConnectError:
        raise SonicError(
            f"It cannot reach Prefect at {without_login(api_url)}. Set PREFECT_API_URL to a server "
            "that all workers can reach."
        ) from None
