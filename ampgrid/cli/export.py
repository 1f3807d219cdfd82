"""Commands that write hazard engines' inputs."""

import typer

app = typer.Typer()
