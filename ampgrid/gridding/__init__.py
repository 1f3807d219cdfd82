"""Points to a field: block median, tension spline, cubic Shepard and kriging."""

from ampgrid.gridding.field import TwoStepField, two_step
from ampgrid.gridding.lattice import Lattice
from ampgrid.gridding.settings import GriddingSettings

__all__ = ["GriddingSettings", "Lattice", "TwoStepField", "two_step"]
