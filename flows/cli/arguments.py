"""Arguments and flags that several commands take."""

from datetime import date
from typing import Annotated, Literal

import typer

from pipeline.errors import SonicError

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
