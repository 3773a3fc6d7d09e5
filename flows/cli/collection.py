"""`sonic collect` and `sonic status`."""

from datetime import date
from typing import Annotated

import typer

from flows.cli.arguments import Symbol, parse_day
from flows.cli.status import show_status
from flows.terminal import err, progress_bar, renewing_sentiment, say
from pipeline.alerts import tell_outcome
from pipeline.days.status import find_problems, read_status
from pipeline.errors import SonicError
from pipeline.settings import load_settings
from pipeline.store import describe_store, open_store
from pipeline.symbols import normalize_symbol

app = typer.Typer()


@app.command()
def collect(
    symbol: Symbol,
    back_to: Annotated[
        date | None,
        typer.Option(
            parser=parse_day,
            metavar="DATE",
            help="First day to collect (UTC), like 2024-01-31. Default: 60 weeks of history.",
        ),
    ] = None,
    max_requests: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Stop after this many requests, retries included."),
    ] = None,
    no_wait: Annotated[
        bool, typer.Option("--no-wait", help="Stop, and do not wait, when the budget is spent.")
    ] = False,
    new_instrument: Annotated[
        bool,
        typer.Option(
            "--new-instrument", help="Go on although the ticker has passed to another instrument."
        ),
    ] = False,
) -> None:
    """Fetch a symbol's messages from StockTwits.

    Takes what is new, closes gaps, then goes back in time. Stop it at any moment: the next run
    carries on. You need StockTwits' permission to collect from it.
    """
    from pipeline.sources import collecting

    symbol, settings = normalize_symbol(symbol), load_settings()
    engine = open_store(settings.store_url)
    try:
        with renewing_sentiment(engine), progress_bar(f"Collecting {symbol}") as progress:
            collected = collecting.collect(
                engine,
                settings,
                symbol,
                back_to,
                max_requests,
                not no_wait,
                progress,
                new_instrument,
            )
    except KeyboardInterrupt:
        say("Stopped. What was collected is kept, and the next run carries on.", "yellow", err)
        raise
    except SonicError as error:
        tell_outcome(settings, "collection", symbol, str(error))
        raise
    tell_outcome(settings, "collection", symbol, None)
    say(str(collected), None if collected.complete else "yellow")


@app.command()
def status(
    symbols: Annotated[
        list[str] | None,
        typer.Argument(help="The symbols to show. Default: those stored, the main 20 at most."),
    ] = None,
    check: Annotated[
        bool,
        typer.Option(
            "--check",
            help="Exit with status 1, naming the symbol, if its last collection failed or its "
            "data is stale. Default symbols: those collected, and those set in SONIC_SYMBOLS.",
        ),
    ] = False,
) -> None:
    """Show what is stored, whether it is current, and what a fit still needs."""
    settings = load_settings()
    engine = open_store(settings.store_url)
    asked = [normalize_symbol(symbol) for symbol in symbols or []]
    if check:
        problems = find_problems(engine, settings, asked)
        if any(problems.values()):
            raise SonicError("\n".join(filter(None, problems.values())))
        say(f"Current: {', '.join(problems)}." if problems else "No symbol is stored yet.")
        return
    show_status(read_status(engine, settings, asked), in_full=bool(asked))
    say(f"Database: {describe_store(engine)}")
