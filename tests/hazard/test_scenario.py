import json
import shutil
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rasterio
from fixtures.levels import GRID as SMALL
from fixtures.levels import TAGS, factor, level_build
from pyproj import Geod

from ampgrid import publish, scenario
from ampgrid.correction import Sites, fit_correction
from ampgrid.errors import AmpgridWarning, InputError, OutputError
from ampgrid.grid import Grid
from ampgrid.ground_motion import anomalous, kanno2006
from ampgrid.hazard.earthquake import define_earthquake
from ampgrid.maps.response_spectra import plan_conversion
from ampgrid.publish import Publication, write_cog, write_provenance
from ampgrid.publish.staging import staged
from ampgrid.reference.rock import generic_rock
from ampgrid.reference.settings import ResponseSpectraSettings
from ampgrid.response import Smoothing

pytestmark = pytest.mark.filterwarnings("ignore:without a fault")

GRID = Grid("EPSG:6668", 139.0, 37.0, 1 / 320, 1 / 480, 520, 6)
MARK, HOLE = (2, 515), (4, 1)
HYPOCENTRE = (139.3, 36.8, 10)
SPHERE = Geod(a=6371, f=0)


def make_build(folder, reference_vs30_m_s, periods_s=(1.0,)):
    """Write a map of 600 m/s rock, whose marked cell is amplified three times."""
    smoothing, periods_s = Smoothing(), np.array(periods_s)
    correction = fit_correction(
        None,
        None,
        model=None,
        plane=None,
        bounds_m=None,
        smoothing=smoothing,
        frequency_hz=1 / periods_s,
    )
    conversion = plan_conversion(
        ResponseSpectraSettings(
            magnitude=7, distance_km=30, reference_vs30_m_s=reference_vs30_m_s
        ),
        None,
        periods_s=periods_s,
        half_space_vs_m_s=3200,
        smoothing=smoothing,
        correction=correction,
    )
    site = Sites(np.zeros(1), np.zeros(1), generic_rock(600, 3200), np.zeros(1, int))
    values = conversion.convert(site, correction.predict(site))
    with staged(folder, "build") as stage:
        rasters = [
            write_cog(
                stage.folder / layer.file, GRID, layer, values[layer.name] * marked()
            )
            for layer in conversion.layers
        ]
        write_provenance(
            stage.folder, Publication("rock", rasters, synthetic=True, from_theory=True)
        )
    return folder


def marked():
    pattern = np.ones(GRID.shape)
    pattern[MARK], pattern[HOLE] = 3, np.nan
    return pattern


def read(result, name):
    with rasterio.open(result.rasters[name]) as raster:
        return raster.read(1)


def cells():
    return [np.array(each) for each in GRID.lonlat(*np.indices(GRID.shape))]


def epicentral_km(lon, lat):
    return SPHERE.inv(*cells(), np.full(GRID.shape, lon), np.full(GRID.shape, lat))[2]


def si_midorikawa(mw, x_km, depth_km):
    near_km = x_km + 0.0028 * 10 ** (0.5 * mw)
    return 10 ** (0.58 * mw + 0.0038 * depth_km - 1.29 - 0.002 * x_km) / near_km


def earthquake(magnitude=7, hypocentre=HYPOCENTRE, fault=None, **options):
    usual = {"kind": "crustal", "pgv_model": "si-midorikawa", "point_source": False}
    return define_earthquake(
        magnitude, hypocentre, fault, **{**usual, "anomalous": False, **options}
    )


@pytest.fixture(scope="module")
def maps(tmp_path_factory):
    return make_build(tmp_path_factory.mktemp("scenario") / "maps", 760)


@pytest.fixture(scope="module")
def result(maps):
    return scenario(maps, maps.parent / "shaking", magnitude=7, hypocentre=HYPOCENTRE)


@pytest.fixture
def no_picture(monkeypatch):
    monkeypatch.setattr(publish, "write_overview", lambda *_: None)


def test_the_models_own_rock_gets_the_models_own_motion(result):
    x_km = np.maximum(np.hypot(epicentral_km(139.3, 36.8), 10) - 10**1.65 / 2, 3)
    pgv = si_midorikawa(7, x_km, 10) * marked()
    np.testing.assert_allclose(read(result, "pgv_cm_s"), pgv, rtol=1e-3)
    np.testing.assert_allclose(
        read(result, "jma_intensity"), 2.68 + 1.72 * np.log10(pgv), atol=1e-3
    )
    for name, measure in (("pga_gal", "pga"), ("sa_1s_gal", 1.0)):
        expected = kanno2006.median(measure, 7, x_km, 10, 600) * marked()
        np.testing.assert_allclose(read(result, name), expected, rtol=1e-3)


def test_pgv_comes_back_only_with_the_stations_own_model(tmp_path, no_picture):
    on_600 = {"bedrock_vs_m_s": "600", "reference_vs30_m_s": "600"}
    tags = TAGS | on_600 | {"stations_model": "kanno"}
    maps = level_build(tmp_path / "maps", levels_g=(), tags=tags)
    lon, lat = np.ravel(SMALL.lonlat([0], [0]))
    below = {"magnitude": 6, "hypocentre": (lon, lat, 20), "point_source": True}
    own = scenario(maps, tmp_path / "own", **below)
    # Kanno's equation with its site term, at Mw 6, 20 km and 600 m/s.
    assert read(own, "pgv_cm_s")[0, 0] / factor(0.01)[0, 0] == pytest.approx(5.27, 0.01)
    with pytest.warns(AmpgridWarning, match="--pgv-model kanno"):
        scenario(maps, tmp_path / "other", pgv_model="si-midorikawa", **below)


@pytest.mark.parametrize("vs30_m_s", [400, 3200])
def test_the_builds_reference_rock_cancels(vs30_m_s, result, tmp_path, no_picture):
    maps = make_build(tmp_path / "maps", vs30_m_s)
    other = scenario(maps, tmp_path / "out", magnitude=7, hypocentre=HYPOCENTRE)
    for name in result.rasters:
        np.testing.assert_allclose(read(other, name), read(result, name), rtol=2e-3)


def test_the_folder_has_styles_counts_and_a_picture_in_jmas_colours(result):
    from matplotlib.image import imread

    intensity = read(result, "jma_intensity")
    counts = result.classes.set_index("jma_class")["cells"]
    assert counts["5+"] == ((intensity >= 4.995) & (intensity < 5.495)).sum() > 0
    assert counts.sum() == intensity.size - 1
    assert all(path.with_suffix(".qml").exists() for path in result.rasters.values())
    assert "#ff9900" in (result.folder / "jma_intensity.qml").read_text()
    pixels = np.round(255 * imread(result.folder / "overview.png")[..., :3])
    assert (pixels == [255, 153, 0]).all(axis=2).sum() > 500
    record = json.loads((result.folder / "provenance.json").read_text())
    assert (record["synthetic"], record["earthquake"]["magnitude"]) == (True, 7)


def test_the_builds_cautions_and_the_runs_warnings_go_with_the_maps(result):
    item = json.loads((result.folder / "item.json").read_text())
    assert item["properties"]["ampgrid:theory_only"] is True
    assert item["properties"]["description"].startswith("Synthetic data. Theory only")
    listed = {asset["href"] for asset in item["assets"].values()}
    files = {f"./{path.name}" for path in result.folder.glob("[!.]*")}
    assert files - listed == {"./item.json"}
    for path in result.rasters.values():
        with rasterio.open(path) as raster:
            assert raster.tags()["synthetic"] == "yes"
    (note,) = json.loads((result.folder / "provenance.json").read_text())["notes"]
    assert "all taken to be 3 km" in note


def test_a_doubtful_earthquake_is_warned_of():
    names = ["lon", "lat", "top_km", "strike_deg", "dip_deg", "length_km", "width_km"]
    plane = pd.DataFrame([[139.5, 36.8, 2, 0, 45, 50, 40]], columns=names)
    with pytest.warns(AmpgridWarning, match="90 km deep is taken as crustal"):
        earthquake(hypocentre=(139, 36, 90))
    with pytest.warns(AmpgridWarning, match="epicentre is 89 km from the fault"):
        earthquake(hypocentre=(138.5, 37, 10), fault=plane)
    with warnings.catch_warnings(action="error"):
        earthquake(hypocentre=(139.79, 37, 28), fault=plane)
        earthquake(hypocentre=(139, 36, 90), kind="intraslab")


def test_a_fault_from_the_command_line(maps, run, tmp_path, no_picture):
    fault = tmp_path / "fault.csv"
    fault.write_text(
        "lon,lat,top_km,strike_deg,dip_deg,length_km,width_km\n139.5,36.8,2,0,90,50,16\n"
    )
    outcome = run(
        "scenario", maps, "--out", tmp_path / "out", "--magnitude", 7, "--fault", fault
    )
    assert outcome.exit_code == 0
    assert outcome.stdout.startswith("jma_class,cells,percent")
    lon, lat = cells()
    x_km = np.hypot(SPHERE.inv(lon, lat, np.full_like(lon, 139.5), lat)[2], 2)
    with rasterio.open(tmp_path / "out/pgv_cm_s.tif") as raster:
        expected = si_midorikawa(7, x_km, 10) * marked()
        np.testing.assert_allclose(raster.read(1), expected, rtol=1e-3)


def test_a_slab_earthquake_with_a_period_beyond_the_model(tmp_path, no_picture):
    maps = make_build(tmp_path / "maps", 760, periods_s=(1.0, 8.0))
    with pytest.warns(AmpgridWarning, match="leaves out sa_8s"):
        result = scenario(
            maps,
            tmp_path / "out",
            magnitude=7,
            hypocentre=(140.5, 37, 90),
            kind="intraslab",
            point_source=True,
            anomalous=True,
        )
    slab = anomalous.northeast_factor(anomalous.trench_km(*cells()), 90)
    rock = 10**0.12 * si_midorikawa(7, np.hypot(epicentral_km(140.5, 37), 90), 90)
    np.testing.assert_allclose(
        read(result, "pgv_cm_s"), rock * slab * marked(), rtol=1e-3
    )


def test_the_middle_of_a_dipping_fault_across_180():
    names = ["lon", "lat", "top_km", "strike_deg", "dip_deg", "length_km", "width_km"]
    plane = pd.DataFrame(
        [[179.9, 0, 5, 0, 30, 111.19, 2 * 111.19 / 3**0.5]], columns=names
    )
    found = earthquake(hypocentre=None, fault=plane, kind="interplate")
    assert (found.lon, found.lat, found.depth_km) == pytest.approx(
        (180.4, 0.5, 37.1), abs=0.01
    )


def test_motion_stops_growing_where_the_models_would_run_away():
    with pytest.warns(AmpgridWarning, match="evaluated at Mw 8.3"):
        great = earthquake(9, (139, 36, 50), kind="interplate")
    near = great.on_rock("pga", np.array([3.0, 30.0]))
    assert (
        near[0]
        == near[1]
        == replace(great, magnitude=8.3).on_rock("pga", np.array(30.0))
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hypocentre": None}, "no place"),
        ({"hypocentre": (36.8, 139.3, 10)}, "in that order"),
        ({"hypocentre": (139.3, 36.8, 10_000)}, "depth in km"),
        ({"hypocentre": (139.3, 36.8)}, "three numbers"),
        ({"hypocentre": (-139.3, 36.8, 10)}, "within 1,000 km"),
        ({"magnitude": float("nan")}, "from 4 to 9.5"),
        ({"kind": "deep"}, "crustal, interplate, intraslab"),
        ({"pgv_model": "boore"}, "si-midorikawa"),
        ({"anomalous": True}, "deeper than 30 km"),
    ],
)
def test_an_impossible_earthquake_writes_nothing(options, message, maps, tmp_path):
    with pytest.raises(InputError, match=message):
        scenario(
            maps,
            tmp_path / "out",
            **{"magnitude": 7, "hypocentre": HYPOCENTRE, **options},
        )
    assert not list(tmp_path.iterdir())


def test_a_scenario_never_replaces_its_build(maps):
    with pytest.raises(InputError, match="another command's results"):
        scenario(maps, maps, magnitude=7, hypocentre=HYPOCENTRE)
    assert (maps / "pgv.tif").exists()


def test_a_late_failure_leaves_the_last_scenario_whole(
    maps, result, tmp_path, monkeypatch
):
    def fill_the_disk(*_):
        raise OSError(28, "No space left on device")

    out = shutil.copytree(result.folder, tmp_path / "out")
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    monkeypatch.setattr(publish, "write_overview", fill_the_disk)
    with pytest.raises(OutputError, match="No space"):
        scenario(maps, out, magnitude=6.5, hypocentre=HYPOCENTRE)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before
