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

from flows.deployments.tasks import flow_spelling, forward_notes, interruption_behind, served_flow
from flows.terminal import say_with_time
from pipeline.errors import SonicError, TooLittleHistory
from pipeline.options import spelling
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


def enter_users_folder() -> None:
    """Prefect imports a flow from its working folder first, where a user's own `flows` would win.

    So `sonic serve` starts runs elsewhere, and they move to the user's folder once loaded.
    """
    if folder := os.environ.get(USERS_FOLDER):
        os.chdir(folder)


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
            enter_users_folder()
            with spelling(flow_spelling()):
                state = body(*args, **kwargs)
        except Exception as error:
            state = Failed(message=_explain(error))
        if name := served_flow():
            style = "red" if state.is_failed() else "bold"
            say_with_time(f"{name}: {state.name}. {state.message}", style)
        return state

    return flow_body


class Outcomes:
    """Carries on past a symbol or file that fails, and sums up at the end."""

    def __init__(self) -> None:
        self._failed: dict[str, str] = {}
        self._waiting: dict[str, str] = {}

    def each(self, jobs: Mapping[str, Callable[[], R]]) -> dict[str, R]:
        """The results of the jobs that succeed."""
        results = {}
        for name, job in jobs.items():
            try:
                results[name] = job()
            except TooLittleHistory as error:
                self._waiting[name] = str(error)
            except Exception as error:
                self._failed[name] = _explain(error)
        return results

    @contextmanager
    def failing_together(self, names: Sequence[str]) -> Iterator[None]:
        """A failure that is no one name's, such as a cluster that is down, is everyone's."""
        try:
            yield
        except SonicError as error:
            self._failed = dict.fromkeys(names, _explain(error)) | self._failed

    def failure_of(self, name: str) -> str | None:
        return self._failed.get(name)

    def state(self, done: Mapping[str, str], data: object = None) -> State[Any]:
        """`done` has a sentence on each name that got through."""
        labelled = {
            **{f"{name} failed": text for name, text in self._failed.items()},
            **{f"{name} is waiting": text for name, text in self._waiting.items()},
            **done,
        }
        lines = [f"{label}: {text}" for label, text in labelled.items()]
        message = "\n".join(lines if len(lines) > 1 else labelled.values())
        if self._failed:
            return Failed(message=message, data=data)
        return Completed(name=WAITING if self._waiting else None, message=message, data=data)


def _explain(error: Exception) -> str:
    if interruption := interruption_behind(error):
        raise interruption
    if isinstance(error, SonicError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename} cannot be used ({error.strerror}). Check the path and its rights."
    get_run_logger().error("Unexpected error", exc_info=error)
    first_line = str(error).partition("\n")[0]
    return (
        f"Unexpected {type(error).__name__}: {first_line[:300]}. Please report it, with the "
        "traceback from this run's log in the Prefect UI (`sonic serve`)."
    )
