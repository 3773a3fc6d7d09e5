"""Where the stages' notes go during a flow run: the run's log, and the terminal of the server."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from prefect.context import FlowRunContext
from prefect.logging.handlers import APILogHandler

from flows.terminal import say_with_time
from pipeline.errors import SonicError

logger = logging.getLogger("pipeline.flow")
_STAGES = logging.getLogger("pipeline")


class _RunLog(APILogHandler):
    def emit(self, record: logging.LogRecord) -> None:
        # On a Dask worker the context is detached; those notes come back with the task's result.
        context = FlowRunContext.get()
        if context and context.flow and context.flow_run and not context.detached:
            super().emit(record)
            if context.flow_run.deployment_id:
                say_with_time(f"{context.flow.name}: {record.getMessage()}")


def _without_traceback(record: logging.LogRecord) -> bool:
    """A SonicError says it all, and the errors behind it may quote an address with its token."""
    if record.exc_info and isinstance(record.exc_info[1], SonicError):
        record.exc_info = None
    return True


_RUN_LOG = _RunLog()


def forward_notes() -> None:
    _STAGES.setLevel(logging.INFO)
    _STAGES.addHandler(_RUN_LOG)
    for name in ("prefect.flow_runs", "prefect.task_runs"):
        logging.getLogger(name).addFilter(_without_traceback)


Note = tuple[int, str]


@contextmanager
def kept_notes() -> Iterator[list[Note]]:
    """The level and text of what this thread logs meanwhile."""
    notes: list[Note] = []
    thread = threading.get_ident()

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread:
                notes.append((record.levelno, record.getMessage()))

    keeper = Keeper()
    _STAGES.addHandler(keeper)
    try:
        yield notes
    finally:
        _STAGES.removeHandler(keeper)
