"""`sonic serve`."""

from typing import Annotated

import typer

from flows.service.children import check_system
from flows.service.environment import prepare_prefect
from pipeline.settings import load_settings

app = typer.Typer()


@app.command()
def serve(
    port: Annotated[
        int, typer.Option(min=1, max=65535, help="Port of the Prefect server that it starts.")
    ] = 4200,
) -> None:
    """Collect and analyse on a schedule, with the Prefect UI and the reports.

    The symbols are those in SONIC_SYMBOLS.
    It uses the Prefect server in PREFECT_API_URL, or else starts one on 127.0.0.1.
    """
    check_system()
    settings = load_settings()
    prepare_prefect(settings, quiet=True)
    from flows.service.serving import serve

    serve(settings, port)
