"""A synthetic basin, 45 by 55 km, whose stations a test can give any spectrum."""

import numpy as np
import pandas as pd
import pytest

from ampgrid.correction import Sites, StationSettings, fit_correction
from ampgrid.grid import make_grid
from ampgrid.gridding import GriddingSettings
from ampgrid.response import Smoothing
from ampgrid.velocity import ModelSettings, open_model

BOUNDS = (139.0, 35.0, 139.5, 35.5)


class Basin:
    band_hz = np.geomspace(0.25, 8, 21)
    map_hz = np.array([4.0, 1.0, 0.5])
    smoothing = Smoothing.parse("parzen:0.1")
    grid = make_grid(BOUNDS)

    def __init__(self, model_folder, folder):
        self.model_folder, self.folder = model_folder, folder
        settings = ModelSettings(
            deep=model_folder / "deep.csv", layers=model_folder / "layers.csv"
        )
        self.model = open_model(settings, (138.5, 34.5, 140, 36))

    def places(self, count, seed=0):
        rng = np.random.default_rng(seed)
        return rng.uniform(139.01, 139.49, count), rng.uniform(35.01, 35.49, count)

    def sites(self, lon, lat):
        return Sites(*self.grid.plane.project(lon, lat), *self.model.sample(lon, lat))

    def theory(self, lon, lat, frequency_hz=band_hz, fmr=None):
        return self.sites(lon, lat).theory(frequency_hz, self.smoothing, fmr)

    def table(self, lon, lat, values, frequency_hz=band_hz, value="amplification"):
        """Return rows for stations S000, S001... with (n, n_f) values."""
        each = len(frequency_hz)
        return pd.DataFrame(
            {
                "station": np.repeat([f"S{i:03}" for i in range(len(lon))], each),
                "lon": np.repeat(lon, each),
                "lat": np.repeat(lat, each),
                "frequency_hz": np.tile(frequency_hz, len(lon)),
                value: np.broadcast_to(values, (len(lon), each)).ravel(),
            }
        )

    def write(self, name, table):
        table.to_csv(self.folder / f"{name}.csv", index=False)
        return self.folder / f"{name}.csv"

    def fit(self, correction="ratios", method="two-step", map_hz=map_hz, **tables):
        paths = {name: self.write(name, table) for name, table in tables.items()}
        return fit_correction(
            StationSettings(correction=correction, **paths) if paths else None,
            GriddingSettings(method=method, margin_km=10),
            model=self.model,
            plane=self.grid.plane,
            bounds_m=self.grid.plane_bounds_m,
            smoothing=self.smoothing,
            frequency_hz=map_hz,
        )

    def project(self, observed=None):
        stations = "" if observed is None else "[stations]\nobserved = 'observed.csv'"
        if observed is not None:
            self.write("observed", observed)
        (self.folder / "project.toml").write_text(
            f"[grid]\nbounds = {list(BOUNDS)}\n"
            f"[model]\ndeep = '{self.model_folder / 'deep.csv'}'\n"
            f"layers = '{self.model_folder / 'layers.csv'}'\n"
            f"[gridding]\nmargin_km = 10\n[maps]\nperiods = [0.25, 1, 2]\n{stations}"
        )
        return self.folder / "project.toml"


@pytest.fixture(scope="session")
def basin_model(tmp_path_factory):
    """The model reaches 0.05 degrees past the map: less than the margin."""
    folder = tmp_path_factory.mktemp("basin")
    lon, lat = np.meshgrid(*(edge + 0.01 * np.arange(-4.5, 55) for edge in BOUNDS[:2]))
    bowl = np.exp(-((lon - 139.25) ** 2 + (lat - 35.25) ** 2) / 0.2**2)
    soil_m = 10 + 120 * bowl * (1 + 0.6 * np.sin(70 * lon) * np.cos(50 * lat))
    columns = {"lon": lon, "lat": lat, "D0": 0 * lon, "D1": soil_m}
    columns["D2"] = soil_m + 50 + 600 * bowl
    deep = pd.DataFrame({name: grid.ravel() for name, grid in columns.items()})
    deep.round(3).to_csv(folder / "deep.csv", index=False)
    (folder / "layers.csv").write_text(
        "layer,vs_m_s,density_kg_m3\n1,300,1800\n2,1100,2100\n3,3000,2600\n"
    )
    return folder


@pytest.fixture
def basin(basin_model, tmp_path):
    return Basin(basin_model, tmp_path)
