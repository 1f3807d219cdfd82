"""Correct a model's theory with what stations observed, and score the result."""

from ampgrid.correction.fitted import Correction, fit_correction
from ampgrid.correction.settings import StationSettings
from ampgrid.correction.sites import Prediction, Sites

__all__ = ["Correction", "Prediction", "Sites", "StationSettings", "fit_correction"]
