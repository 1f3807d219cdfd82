"""Estimates from peak motions and intensities."""

import typer

app = typer.Typer()
