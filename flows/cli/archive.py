"""`sonic archive`."""

import sys
from typing import Annotated

import typer

from flows.cli.arguments import FirstDay, LastDay, Symbols
from flows.terminal import err, progress_bar, renewing_sentiment, say, waiting
from pipeline.days.remedies import NYU
from pipeline.errors import SonicError
from pipeline.settings import load_settings
from pipeline.store import open_store

app = typer.Typer()


@app.command()
def archive(
    symbols: Symbols,
    start: FirstDay = None,
    end: LastDay = None,
    source: Annotated[
        str,
        typer.Option(
            metavar="nyu|firestream|FOLDER",
            help="The public NYU archive (2008 to August 2023), Firestream's daily backups (with a "
            "licence), or a folder with a copy of the NYU archive.",
        ),
    ] = NYU,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask before downloading.")] = False,
) -> None:
    """Store years of history from a bulk source.

    Many symbols cost one pass. Stop it at any moment: the same command carries on. Without dates it
    takes all of the NYU archive, or Firestream's days since the last top-up, a week at least.
    """
    from flows.deployments.cluster import scan_cluster
    from pipeline.sources.archive import plan_archive

    settings = load_settings()
    engine = open_store(settings.store_url)
    with waiting("Listing the source"):
        job = plan_archive(engine, settings, symbols, source, start, end)
    if job.notice:
        say(job.notice, console=err)
        if not yes:
            _ask()
    try:
        with (
            renewing_sentiment(engine),
            scan_cluster(settings) as cluster,
            progress_bar("Reading", in_bytes=True) as progress,
        ):
            archived = job.run(progress, cluster)
    except KeyboardInterrupt:
        say(
            "Stopped. The same command carries on, and reads no finished file again.", "yellow", err
        )
        raise
    say(f"{job.order}: {archived}", "yellow" if archived.gaps or archived.doubts else None)
    first = job.order.symbols[0]
    say(f"Next: sonic fit {first}, or sonic overview {first}")


def _ask() -> None:
    if not (sys.stdin and sys.stdin.isatty()):
        raise SonicError(
            "There is no terminal to ask on, so nothing was read. To go ahead, add --yes."
        )
    if not typer.confirm("Go ahead?", err=True):
        raise SonicError("Nothing was read.")
