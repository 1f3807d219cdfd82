"""The ``[gridding]`` section of a project file."""

from typing import Literal

from pydantic import Field

from ampgrid.settings import Section


class GriddingSettings(Section):
    """How station values become a field. The defaults are Ito et al.'s (2021).

    Attributes
    ----------
    method
        ``"two-step"`` passes through the stations; ``"kriging"`` allows for their
        noise and gives a predictive sigma.
    spline
        Who solves the spline of the two-step method: ampgrid itself, or GMT.
    tension
        From 0 (least curvature) to 1 (a membrane, which peaks only at stations).
    coarse_km
        Spacing of the spline's lattice.
    margin_km
        How far the lattice reaches beyond the map. Stations in the margin count.
    """

    method: Literal["two-step", "kriging"] = "two-step"
    spline: Literal["direct", "gmt"] = "direct"
    tension: float = Field(default=0.25, ge=0, le=1)
    coarse_km: float = Field(default=3.0, gt=0, le=1000)
    margin_km: float = Field(default=30.0, ge=0, le=2000)
