"""The scenario command."""

import typer

app = typer.Typer()
