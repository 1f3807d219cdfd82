"""The command that scores methods at held-out stations."""

import typer

app = typer.Typer()
