"""`sonic copy`."""

from typing import Annotated

import typer
from sqlalchemy.exc import DBAPIError

from flows.terminal import progress_bar, say
from pipeline.display.wording import count
from pipeline.errors import SonicError
from pipeline.settings import load_settings, parse_database_url
from pipeline.store import open_store
from pipeline.store.copying import copy_store
from pipeline.store.faults import describe_url
from pipeline.store.views.upgrade import first_line

app = typer.Typer()


@app.command()
def copy(
    target_url: Annotated[
        str,
        typer.Argument(
            metavar="TARGET_URL",
            help="An empty database: sqlite:///FILE or postgresql://USER@HOST/NAME. A password "
            "is best given in PGPASSWORD.",
        ),
    ],
) -> None:
    """Copy the whole database into an empty one, SQLite or PostgreSQL.

    A copy that fails or is stopped leaves the target empty. Tables and views of your own are not
    copied.
    """
    target = parse_database_url(target_url, "TARGET_URL")
    source = open_store(load_settings().store_url)
    try:
        with progress_bar("Copying") as progress:
            counts = copy_store(source, target, progress)
    except SonicError as error:
        is_targets = describe_url(source.url) not in str(error)
        raise SonicError(
            str(error).replace("SONIC_DATABASE_URL", "TARGET_URL") if is_targets else str(error)
        ) from None
    except DBAPIError as error:
        raise SonicError(
            f"The target refused a row ({first_line(error)}), and was left empty. Mend that row, "
            "or the rule that it breaks."
        ) from None
    say(
        f"Copied {count(sum(counts.values()), 'row')} to {describe_url(target)}, with "
        f"{count(counts['messages'], 'message')} and {count(counts['runs'], 'run')}. "
        "Every table's count matches."
    )
    say("To use the copy, put its address in SONIC_DATABASE_URL.")
