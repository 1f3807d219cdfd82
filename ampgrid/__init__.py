"""Seismic site-amplification maps from a layered velocity model and stations."""

__version__ = "0.1.0"
