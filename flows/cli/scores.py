"""Scores that were made elsewhere."""

import typer

app = typer.Typer()
