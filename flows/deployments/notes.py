"""Where the stages' notes go during a flow run: the run's log, and the terminal of the server."""

import logging

from prefect.context import FlowRunContext
from prefect.logging.handlers import APILogHandler

from flows.terminal import say_with_time
from pipeline.display.notes import NOTE_LOGGERS
from pipeline.errors import SonicError

logger = logging.getLogger("pipeline.flow")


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
    for stages in NOTE_LOGGERS:
        stages.setLevel(logging.INFO)
        stages.addHandler(_RUN_LOG)
    for name in ("prefect.flow_runs", "prefect.task_runs"):
        logging.getLogger(name).addFilter(_without_traceback)
