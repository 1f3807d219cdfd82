"""A project with its grid, mask and model open: where each command on one starts."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ampgrid.arrays import Bools, Floats, Progress, StrPath
from ampgrid.correction import Correction, Sites, fit_correction
from ampgrid.grid import Grid, Mask, read_mask
from ampgrid.maps.project import Project, blaming, read_project
from ampgrid.response import Smoothing
from ampgrid.velocity import VelocityModel, open_model


@dataclass(frozen=True, eq=False)
class Study:
    """A checked project. `frequency_hz` follows its periods, the shortest first."""

    file: Path
    project: Project
    grid: Grid
    mask: Mask | None
    model: VelocityModel
    smoothing: Smoothing
    frequency_hz: Floats

    def correction(self) -> Correction:
        """Read the station tables, and fit the correction."""
        with blaming(self.file, "stations" if self.project.stations else "gridding"):
            return fit_correction(
                self.project.stations,
                self.project.gridding,
                model=self.model,
                plane=self.grid.plane,
                bounds_m=self.grid.plane_bounds_m,
                smoothing=self.smoothing,
                frequency_hz=self.frequency_hz,
            )

    def sites(self, lon: Floats, lat: Floats) -> tuple[Sites, Bools]:
        """Return those of some places that have a model, and which they are."""
        columns, index = self.model.sample(lon, lat)
        modelled = index >= 0
        x_m, y_m = self.grid.plane.project(lon[modelled], lat[modelled])
        return Sites(x_m, y_m, columns, index[modelled]), modelled


def open_study(path: StrPath, progress: Progress | None = None) -> Study:
    """Read a project file, its mask and its velocity model."""
    file = Path(path)
    project = read_project(file)
    with blaming(file, "grid"):
        grid = project.grid.to_grid()
        mask = read_mask(project.grid.mask, grid) if project.grid.mask else None
    # Stations in the margin count, so the model is needed under them too.
    margin_m = 1000 * project.gridding.margin_km if project.stations else 0
    with blaming(file, "model"):
        reach = grid.lonlat_bounds_with(margin_m)
        model = open_model(
            project.model, reach, progress, map_bounds=grid.lonlat_bounds
        )
    smoothing = Smoothing.parse(project.maps.smoothing)
    frequency_hz = 1 / np.array(project.maps.periods)
    return Study(file, project, grid, mask, model, smoothing, frequency_hz)
