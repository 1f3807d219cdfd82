"""Commands that read waveforms."""

import typer

app = typer.Typer()
