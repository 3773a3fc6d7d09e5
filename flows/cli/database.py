"""`sonic copy`."""

import typer

app = typer.Typer()
