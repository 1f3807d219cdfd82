"""Peak-velocity amplification from borehole pairs (Hayashida and Tajima 2007)."""

from ampgrid.estimate.borehole.method import estimate_borehole

__all__ = ["estimate_borehole"]
