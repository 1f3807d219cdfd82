"""A small synthetic project whose right answer is a closed form."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import rasterio

from ampgrid.grid import mesh

PROJECT = """\
synthetic = true

[grid]
bounds = [139.0, 35.0, 139.2, 35.1]

[model]
deep = "depths.csv"
layers = "layers.csv"

[stations]
observed = "observed.csv"

[maps]
periods = [0.5, 2]
smoothing = "none"
"""


@dataclass
class Wedge:
    """One layer on rock, thickening to the north-east, with 12 stations.

    The stations' FMR and AMR are 1.1 and 1.5 unless `observe` is told otherwise.
    """

    folder: Path

    @property
    def file(self):
        return self.folder / "project.toml"

    @staticmethod
    def depth_m(lon, lat):
        row, col = mesh.cell_of(lon, lat)
        return 60.0 + 2 * (col - 39 * 320) + 0.5 * (row - 35 * 480)

    @classmethod
    def theory(cls, lon, lat, frequency_hz):
        def velocity(vs):
            return vs * np.sqrt(1 + 1j / (vs / 5 * np.clip(frequency_hz, 0.5, 5)))

        phase = 2 * np.pi * frequency_hz * cls.depth_m(lon, lat) / velocity(400)
        contrast = 1800 * velocity(400) / (2500 * velocity(2000))
        return 1 / np.abs(np.cos(phase) + 1j * contrast * np.sin(phase))

    def observe(self, lon, lat, fmr=1.1, amr=1.5):
        lon, lat, fmr, amr = (
            np.asarray(each, float)[:, None]
            for each in np.broadcast_arrays(lon, lat, fmr, amr)
        )
        frequency_hz = np.geomspace(0.2, 8, 60)
        pd.DataFrame(
            {
                "station": np.repeat([f"{n:03}" for n in range(len(lon))], 60),
                "lon": np.repeat(lon, 60),
                "lat": np.repeat(lat, 60),
                "frequency_hz": np.tile(frequency_hz, len(lon)),
                "amplification": np.ravel(
                    amr * self.theory(lon, lat, frequency_hz / fmr)
                ),
            }
        ).to_csv(self.folder / "observed.csv", index=False)

    def edit(self, old, new):
        text = self.file.read_text()
        assert old in text
        self.file.write_text(text.replace(old, new))

    def write(self):
        self.folder.mkdir()
        self.file.write_text(PROJECT)
        (self.folder / "layers.csv").write_text(
            "layer,vs_m_s,density_kg_m3\n1,400,1800\n2,2000,2500\n"
        )
        rows, cols = np.mgrid[35 * 480 : 35 * 480 + 48, 39 * 320 : 39 * 320 + 64]
        pd.DataFrame(
            {
                "meshcode": mesh.encode(rows, cols).ravel(),
                "D0": 0,
                "D1": self.depth_m(*mesh.centre(rows, cols)).ravel(),
            }
        ).to_csv(self.folder / "depths.csv", index=False)
        lon, lat = np.meshgrid(
            [139.021, 139.071, 139.131, 139.181], [35.01, 35.051, 35.09]
        )
        self.stations = lon.ravel(), lat.ravel()
        self.observe(*self.stations)
        return self

    @staticmethod
    def read(path):
        """Return a raster's values and its cells' centres, as GDAL places them."""
        with rasterio.open(path) as raster:
            rows, cols = np.indices(raster.shape)
            x, y = raster.xy(rows.ravel(), cols.ravel())
            return raster.read(1), *(np.reshape(v, raster.shape) for v in (x, y))

    @staticmethod
    def pixels(folder):
        """Return the bytes of every raster of a build."""
        paths = sorted(Path(folder).rglob("*.tif"))
        return {path.relative_to(folder): path.read_bytes() for path in paths}


@pytest.fixture
def wedge(tmp_path):
    return Wedge(tmp_path / "project").write()
