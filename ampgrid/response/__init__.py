"""The response of layered columns to vertical SH waves: arrays in, arrays out."""

from ampgrid.response.columns import Layered
from ampgrid.response.resonance import fundamental_frequency
from ampgrid.response.smoothing import Smoothing
from ampgrid.response.transfer import amplification

__all__ = ["Layered", "Smoothing", "amplification", "fundamental_frequency"]
