"""What makes a stage a Prefect task. Tasks hand on names and ids; the data stays in the store.

Prefect records which task's result feeds which, never a task's arguments, so settings may be one.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ParamSpec, TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from flows.deployments.notes import Note, forward_notes, kept_notes, logger
from flows.deployments.outcome import interruption_behind
from flows.terminal import progress_bar
from pipeline.display.progress import Progress
from pipeline.errors import TransientError

P = ParamSpec("P")
R = TypeVar("R")

RETRY_SECONDS = [5.0, 20.0]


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
def task_progress(label: str) -> Iterator[Progress]:
    """Show how far a long task is."""
    with progress_bar(label) as progress:
        yield progress


@stage("Work on a Dask worker")
def on_worker(work: Callable[[], Any]) -> tuple[Any, list[Note]]:
    """Another stage's work on a Dask worker, whose notes would otherwise stay there."""
    forward_notes()
    with kept_notes() as notes:
        return work(), notes
