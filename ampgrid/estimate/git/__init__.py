"""The generalized inversion technique (Ito et al. 2021, section 2)."""

from ampgrid.estimate.git.method import estimate_git

__all__ = ["estimate_git"]
