"""Response-spectral amplification against a ground-motion model (Ibrahim et al.)."""

from ampgrid.estimate.response_spectra.method import estimate_response_spectra

__all__ = ["estimate_response_spectra"]
