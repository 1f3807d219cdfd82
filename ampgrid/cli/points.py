"""The command that grids station values."""

import typer

app = typer.Typer()
