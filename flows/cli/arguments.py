"""Arguments and flags that several commands take. Those of a fit are made from `FitOptions`."""

import functools
import inspect
from collections.abc import Callable
from datetime import date
from typing import Annotated, Any, Literal, get_args

import typer
from pydantic.fields import FieldInfo

from pipeline.errors import SonicError
from pipeline.options import FitOptions, flag

Symbol = Annotated[str, typer.Argument(help="A StockTwits symbol, such as AAPL or BTC.X.")]
Symbols = Annotated[
    list[str], typer.Argument(metavar="SYMBOL...", help="StockTwits symbols, such as AAPL BTC.X.")
]
Encoding = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="The code page of text that is not Unicode, such as gbk."),
]
DateOrder = Annotated[
    Literal["day-first", "month-first"] | None,
    typer.Option(help="How to read 01/02/2024, where the file's other dates do not settle it."),
]

_DATES = [name for name, f in FitOptions.model_fields.items() if date in get_args(f.annotation)]


def parse_day(typed: str) -> date:
    try:
        return date.fromisoformat(typed.strip())
    except ValueError:
        raise typer.BadParameter(
            f"{typed[:40]!r} is not a day. Write it like 2024-01-31."
        ) from None


FirstDay = Annotated[
    date | None, typer.Option(parser=parse_day, metavar="DATE", help="First day to take (UTC).")
]
LastDay = Annotated[
    date | None, typer.Option(parser=parse_day, metavar="DATE", help="Last day to take (UTC).")
]


def column_pairs(typed: list[str]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for each in typed:
        field, equals, name = each.partition("=")
        if not equals:
            raise SonicError(f"--column {each} lacks an =. Write it like --column text=Comment.")
        if pairs.setdefault(field, name) != name:
            raise SonicError(f"--column gives two columns for {field}. Keep one.")
    return pairs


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
