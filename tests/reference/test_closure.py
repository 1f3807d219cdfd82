"""Every path from records to a map, a scenario and an export gives the ground back.

The ground is synthetic: 1.3 times a basin's transfer function, by pystrata. Records and
right answers come from that and from pyrvt, so the projects turn off the ringing, which
pyrvt lacks. One path takes its records from time series, and keeps the ringing.
It measures the error of random vibration theory too.
"""

from dataclasses import dataclass, field
from functools import cache
from typing import get_args

import h5py
import numpy as np
import pandas as pd
import pytest
import rasterio
from fixtures.forward import TimeSeries, layers_of, transfer
from pyproj import Geod
from pyrvt.motions import RvtMotion, SourceTheoryMotion

import ampgrid
from ampgrid import publish
from ampgrid.grid import mesh
from ampgrid.gridding import GriddingSettings
from ampgrid.ground_motion import kanno2006, midorikawa_ohtake2003, si_midorikawa1999
from ampgrid.maps.plan import make_plan
from ampgrid.project.opening import open_project
from ampgrid.reference.rock import generic_rock
from ampgrid.stations.settings import StationSettings

pytestmark = pytest.mark.filterwarnings("ignore::ampgrid.AmpgridWarning")

CLOSE = 0.05
PERIODS_S = [0.1, 0.5, 2.0]
MEASURES = [*PERIODS_S, "pga", "pgv"]
NAMES = ["sa_0.1s", "sa_0.5s", "sa_2s", "pga", "pgv"]
ENGINE_NAMES = ["SA(0.1)", "SA(0.5)", "SA(2.0)", "PGA", "PGV"]
HYPOCENTRE = (139.4, 35.2, 10.0)
LEVEL, BEDROCK_M_S = 1.3, 2700.0
SPECTRA_HZ = np.unique(np.r_[np.geomspace(0.15, 25, 70).round(3), 0.5, 2, 10])
DENSE_HZ = np.geomspace(0.05, 100, 700)
FLATFILE_S = [0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 1.0, 1.5, 2.0, 3.0, 5.0]

# JMA lists its stations to the whole minute, so these stand on whole minutes, and the
# basin changes only between them. The last three places have no station.
MINUTES = np.array([(e, n) for e in (1, 3, 5, 7) for n in (1, 3, 5)])
PLACES = np.vstack([MINUTES, [(2, 2), (4, 4), (6, 2)]])
LON, LAT = 139 + PLACES[:, 0] / 60, 35 + PLACES[:, 1] / 60
STATIONS = pd.DataFrame(
    {"station": np.arange(len(MINUTES)) + 2100000, "lon": LON[:-3], "lat": LAT[:-3]}
).astype({"station": str})
# Whole minutes are on the edges of cells, so the maps are read just inside.
SITES = pd.DataFrame({"lon": LON + 1e-4, "lat": LAT + 1e-4})


def depths_m(east, north):
    """The bases of the soil and of the sediment, by minutes east and north."""
    return 12 + 2 * north, 60 + 25 * east


def column_at(east, north):
    soil_m, basin_m = depths_m(east, north)
    vs_m_s = np.array([320, 750, BEDROCK_M_S])
    return np.array(
        [[soil_m, basin_m - soil_m, 0], vs_m_s, [1800, 2000, 2500], vs_m_s / 5]
    )


def rock(vs30_m_s):
    return layers_of(generic_rock(vs30_m_s, BEDROCK_M_S))


def ground(hz):
    """The (places, frequencies) complex motion over that on the bedrock."""
    return LEVEL * np.array([transfer(column_at(*place), hz) for place in PLACES])


def pyrvt_peaks(spectrum, periods_s, kappa_s=0.04):
    source = SourceTheoryMotion(
        6, 40, "wna", depth=0, freqs=DENSE_HZ, disable_site_amp=True
    )
    amplitude = (
        source.fourier_amps * np.exp(-np.pi * kappa_s * DENSE_HZ) * abs(spectrum)
    )
    motion = RvtMotion(DENSE_HZ, amplitude, source.duration)
    sa = motion.calc_osc_accels(1 / np.array(periods_s), 0.05)
    return np.array([*sa, motion.calc_peak(), motion.calc_peak(1 / DENSE_HZ)])


@cache
def true_ratios(vs30_m_s, periods_s=tuple(PERIODS_S), kappa_s=0.04):
    """SA, PGA and PGV at each place, over generic rock with a kappa of 0.04 s."""
    on_rock = pyrvt_peaks(transfer(rock(vs30_m_s), DENSE_HZ), periods_s)
    at_places = [pyrvt_peaks(each, periods_s, kappa_s) for each in ground(DENSE_HZ)]
    return at_places / on_rock


@cache
def time_series_ratios(vs30_m_s, periods_s=tuple(PERIODS_S), kappa_s=0.04):
    # Fewer series would leave several percent of chance in the right answer.
    series = TimeSeries(6, 40, kappa_s, count=500, ring_s=10)
    hz = series.frequency_hz
    on_rock = series.peaks(transfer(rock(vs30_m_s), hz), periods_s)
    return [series.peaks(each, periods_s) for each in ground(hz)] / on_rock


def distance_km(lon, lat, depth_km):
    far = np.broadcast_arrays(LON, LAT, lon, lat)
    return np.hypot(Geod(a=6371, f=0).inv(*far)[2], depth_km)


def on_rock(measure, x_km, pgv_model="si-midorikawa", mw=6.0):
    """A published model's motion on rock of 600 m/s."""
    if measure != "pgv" or pgv_model == "kanno":
        return kanno2006.median(measure, mw, x_km, 10, 600)
    model = si_midorikawa1999 if pgv_model == "si-midorikawa" else midorikawa_ohtake2003
    return model.pgv_cm_s(mw, x_km, 10, "crustal")


# What users have: tables of their own, spectra, flatfiles and bulletins.


def long_table(frequency_hz, values, name="amplification"):
    rows = STATIONS.merge(pd.DataFrame({"frequency_hz": frequency_hz}), how="cross")
    return rows.assign(**{name: np.ravel(values[: len(STATIONS)])})


@cache
def spectra(kappa_s=0.04):
    """Brune sources at the stations and at ROCK, far off on the 760 m/s rock."""
    hz, rng = SPECTRA_HZ, np.random.default_rng(0)
    sites = abs(np.vstack([ground(hz)[:-3], transfer(rock(760), hz)]))
    far = pd.DataFrame({"station": ["ROCK"], "lon": [140.0], "lat": [35.0]})
    stations, records = pd.concat([STATIONS, far]), []
    for event, mw in enumerate([4.6, 4.8, 5.0, 5.2, 5.4]):
        x_m = rng.uniform(20e3, 90e3, (len(stations), 1))
        moment = 10 ** (1.5 * mw + 9.1)
        corner_hz = 0.49 * BEDROCK_M_S * (1e6 / moment) ** (1 / 3)
        metres = moment * 0.55 * np.sqrt(2) / (4 * np.pi * 2500 * BEDROCK_M_S**3 * x_m)
        decay_s = kappa_s + x_m / (BEDROCK_M_S * 200 * hz**0.6)
        source = 100 * (2 * np.pi * hz) ** 2 * metres / (1 + (hz / corner_hz) ** 2)
        amplitude = np.ravel(source * np.exp(-np.pi * hz * decay_s) * sites)
        rows = stations.assign(distance_km=x_m / 1000, event=f"E{event}", mw=mw)
        rows = rows.merge(pd.DataFrame({"frequency_hz": hz}), how="cross")
        records.append(
            rows.assign(amplitude=amplitude, whole_amplitude=1.5 * amplitude)
        )
    return pd.concat(records)


def rock_profile():
    names = ["thickness_m", "vs_m_s", "density_kg_m3", "q0"]
    return pd.DataFrame(rock(760).T, columns=names)


def by_inversion(**options):
    return ampgrid.estimate_git(spectra(), reference="ROCK", **options).table


def by_known_source(kappa_s=0.04, records=None, **options):
    return ampgrid.estimate_reference_rock(
        spectra(kappa_s) if records is None else records,
        q0=200,
        q_exponent=0.6,
        kappa_s=kappa_s,
        vs_m_s=BEDROCK_M_S,
        density_kg_m3=2500,
        **options,
    ).table


def fourier_over_760():
    return long_table(
        SPECTRA_HZ, abs(ground(SPECTRA_HZ) / transfer(rock(760), SPECTRA_HZ))
    )


def response_over_760(ratios=true_ratios):
    return long_table(1 / np.array(FLATFILE_S), ratios(760, tuple(FLATFILE_S))[:, :-2])


def flatfile(motions):
    """Six earthquakes of Mw 6; `motions` gives the columns at the places' distances."""
    records = []
    for event in range(6):
        x_km = distance_km(139.1 + 0.06 * event, 35.1, 10)
        columns = {name: v[:-3] for name, v in motions(x_km).items()}
        facts = {"event": event, "mw": 6, "depth_km": 10, "kind": "crustal"}
        records.append(STATIONS.assign(distance_km=x_km[:-3], **facts, **columns))
    return pd.concat(records)


def by_response_spectra():
    def motions(x_km):
        ratios = true_ratios(600, tuple(FLATFILE_S)).T
        names = [*(f"sa_{each}s_gal" for each in FLATFILE_S), "pga_gal", "pgv_cm_s"]
        measures = zip(names, [*FLATFILE_S, "pga", "pgv"], ratios, strict=True)
        return {
            name: on_rock(each, x_km, "kanno") * ratio for name, each, ratio in measures
        }

    return ampgrid.estimate_response_spectra(flatfile(motions)).table


def by_borehole():
    def motions(x_km):
        bedrock_cm_s = on_rock("pgv", x_km, "midorikawa-ohtake")
        return {"pgv_cm_s": bedrock_cm_s * true_ratios(600)[:, -1]}

    surface = flatfile(motions).assign(sensor="surface", pga_gal=50)
    below = surface.assign(sensor="borehole", pgv_cm_s=surface["pgv_cm_s"] / 4)
    return ampgrid.estimate_borehole(pd.concat([surface, below])).table


def by_intensity(folder):
    listing = (
        f"{code}\tx\t35{north:02d}\t139{east:02d}\t199604011200\t\n"
        for code, (east, north) in zip(STATIONS["station"], MINUTES, strict=True)
    )
    (folder / "code_p.dat").write_text("".join(listing))
    lines = []
    for day in range(1, 29):
        mw = 6.2 - 0.171
        x_km = distance_km(139 + (10 + day) / 60, 35.2, 10) - 10 ** (mw / 2 - 1.85) / 2
        pgv_cm_s = on_rock("pgv", x_km, mw=mw) * true_ratios(600)[:, -1]
        lines.append(
            f"A200101{day:02d}12003000     351200     139{10 + day:02d}00"
            "     10     62D   5111"
        )
        for code, value in zip(STATIONS["station"], pgv_cm_s, strict=False):
            intensity = 2.68 + 1.72 * np.log10(value)
            lines.append(f"{code} 011200400 4 {round(10 * intensity):02d}")
    (folder / "i.dat").write_text("\n".join(lines))
    return ampgrid.estimate_intensity(
        folder / "i.dat", stations=folder / "code_p.dat"
    ).table


def wsr():
    return ampgrid.estimate_wsr(spectra()).table


@dataclass(frozen=True)
class Route:
    """A way to station values, and how the right answer differs from the usual one.

    `factor` multiplies the ground, and `kappa_s` is that of the region's bedrock.
    """

    observed: object
    keys: str = ""
    wsr: object = None
    factor: float = 1.0
    kappa_s: float = 0.04
    pgv_model: str = "si-midorikawa"
    ratios: object = field(default=true_ratios)


ON_760 = "reference_vs30_m_s = 760"
RESPONSE = 'kind = "response"\n'
ROUTES = {
    "fourier over bedrock": Route(
        lambda _: long_table(SPECTRA_HZ, abs(ground(SPECTRA_HZ)))
    ),
    "fourier over soft rock": Route(lambda _: fourier_over_760(), ON_760),
    "response over soft rock": Route(lambda _: response_over_760(), RESPONSE + ON_760),
    "response with wsr": Route(lambda _: response_over_760(), RESPONSE + ON_760, wsr),
    "response from time series": Route(
        lambda _: response_over_760(time_series_ratios),
        RESPONSE + ON_760,
        ratios=time_series_ratios,
    ),
    "git": Route(lambda _: by_inversion(), ON_760),
    "git with a profile, and wsr": Route(
        lambda _: by_inversion(reference_profile=rock_profile()), wsr=wsr, factor=1.5
    ),
    "reference-rock": Route(lambda _: by_known_source()),
    "reference-rock with a profile": Route(
        lambda _: by_known_source(reference_profile=rock_profile())
    ),
    "reference-rock to bedrock": Route(
        lambda _: by_known_source(reference_profile=rock_profile(), to_bedrock=True)
    ),
    "reference-rock of another kappa": Route(
        lambda _: by_known_source(0.02, to_bedrock=True), kappa_s=0.02
    ),
    # These keys are the ones that release 0.1 told its users to give.
    "response-spectra": Route(
        lambda _: by_response_spectra(),
        RESPONSE + "reference_vs30_m_s = 300",
        pgv_model="kanno",
    ),
    "borehole": Route(lambda _: by_borehole(), pgv_model="midorikawa-ohtake"),
    "intensity": Route(by_intensity),
}


def choices(section, key):
    return get_args(section.model_fields[key].annotation)


GRIDDINGS = choices(GriddingSettings, "method")
# Only FMR and AMR are gridded by the project's method; every other correction kriges.
METHODS = [("ratios", gridding) for gridding in GRIDDINGS] + [
    (correction, "two-step")
    for correction in choices(StationSettings, "correction")
    if correction != "ratios"
]


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    """A folder with the model, which gains each route's tables when first asked."""
    folder = tmp_path_factory.mktemp("closure")
    (folder / "layers.csv").write_text(
        "layer,vs_m_s,density_kg_m3\n1,320,1800\n2,750,2000\n3,2700,2500\n"
    )
    rows, cols = np.mgrid[35 * 480 : 35 * 480 + 48, 39 * 320 : 39 * 320 + 42]
    lon, lat = mesh.centre(rows.ravel(), cols.ravel())
    soil_m, basin_m = depths_m(np.round(60 * (lon - 139)), np.round(60 * (lat - 35)))
    depths = {"meshcode": mesh.encode(rows, cols).ravel(), "D0": 0}
    pd.DataFrame({**depths, "D1": soil_m, "D2": basin_m}).to_csv(
        folder / "depths.csv", index=False
    )
    return folder


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    for name in ("write_overview", "write_report"):
        monkeypatch.setattr(publish, name, lambda *_: None)


def table_of(home, name):
    file = home / f"{name}.csv"
    if not file.exists():
        ROUTES[name].observed(home).to_csv(file, index=False)
    return file


def project(home, name, correction="ratios", gridding="two-step", tables=None):
    route = ROUTES[name]
    tables = tables or f"observed = '{table_of(home, name).name}'"
    if route.wsr:
        if not (home / "wsr.csv").exists():
            route.wsr().to_csv(home / "wsr.csv", index=False)
        tables += "\nwsr = 'wsr.csv'"
    (home / "project.toml").write_text(
        "[grid]\nbounds = [139.0, 35.0, 139.13125, 35.1]\n"
        "[model]\ndeep = 'depths.csv'\nlayers = 'layers.csv'\n"
        f"[stations]\n{tables}\ncorrection = '{correction}'\n{route.keys}\n"
        f"[gridding]\nmethod = '{gridding}'\nmargin_km = 6\n"
        f"[maps]\nperiods = {PERIODS_S}\n"
        f"[response_spectra]\nmagnitude = 6\ndistance_km = 40\n{ON_760}\n"
        f"ringing = {str(route.ratios is time_series_ratios).lower()}\n"
    )
    return home / "project.toml"


def read(folder, *names):
    """Return (places, names) values, as GDAL finds them."""
    columns = []
    for name in names:
        with rasterio.open(folder / f"{name}.tif") as raster:
            columns.append(np.ravel(list(raster.sample(SITES.to_numpy()))))
    return np.column_stack(columns)


def truth(name, vs30_m_s):
    route = ROUTES[name]
    return route.factor * route.ratios(vs30_m_s, kappa_s=route.kappa_s)


def true_maps(name):
    if name != "response-spectra":
        return truth(name, 760)
    # An engine multiplies these by Kanno's motion at 760 m/s, and must get the records.
    to_760 = [np.divide(*kanno2006.site_factor(each, [600, 760])) for each in MEASURES]
    return truth(name, 600) * to_760


def assert_closes(found, expected):
    np.testing.assert_allclose(found, expected, rtol=CLOSE)


def planned(file, names):
    """Return what `read` would find in a build, without the cost of its files."""
    opened = open_project(file)
    row, col, _ = opened.grid.locate(SITES["lon"], SITES["lat"])
    sites, _ = opened.sites(*opened.grid.lonlat(row, col))
    values = make_plan(opened, 256).evaluate(sites)[0]
    by_name = {layer.name: column for layer, column in values.items()}
    return np.column_stack([by_name[name] for name in names])


@pytest.mark.parametrize(("correction", "gridding"), METHODS[1:])
@pytest.mark.parametrize("name", ROUTES)
def test_every_method_closes(name, correction, gridding, home):
    file = project(home, name, correction, gridding)
    assert_closes(planned(file, NAMES), true_maps(name))


@pytest.mark.parametrize(
    ("name", "correction"),
    [("fourier over soft rock", "spectral"), ("response over soft rock", "auto")],
)
def test_predictors_and_hv_close(name, correction, home):
    rng = np.random.default_rng(0)
    hv = pd.read_csv(table_of(home, name))[["station", "lon", "lat", "frequency_hz"]]
    hv.assign(hv=rng.uniform(1, 4, len(hv))).to_csv(home / "hv.csv", index=False)
    place = {"crs": 4326, "transform": rasterio.Affine(0.01, 0, 139, 0, -0.01, 35.1)}
    with rasterio.open(
        home / "units.tif", "w", "GTiff", 14, 10, 1, dtype="uint8", **place
    ) as raster:
        raster.write(rng.integers(3, size=(10, 14)), 1)
    tables = f"observed = '{table_of(home, name).name}'\nhv = 'hv.csv'"
    file = project(home, name, correction, tables=tables)
    units = "[predictors]\nunit = { path = 'units.tif', categorical = true }\n"
    file.write_text(file.read_text() + units)
    assert_closes(planned(file, NAMES), true_maps(name))


@pytest.mark.parametrize("name", ROUTES)
def test_maps_scenarios_and_exports_close(name, home, tmp_path):
    maps = ampgrid.build(project(home, name), tmp_path / "maps")
    assert_closes(read(maps.folder, *NAMES), true_maps(name))

    shaking = ampgrid.scenario(
        maps.folder,
        tmp_path / "s",
        magnitude=6,
        hypocentre=HYPOCENTRE,
        point_source=True,
    )
    x_km, model = distance_km(*HYPOCENTRE), ROUTES[name].pgv_model
    records = truth(name, 600) * np.transpose(
        [on_rock(m, x_km, model) for m in MEASURES]
    )
    files = [f"{each}_gal" for each in NAMES[:-1]] + ["pgv_cm_s"]
    assert_closes(read(shaking.folder, *files), records)
    intensity = read(shaking.folder, "jma_intensity")[:, 0]
    assert_closes(10 ** ((intensity - 2.68) / 1.72), records[:, -1])

    ampgrid.export_openquake(maps.folder, tmp_path / "oq", sites=SITES)
    factors = pd.read_csv(tmp_path / "oq/amplification.csv", comment="#")
    model = pd.read_csv(tmp_path / "oq/site_model.csv").merge(factors, on="ampcode")
    assert set(model["vs30"]) == {760}
    assert_closes(model[ENGINE_NAMES], true_maps(name))

    ampgrid.export_shakemap(maps.folder, tmp_path / "shakemap.hdf")
    with h5py.File(tmp_path / "shakemap.hdf") as file:
        grids = [file["grids"][each] for each in ENGINE_NAMES]
        at = grids[0].attrs
        row = np.round((at["ymax"] - LAT) / at["dy"]).astype(int)
        col = np.round((LON - at["xmin"]) / at["dx"]).astype(int)
        assert_closes(np.exp([each[:][row, col] for each in grids]).T, true_maps(name))


@pytest.mark.parametrize(
    "name", ["response-spectra", "intensity", "borehole", "reference-rock to bedrock"]
)
def test_a_hazard_map_closes(name, home, tmp_path):
    maps = ampgrid.build(project(home, name), tmp_path / "maps")
    curves = pd.DataFrame(
        [
            (lon, lat, measure, level, 1e-4 / level**2.5)
            for lon in (138.9, 139.2)
            for lat in (34.9, 35.2)
            for measure in ENGINE_NAMES
            for level in (0.01, 0.1, 1, 3)
        ],
        columns=["lon", "lat", "measure", "level", "annual_rate"],
    )
    curves.loc[curves["measure"] == "PGV", "level"] *= 80
    hazard = ampgrid.hazard_maps(
        maps.folder, tmp_path / "hazard", curves=curves, rock_vs30_m_s=600
    )
    files = [f"{each}_poe0.1_g" for each in NAMES[:-1]] + ["pgv_poe0.1_cm_s"]
    on_600 = (1e-4 * 50 / -np.log(0.9)) ** (1 / 2.5) * np.array([1, 1, 1, 1, 80])
    assert_closes(read(hazard.folder, *files), on_600 * truth(name, 600))


SPECTRAL_ROUTES = [
    "fourier over soft rock",
    "response with wsr",
    "reference-rock with a profile",
    "reference-rock to bedrock",
    "response-spectra",
]


@pytest.mark.parametrize("name", SPECTRAL_ROUTES)
def test_the_amplification_maps_and_a_query_give_the_table_back(name, home):
    file = project(home, name)
    table = pd.read_csv(table_of(home, name)).query("lon < 140")
    given = table.pivot(index="station", columns="frequency_hz", values="amplification")
    given = given[[1 / period_s for period_s in PERIODS_S]].to_numpy()
    names = [f"amplification_{period_s:g}s" for period_s in PERIODS_S]
    mapped = planned(file, names)
    assert_closes(mapped[:-3], given)
    cell = ampgrid.query(
        file, LON[4] + 1e-5, LAT[4] + 1e-5, frequencies_hz=[10, 2, 0.5]
    )
    assert cell.spectrum["corrected"].to_numpy() == pytest.approx(mapped[4], rel=1e-3)


@pytest.mark.parametrize("name", [*SPECTRAL_ROUTES, "borehole"])
def test_a_fit_finds_the_ground_and_its_table_builds_the_same(name, home):
    ratios = ampgrid.fit(project(home, name)).ratios
    assert_closes(ratios[["fmr", "amr"]], np.tile([1, LEVEL], (len(STATIONS), 1)))
    ratios.to_csv(home / "ratios.csv", index=False)
    file = project(home, name, tables="ratios = 'ratios.csv'")
    assert_closes(planned(file, NAMES), true_maps(name))


@pytest.mark.parametrize("name", ["fourier over soft rock", "response-spectra"])
def test_a_validation_sets_the_theory_on_the_stations_footing(name, home):
    scores = ampgrid.validate(project(home, name), folds=2)
    theory = scores.query("method == 'theory' and scheme == 'leave-out'")
    assert_closes(10 ** theory["bias_log10"], LEVEL)
    assert_closes(10 ** theory["rmse_log10"], LEVEL)


@pytest.mark.parametrize("gridding", GRIDDINGS)
@pytest.mark.parametrize(
    ("name", "kind", "rock_name"),
    [
        ("git", "fourier", "station ROCK"),
        ("reference-rock to bedrock", "fourier", "before its kappa"),
        ("response-spectra", "response", "Kanno"),
        ("borehole", "pgv", "600 m/s"),
        ("intensity", "pgv", "700 m/s"),
    ],
)
def test_a_grid_keeps_the_values_and_their_reference(
    name, kind, rock_name, gridding, home, tmp_path
):
    on_bedrock = abs(ground(np.array([0.5]))[:, 0])
    expected = {
        "git": on_bedrock / abs(transfer(rock(760), np.array([0.5]))),
        "reference-rock to bedrock": on_bedrock * np.exp(-np.pi * 0.04 * 0.5),
        "response-spectra": true_ratios(600)[:, 2] * kanno2006.site_factor(2.0, 600),
        "borehole": true_ratios(600)[:, -1],
        "intensity": true_ratios(600)[:, -1] / 0.9,
    }
    file, *_ = ampgrid.grid_points(
        table_of(home, name),
        tmp_path / "map.tif",
        bounds=(139, 35, 139.13125, 35.1),
        method=gridding,
        periods_s=None if kind == "pgv" else [2],
        coarse_km=1,
        margin_km=6,
    ).files
    assert_closes(read(tmp_path, file.stem)[:-3, 0], expected[name][:-3])
    with rasterio.open(file) as raster:
        assert raster.tags()["kind"] == kind
        assert rock_name in raster.tags()["reference"]


def test_records_on_the_reference_rock_give_one(home):
    # The model knows nothing of this rock, so only the stations can say so.
    on_760 = spectra().query("station == 'ROCK'").drop(columns=list(STATIONS))
    table = by_known_source(
        records=STATIONS.merge(on_760, how="cross"),
        reference_profile=rock_profile(),
        to_bedrock=True,
    )
    table.to_csv(home / "on rock.csv", index=False)
    file = project(
        home, "reference-rock", "spectral", tables="observed = 'on rock.csv'"
    )
    assert_closes(planned(file, NAMES), 1)


def test_the_reference_rock_over_a_deeper_bedrock_gives_one(home):
    bedrock_vs_m_s = 3500
    on_760 = abs(transfer(layers_of(generic_rock(760, bedrock_vs_m_s)), SPECTRA_HZ))
    table = long_table(SPECTRA_HZ, np.tile(on_760, (len(STATIONS), 1)))
    table["ampgrid_reference"] = f"v1/fourier/bedrock/vs30={bedrock_vs_m_s}/s-window"
    table.to_csv(home / "deeper.csv", index=False)
    file = project(home, "reference-rock", "spectral", tables="observed = 'deeper.csv'")
    assert_closes(planned(file, NAMES), 1)


def test_a_table_of_pgv_ratios_needs_only_its_keys(home):
    table = STATIONS.assign(amplification=true_ratios(760)[:-3, -1])
    table.to_csv(home / "pgv.csv", index=False)
    file = project(home, "git", tables="observed = 'pgv.csv'\nkind = 'pgv'")
    assert_closes(planned(file, NAMES), true_ratios(760))


def test_records_that_are_kannos_median_give_it_back(home):
    def motions(x_km):
        names = [*(f"sa_{each}s_gal" for each in FLATFILE_S), "pga_gal", "pgv_cm_s"]
        measures = zip(names, [*FLATFILE_S, "pga", "pgv"], strict=True)
        return {name: kanno2006.median(each, 6, x_km, 10) for name, each in measures}

    table = ampgrid.estimate_response_spectra(flatfile(motions)).table
    table.to_csv(home / "median.csv", index=False)
    file = project(home, "git", "spectral", tables="observed = 'median.csv'")
    file.write_text(file.read_text().replace(ON_760, "", 1))
    at_760 = [kanno2006.site_factor(each, 760) for each in MEASURES]
    assert_closes(planned(file, NAMES) * at_760, 1)


@pytest.mark.parametrize("correlated", [False, True])
@pytest.mark.parametrize(("correction", "gridding"), METHODS[1:3])
def test_the_sigma_of_a_peak_is_its_scatter(
    correction, gridding, correlated, home, tmp_path
):
    rng, count = np.random.default_rng(0), 600
    hz = np.unique(np.r_[np.geomspace(0.12, 20, 90).round(2), 0.5, 2, 10])
    errors = rng.normal(0, 0.4, (count, 1 if correlated else len(hz))) + 0 * hz
    at = np.arange(count) % len(PLACES)
    stations = pd.DataFrame(
        {"station": np.arange(count), "lon": LON[at], "lat": LAT[at]}
    )
    stations[["lon", "lat"]] += rng.uniform(-0.005, 0.005, (count, 2))
    table = stations.merge(pd.DataFrame({"frequency_hz": hz}), how="cross")
    table["amplification"] = np.ravel(abs(ground(hz))[at] * np.exp(errors))
    table.to_csv(home / "noisy.csv", index=False)
    true = ground(DENSE_HZ)
    plain = np.array([pyrvt_peaks(each, PERIODS_S) for each in true])
    rough = np.exp([np.interp(np.log(DENSE_HZ), np.log(hz), row) for row in errors])
    peaks = [pyrvt_peaks(each, PERIODS_S) for each in true[at] * rough]
    scatter = np.log(peaks / plain[at]).std(axis=0)

    tables = "observed = 'noisy.csv'"
    file = project(home, "fourier over bedrock", correction, gridding, tables)
    maps = ampgrid.build(file, tmp_path / "maps")
    sigma = np.log(10) * read(maps.folder, *(f"sigma_{name}" for name in NAMES))
    # A new site differs from the map by the map's own error too.
    missed = np.log(read(maps.folder, *NAMES) / true_ratios(760))
    expected = np.sqrt(scatter**2 + np.mean(missed**2, axis=0))
    assert_closes(np.median(sigma, axis=0), expected)
    export = ampgrid.export_openquake(
        maps.folder, tmp_path / "oq", sites=SITES, sigma=True
    )
    written = export.sites.merge(export.amplification, on="ampcode")
    names = [f"sigma_{name}" for name in ENGINE_NAMES]
    assert written[names].to_numpy() == pytest.approx(sigma, rel=1e-3)
