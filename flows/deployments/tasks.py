"""Running work as a Prefect task, with its retries, its progress and its notes in the UI.

Prefect records which task's result feeds which, never a task's arguments, so settings may be one.
"""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any, TypeVar, cast
from uuid import UUID

import httpx
from prefect import Task, get_run_logger
from prefect.artifacts import create_progress_artifact, update_progress_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun
from prefect.context import FlowRunContext
from prefect.exceptions import ExternalSignal
from prefect.logging.handlers import APILogHandler

from flows.terminal import progress_bar, say_with_time
from pipeline.display.progress import NOTE_LOGGERS, Progress, now_and_then
from pipeline.errors import ApiUnavailable, SonicError, TransientError
from pipeline.stages import Job

R = TypeVar("R")

logger = logging.getLogger("pipeline.flow")

RETRY_SECONDS = [5.0, 20.0]
_BAR_SECONDS, _LOG_SECONDS = 3, 30


def run_as_task(title: str, stage: Callable[..., R], job: Job, /, *inputs: Any) -> R:
    """The runner of `pipeline.stages` for a flow."""

    def work(inputs: tuple[Any, ...]) -> R:
        with task_progress(title) as progress:
            return stage(replace(job, progress=progress), *inputs)

    return task(title, work, stage.__name__)(inputs)


def task(title: str, work: Callable[..., R], name: str | None = None) -> Task[..., R]:
    """`title` names this run of it in the UI."""
    return Task(
        work,
        name=name or work.__name__,
        task_run_name=lambda: title,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=_is_worth_a_retry,
    )


def served_flow() -> str | None:
    """The name of the flow that is running, if a deployment started it."""
    context = FlowRunContext.get()
    if context and context.flow and context.flow_run and context.flow_run.deployment_id:
        return context.flow.name
    return None


def _is_worth_a_retry(_task: Task[..., Any], _run: TaskRun, state: State[Any]) -> bool:
    error = state.data
    if not isinstance(error, TransientError) or isinstance(error, ApiUnavailable):
        return False
    if interruption_behind(error):
        return False
    logger.warning("%s. Trying again shortly.", str(error).partition(". ")[0].rstrip("."))
    return True


def interruption_behind(error: BaseException | None) -> BaseException | None:
    """Ctrl-C or a cancellation in mid-write surfaces as the database driver's failed clean-up."""
    while error and not isinstance(error, KeyboardInterrupt | ExternalSignal):
        error = error.__context__
    return error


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


class _RunLog(APILogHandler):
    def emit(self, record: logging.LogRecord) -> None:
        context = FlowRunContext.get()
        if context and context.flow and context.flow_run:
            super().emit(record)
            if name := served_flow():
                say_with_time(f"{name}: {record.getMessage()}")


def _without_traceback(record: logging.LogRecord) -> bool:
    """A SonicError says it all, and the errors behind it may quote an address with its token."""
    if record.exc_info and isinstance(record.exc_info[1], SonicError):
        record.exc_info = None
    return True


_RUN_LOG = _RunLog()


def forward_notes() -> None:
    """Send what the stages log to the run's log, and to the terminal of the server."""
    for stages in NOTE_LOGGERS:
        stages.setLevel(logging.INFO)
        stages.addHandler(_RUN_LOG)
    for name in ("prefect.flow_runs", "prefect.task_runs"):
        logging.getLogger(name).addFilter(_without_traceback)


def every_page(read: Callable[..., list[R]], **filters: Any) -> list[R]:
    """All that one of the client's `read_` methods finds. Its server gives 200 at a time."""
    found: list[R] = []
    while page := read(offset=len(found), **filters):
        found += page
    return found
