"""`sonic purge`."""

import re
import shlex
from datetime import UTC, date, datetime, timedelta
from typing import Annotated

import typer
from sqlalchemy import Engine

from flows.terminal import progress_bar, say, waiting
from pipeline.days.coverage import midnight
from pipeline.display.wording import count, listed
from pipeline.errors import SonicError
from pipeline.settings import Settings, load_settings
from pipeline.store import open_store

app = typer.Typer()

# Four bare digits might be a year.
_AGE = re.compile(r"(?![0-9]{4}$)([0-9]{1,4}) ?(d|days?|w|weeks?)?")


def _cutoff(typed: str) -> datetime:
    now = datetime.now(UTC)
    if age := _AGE.fullmatch(typed.strip().lower()):
        return now - timedelta(days=int(age[1]) * (7 if "w" in age[0] else 1))
    try:
        cutoff = midnight(date.fromisoformat(typed.strip()))
    except ValueError:
        raise typer.BadParameter(
            f"{typed[:40]!r} is not an age or a day. Write it like 30d, 12w or 2024-01-31."
        ) from None
    if cutoff > now:
        raise typer.BadParameter(f"{typed} is in the future. To purge all text, give 0d.")
    return cutoff


@app.command()
def purge(
    older_than: Annotated[
        datetime | None,
        typer.Option(
            parser=_cutoff,
            metavar="AGE",
            help="Remove the text of messages older than this (30d, 12w, or a day like "
            "2024-01-31). Scores and results stay.",
        ),
    ] = None,
    user: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ID_OR_NAME",
            help="Remove this person's messages, profile and results, and store none again. "
            "Write a name made of digits as @123. May be repeated.",
        ),
    ] = None,
    run: Annotated[
        list[int] | None,
        typer.Option(
            min=1,
            max=2**63 - 1,
            metavar="N",
            help="Remove this run and its report. May be repeated.",
        ),
    ] = None,
) -> None:
    """Remove old message text, a person or a run, for good."""
    n_asked = sum(map(bool, (older_than, user, run)))
    if not n_asked:
        raise SonicError("Say what to remove: --older-than 30d, --user ID_OR_NAME or --run N.")
    if n_asked > 1:
        raise SonicError(
            "--older-than acts on everyone's text, --user on all of one person's data and --run "
            "on one result. Give one at a time."
        )
    settings = load_settings()
    engine = open_store(settings.store_url)
    if older_than:
        _purge_text(engine, older_than)
    names: set[str] = set()
    is_any_removed = False
    try:
        for typed in user or []:
            names |= _purge_user(engine, settings, typed)
            is_any_removed = True
        for run_id in dict.fromkeys(run or []):
            _purge_run(engine, settings, run_id)
            is_any_removed = True
    finally:
        # Also for those that were removed before one that could not be.
        if is_any_removed:
            _write_pages_again(engine, settings)
            _clear_prefect(engine, settings, names)
    if not run:
        _say_what_remains(engine, of_person=bool(user))


def _purge_run(engine: Engine, settings: Settings, run_id: int) -> None:
    from pipeline.display.output import report_name, rolling_name
    from pipeline.purge import purge_run

    symbol, rolling_ids = purge_run(engine, run_id)
    (settings.reports / report_name(symbol, run_id)).unlink(missing_ok=True)
    say(f"Removed run {run_id} of {symbol}, with its report.")
    for number in rolling_ids:
        (settings.reports / rolling_name(symbol, number)).unlink(missing_ok=True)
        say(f"Removed rolling fit {number}, which rested on it. Its other windows' runs stay.")


def _purge_text(engine: Engine, before: datetime) -> None:
    from pipeline.purge import purge_text

    with progress_bar("Scoring, then purging") as progress:
        purged = purge_text(engine, before, progress)
    say(
        f"Removed the text of {count(purged, 'message')} from before {before:%Y-%m-%d %H:%M} UTC. "
        "Scores and results are kept; a new or changed lexicon cannot score these messages."
    )


def _purge_user(engine: Engine, settings: Settings, typed: str) -> set[str]:
    """Gives their names and ids."""
    from pipeline.display.output import remove_reports_naming
    from pipeline.purge import purge_user

    with progress_bar("Purging") as progress:
        removed = purge_user(engine, typed, progress)
        pages = remove_reports_naming(settings.reports, removed.known_as)
    say(
        f"Removed {typed}, with {count(removed.n_messages, 'message')} and their rows in "
        f"{count(len(removed.run_ids), 'run')}. Collecting and importing will leave them out."
    )
    if pages:
        say(f"Removed {count(len(pages), 'page')} that named them from {pages[0].parent}.")
    if removed.run_ids:
        say(
            "Those runs' other figures were fitted with them in the panel: fit again to renew them."
        )
    return {typed.strip().removeprefix("@"), *removed.known_as}


def _write_pages_again(engine: Engine, settings: Settings) -> None:
    from pipeline.report.page import write_missing_pages

    if settings.reports.is_dir():
        with waiting("Writing the reports"):
            pages = write_missing_pages(engine, settings)
        if pages:
            names = listed([page.name for page in pages])
            say(f"Wrote {names} again. `sonic report SYMBOL --run N` writes an earlier run's.")


def _clear_prefect(engine: Engine, settings: Settings, names: set[str]) -> None:
    import httpx

    from flows.deployments.links import users_api_url
    from flows.service import connection
    from flows.service.connection import prefect_home, prepare_prefect

    prepare_prefect(settings)
    if not (users_api_url() or (prefect_home() / "prefect.db").exists()):
        say(
            "No artifact was cleared: Prefect has not run on this home, and PREFECT_API_URL "
            "is not set."
        )
        return
    try:
        with connection.using_any_server(), waiting("Clearing artifacts"):
            from flows.deployments.purging import clear_purged

            n_cleared = clear_purged(engine, settings, names)
    except (SonicError, httpx.HTTPError) as error:
        reason = error if isinstance(error, SonicError) else "Its server stopped answering."
        known = sorted(name for name in names if not name.lstrip("-").isdigit()) or sorted(names)
        again = shlex.join(["sonic", "purge", *(f"--user={name}" for name in known)])
        say(
            f"The artifacts in the Prefect UI were not cleared. {reason} "
            f"Once it answers, {f'`{again}`' if names else 'the next purge'} clears them.",
            "yellow",
        )
    else:
        say(f"Cleared {count(n_cleared, 'artifact')} in the Prefect UI.")


def _say_what_remains(engine: Engine, of_person: bool) -> None:
    places = ["copies of reports", "exports", "backups", "your own files"]
    if of_person:
        places += ["Prefect's log of events and states", "mentions in other people's messages"]
    say(f"Not touched: {', '.join(places)}.")
    if engine.dialect.name == "postgresql":
        say("PostgreSQL keeps removed rows on its disk until you run VACUUM FULL.")
