"""Amplification over reference rock, from events of known moment (Hallo et al.)."""

from ampgrid.estimate.reference_rock.method import estimate_reference_rock

__all__ = ["estimate_reference_rock"]
