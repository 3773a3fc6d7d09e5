"""What makes a stage a Prefect task. Tasks hand on names and ids; the data stays in the store.

Prefect records which task's result feeds which, never a task's arguments, so settings may be one.
"""

from collections.abc import Callable
from typing import Any

from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

from flows.deployments.notes import Note, forward_notes, kept_notes, logger
from flows.deployments.outcome import interruption_behind
from pipeline.errors import TransientError

RETRY_SECONDS = [5.0, 20.0]


def _is_transient(_task: Task[..., Any], _run: TaskRun, state: State[Any]) -> bool:
    if not isinstance(state.data, TransientError) or interruption_behind(state.data):
        return False
    logger.warning("%s. Trying again shortly.", str(state.data).partition(". ")[0].rstrip("."))
    return True


stage = task(
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(RETRY_SECONDS),
    retry_delay_seconds=RETRY_SECONDS,
    retry_condition_fn=_is_transient,
)
# The API client has already retried by the time that it gives up.
api_stage = task(cache_policy=NO_CACHE, persist_result=False, retries=0)


@stage
def on_worker(work: Callable[[], Any]) -> tuple[Any, list[Note]]:
    """Another stage's work on a Dask worker, whose notes would otherwise stay there."""
    forward_notes()
    with kept_notes() as notes:
        return work(), notes
