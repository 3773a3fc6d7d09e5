"""What every flow begins and ends with: its settings, and a state that tells how each part went."""

import functools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

from prefect import State, get_run_logger
from prefect.context import FlowRunContext
from prefect.states import Completed, Failed

from flows.deployments.links import ui_url, users_api_url
from flows.deployments.tasks import forward_notes, interruption_behind, served_flow
from flows.terminal import say_with_time
from pipeline.alerts import linking_to
from pipeline.errors import NotYet, SonicError
from pipeline.options import as_fields, as_flags, spelling
from pipeline.settings import Settings, load_settings
from pipeline.symbols import normalize_symbol

P = ParamSpec("P")
R = TypeVar("R")

WAITING = "Waiting"
SCHEDULED = "auto-scheduled"
"""The tag that Prefect gives to the runs of a schedule."""
USERS_FOLDER = "STOCKTWITS_SONIC_SERVED_FROM"

_given: ContextVar[Settings | None] = ContextVar("settings", default=None)


@contextmanager
def given_settings(settings: Settings) -> Iterator[None]:
    """Settings hold passwords, so they cannot be a flow's parameter, which is stored and shown."""
    token = _given.set(settings)
    try:
        yield
    finally:
        _given.reset(token)


def flow_settings() -> Settings:
    return _given.get() or load_settings()


def is_scheduled() -> bool:
    context = FlowRunContext.get()
    return bool(context and context.flow_run and SCHEDULED in context.flow_run.tags)


def chosen_symbols(settings: Settings, typed: Sequence[str]) -> list[str]:
    """The symbols of a form, or else those of the settings."""
    names = " ".join(typed).replace(",", " ").split()
    return list(dict.fromkeys(map(normalize_symbol, names or settings.symbols)))


def reporting_failures(body: Callable[P, State[Any]]) -> Callable[P, State[Any]]:
    """Log a flow's notes, and let a failure end it with a message, not a traceback."""

    @functools.wraps(body)
    def flow_body(*args: P.args, **kwargs: P.kwargs) -> State[Any]:
        forward_notes()
        try:
            # Prefect imports a flow from its working folder first, where a user's own `flows`
            # would win. So `sonic serve` starts runs elsewhere, and they move once loaded.
            os.chdir(os.environ.get(USERS_FOLDER, "."))
            with spelling(as_fields if served_flow() else as_flags), linking_to(_run_url()):
                state = body(*args, **kwargs)
        except Exception as error:
            state = Failed(message=str(_explained(error)))
        if name := served_flow():
            style = "red" if state.is_failed() else "bold"
            say_with_time(f"{name}: {state.name}. {state.message}", style)
        return state

    return flow_body


def _run_url() -> str | None:
    """None on the server that `sonic run` starts for itself, which has no UI."""
    context, api_url = FlowRunContext.get(), users_api_url()
    if context and context.flow_run and api_url:
        return f"{ui_url(api_url).rstrip('/')}/runs/flow-run/{context.flow_run.id}"
    return None


class Outcomes:
    """Carries on past a symbol or file that fails or must wait, and sums up at the end."""

    def __init__(self) -> None:
        self.errors: dict[str, SonicError] = {}
        self._done: dict[str, str] = {}

    def each(self, jobs: Mapping[str, Callable[[], str]]) -> None:
        """A job gives a sentence on what it has done."""
        for name, job in jobs.items():
            with self.shared_by([name]):
                self._done[name] = job()

    @contextmanager
    def shared_by(self, names: Sequence[str]) -> Iterator[None]:
        """A failure in the block, such as a cluster that is down, is that of all these names."""
        try:
            yield
        except Exception as error:
            unfinished = [name for name in names if name not in self._done]
            self.errors |= dict.fromkeys(unfinished, _explained(error)) | self.errors

    def state(self, data: object = None) -> State[Any]:
        waiting = [name for name, error in self.errors.items() if isinstance(error, NotYet)]
        failed = [name for name in self.errors if name not in waiting]
        labelled = {
            **{f"{name} failed": str(self.errors[name]) for name in failed},
            **{f"{name} is waiting": str(self.errors[name]) for name in waiting},
            **self._done,
        }
        lines = [f"{label}: {text}" for label, text in labelled.items()]
        message = "\n".join(lines if len(lines) > 1 else labelled.values())
        if failed:
            return Failed(message=message, data=data)
        return Completed(name=WAITING if waiting else None, message=message, data=data)


def _explained(error: Exception) -> SonicError:
    if interruption := interruption_behind(error):
        raise interruption
    if isinstance(error, SonicError):
        return error
    if isinstance(error, OSError) and error.filename:
        return SonicError(
            f"{error.filename} cannot be used ({error.strerror}). Check the path and its rights."
        )
    get_run_logger().error("Unexpected error", exc_info=error)
    first_line = str(error).partition("\n")[0]
    return SonicError(
        f"Unexpected {type(error).__name__}: {first_line[:300]}. Please report it, with the "
        "traceback from this run's log in the Prefect UI (`sonic serve`)."
    )
