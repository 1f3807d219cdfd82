"""Station corrections from JMA's observed intensities (Iwakiri et al. 2011)."""

from ampgrid.estimate.intensity.method import estimate_intensity

__all__ = ["estimate_intensity"]
