"""`sonic overview`."""

import typer

app = typer.Typer()
