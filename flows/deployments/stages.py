"""What makes a stage a Prefect task. Tasks hand on names and ids; the data stays in the store.

Prefect records which task's result feeds which, never a task's arguments, so settings may be one.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, ParamSpec, TypeVar, cast
from uuid import UUID

import httpx
from prefect import Task, get_run_logger, task
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from flows.deployments.notes import forward_notes, logger
from flows.deployments.outcome import interruption_behind
from flows.terminal import progress_bar
from pipeline.display.notes import Note, kept_notes
from pipeline.display.progress import Progress, now_and_then
from pipeline.errors import TransientError

P = ParamSpec("P")
R = TypeVar("R")

RETRY_SECONDS = [5.0, 20.0]
_BAR_SECONDS, _LOG_SECONDS = 3, 30


def _is_transient(_task: Task[..., Any], _run: TaskRun, state: State[Any]) -> bool:
    if not isinstance(state.data, TransientError) or interruption_behind(state.data):
        return False
    logger.warning("%s. Trying again shortly.", str(state.data).partition(". ")[0].rstrip("."))
    return True


def stage(title: str, retry: bool = True) -> Callable[[Callable[P, R]], Task[P, R]]:
    """`title` names each run in the UI, and may use the arguments, as in "Score {symbol}".

    Stages that call the API need no retry: its client has retried by the time that it gives up.
    """
    return task(
        task_run_name=title,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_SECONDS) if retry else 0,
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=_is_transient,
    )


@contextmanager
def task_progress(label: str, in_bytes: bool = False) -> Iterator[Progress]:
    """Show how far a long task is: in the terminal, and in the UI as a bar or in the run's log."""
    artifact: UUID | None = None
    percent: float | None = None

    def show_in_ui(text: str) -> None:
        nonlocal artifact
        description = f"{label}: {text}"
        # The work matters more than its bar.
        with suppress(httpx.HTTPError):
            if percent is None:
                get_run_logger().info("%s", description)
            elif artifact:
                update_progress_artifact(artifact, percent, description)
            else:
                artifact = cast(UUID, create_progress_artifact(percent, description=description))

    as_a_bar = now_and_then(show_in_ui, _BAR_SECONDS, in_bytes)
    in_the_log = now_and_then(show_in_ui, _LOG_SECONDS, in_bytes)
    with progress_bar(label, in_bytes) as in_terminal:

        def progress(done: int, total: int | None) -> None:
            nonlocal percent
            percent = min(100 * done / total, 100) if total else None
            in_terminal(done, total)
            (as_a_bar if total else in_the_log)(done, total)

        yield progress
    if artifact:
        percent = 100
        show_in_ui("done")


@stage("Work on a Dask worker")
def on_worker(work: Callable[[], Any]) -> tuple[Any, list[Note]]:
    """Another stage's work on a Dask worker, whose notes would otherwise stay there."""
    forward_notes()
    with kept_notes() as notes:
        return work(), notes
