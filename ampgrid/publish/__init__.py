"""Writers that turn arrays and their meaning into files, and the reader of a build."""

from ampgrid.publish.builds import Build, open_build, write_provenance
from ampgrid.publish.cog import write_cog
from ampgrid.publish.layers import Layer, Raster, Statistics
from ampgrid.publish.pictures import plot_column, write_overview
from ampgrid.publish.publication import Publication, StationCurves
from ampgrid.publish.report import write_report
from ampgrid.publish.stac import write_item
from ampgrid.publish.stations import write_stations
from ampgrid.publish.styles import write_styles

__all__ = [
    "Build",
    "Layer",
    "Publication",
    "Raster",
    "StationCurves",
    "Statistics",
    "open_build",
    "plot_column",
    "write_cog",
    "write_item",
    "write_overview",
    "write_provenance",
    "write_report",
    "write_stations",
    "write_styles",
]
