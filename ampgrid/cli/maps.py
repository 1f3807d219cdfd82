"""Commands that read a project file or a profile."""

import typer

app = typer.Typer()
