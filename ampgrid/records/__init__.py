"""Waveforms and bulletins to peak motions, intensity and Fourier spectra."""

from ampgrid.records.flatfile import measure
from ampgrid.records.spectra_table import spectra

__all__ = ["measure", "spectra"]
