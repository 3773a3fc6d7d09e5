"""`sonic collect` and `sonic status`."""

from datetime import date
from typing import Annotated

import typer

from flows.cli.arguments import Symbol, parse_day
from flows.terminal import err, renewing_sentiment, say, under_a_bar
from pipeline.days.status import find_problems, read_status
from pipeline.display.wording import count
from pipeline.errors import SonicError
from pipeline.settings import load_settings
from pipeline.store import describe_store, open_store
from pipeline.symbols import normalize_symbol

app = typer.Typer()

_SYMBOLS_SHOWN = 20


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
    from pipeline import stages

    job = stages.Job(load_settings(), normalize_symbol(symbol))
    try:
        with renewing_sentiment(job.engine):
            collected = stages.collect(
                job, under_a_bar, back_to, not no_wait, max_requests, new_instrument
            )
    except KeyboardInterrupt:
        say("Stopped. What was collected is kept, and the next run carries on.", "yellow", err)
        raise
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
            help="Exit with status 1, naming the symbol, if its last collection or analysis "
            "failed or its data is stale. Default symbols: those collected, those failing, and "
            "those set in SONIC_SYMBOLS.",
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
    statuses, n_hidden = read_status(engine, settings, asked, _SYMBOLS_SHOWN)
    if not statuses:
        say(
            "No symbol's history is stored yet. Start with `sonic import FILE --symbol SYMBOL`, "
            "`sonic archive SYMBOL` or `sonic collect SYMBOL`."
        )
    for symbol, instrument, lines in statuses:
        say(f"{symbol} ({instrument})" if instrument else symbol, "bold")
        for label, text in lines:
            say(f"  {label:<14}{text}")
        say()
    if n_hidden:
        say(f"Not shown: {count(n_hidden, 'smaller symbol')}. Ask for one: `sonic status SYMBOL`.")
    say(f"Database: {describe_store(engine)}")
