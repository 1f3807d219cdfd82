"""Layered velocity models: their files, and the column under any place."""

from ampgrid.velocity.columns import Columns
from ampgrid.velocity.model import Sample, VelocityModel
from ampgrid.velocity.opening import open_model
from ampgrid.velocity.profile import read_profile
from ampgrid.velocity.settings import ModelSettings

__all__ = [
    "Columns",
    "ModelSettings",
    "Sample",
    "VelocityModel",
    "open_model",
    "read_profile",
]
