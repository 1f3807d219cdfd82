"""Estimates from Fourier spectra."""

import typer

app = typer.Typer()
