"""Flags made from `FitOptions`, so that each option is declared once."""

import functools
import inspect
from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, get_args

import typer
from pydantic.fields import FieldInfo

from pipeline.errors import SonicError
from pipeline.options import FitOptions, flag

_DATES = [name for name, f in FitOptions.model_fields.items() if date in get_args(f.annotation)]


def with_fit_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's `options` parameter with one flag per field."""

    @functools.wraps(command)
    def from_flags(**arguments: Any) -> None:
        flags = {name: arguments.pop(name) for name in FitOptions.model_fields}
        command(**arguments, options=_validate(flags))

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    flags = [_flag(name, field) for name, field in FitOptions.model_fields.items()]
    from_flags.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    from_flags.__annotations__ = {p.name: p.annotation for p in [*own, *flags]}
    return from_flags


def _flag(name: str, field: FieldInfo) -> inspect.Parameter:
    # Typer has no date type, so a date stays text until `_validate`.
    is_date = name in _DATES
    kind: Any = (str | None) if is_date else field.annotation
    option = typer.Option(
        flag(name), help=field.description, metavar="YYYY-MM-DD" if is_date else None
    )
    return inspect.Parameter(
        name,
        inspect.Parameter.KEYWORD_ONLY,
        default=field.default,
        annotation=Annotated[kind, option],
    )


def _validate(flags: dict[str, Any]) -> FitOptions:
    dates = {name: _date(name, flags[name]) for name in _DATES if flags[name] is not None}
    return FitOptions.checked(**(flags | dates))


def _date(name: str, typed: str) -> date:
    # Pydantic would read a bare number as seconds since 1970.
    try:
        return date.fromisoformat(typed)
    except ValueError:
        raise SonicError(
            f"{flag(name)} {typed} cannot be used. Write a real date as YYYY-MM-DD."
        ) from None
