import h5py
import numpy as np
import pandas as pd
import pytest

from ampgrid.errors import AmpgridWarning, InputError
from ampgrid.grid import Grid
from ampgrid.hazard.exports import export_openquake, export_shakemap
from ampgrid.publish import Layer, Publication, write_cog, write_provenance
from ampgrid.publish.staging import staged

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*cells have no value", "ignore:ShakeMap maps SA"
)

MESH = Grid("EPSG:6668", 139.5, 35.75, 1 / 320, 1 / 480, 9, 7)
GRIDS = {
    "mesh": MESH,
    "projected": Grid("EPSG:2193", 1_200_000, 4_900_000, 250, 250, 9, 7),
    "across 180": Grid("EPSG:4326", 179.98, -16.5, 0.01, 0.01, 9, 7),
    "wider than a tile": Grid("EPSG:6668", 139.5, 35.75, 1 / 320, 1 / 480, 530, 7),
}
MARK, HOLE = (2, 5), (5, 1)
LEVELS = {"PGA": 1.5, "PGV": 2.0, "SA(0.3)": 2.5, "SA(1.0)": 3.0}
TAGS = {
    "magnitude": "7.0",
    "distance_km": "30.0",
    "reference_vs30_m_s": "760",
    "reference_depth_to_1000_m": "30.0",
    "reference_depth_to_2500_m": "800.0",
}


def marked(grid):
    pattern = np.ones(grid.shape)
    pattern[MARK], pattern[HOLE] = 4, np.nan
    return pattern


def make_build(folder, grid=MESH, pattern=None, *, hazard=True, sigma=False):
    """Write a build whose maps are LEVELS times a pattern."""
    pattern = marked(grid) if pattern is None else pattern
    layers = [(Layer("amplification_1s", "amplification", "", 1.0), 9)]
    if hazard:
        names = ("pga", "pgv", "sa_0.3s", "sa_1s")
        for name, period_s, level in zip(
            names, (None, None, 0.3, 1), LEVELS.values(), strict=True
        ):
            layer = Layer(
                name, name.split("_")[0], "", period_s, reference="rock", tags=TAGS
            )
            layers.append((layer, level))
    if sigma:
        layers.append((Layer("sigma_1s", "sigma", "", 1.0), 0.1))
    with staged(folder, "build") as stage:
        rasters = [
            write_cog(stage.folder / layer.file, grid, layer, level * pattern)
            for layer, level in layers
        ]
        record = Publication("marked", rasters, synthetic=True, credit="Ours\n地盤")
        write_provenance(stage.folder, record)
    return folder


def centres(grid):
    lon, lat = grid.lonlat(*np.indices(grid.shape).reshape(2, -1))
    return (lon + 180) % 360 - 180, lat


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    return make_build(tmp_path_factory.mktemp("exports") / "maps")


@pytest.mark.parametrize("grid", GRIDS.values(), ids=GRIDS)
def test_shakemap_finds_the_marked_cell(grid, consumer, tmp_path):
    (tmp_path / ".shakemap").mkdir()
    (tmp_path / ".shakemap/profiles.conf").write_text(
        f"profile = test\n[profiles]\n[[test]]\ninstall_path = {tmp_path}\n"
        f"data_path = {tmp_path}\n"
    )
    export_shakemap(
        make_build(tmp_path / "maps", grid),
        tmp_path / "data/GenericAmpFactors/ampgrid.hdf",
    )
    lon, lat = centres(grid)
    asked = {"lon": [*lon, 100.0], "lat": [*lat, 0.0], "measures": [*LEVELS, "MMI"]}
    found = consumer("shakemap", "read_shakemap.py", home=tmp_path, given=asked)
    for measure, level in LEVELS.items():
        expected = np.nan_to_num(np.log(level * marked(grid)))
        assert found[measure] == pytest.approx([*expected.ravel(), 0], abs=1e-6)
    mmi = np.reshape(found["MMI"][:-1], grid.shape)
    assert mmi[MARK] == pytest.approx(3.16 * np.log10(8))


def test_the_shakemap_file_has_centres_no_nan_and_its_rock(build, run, tmp_path):
    outcome = run("export", "shakemap", build, "--out", tmp_path / "a.hdf")
    assert outcome.exit_code == 0
    assert "vs30default = 760" in outcome.stderr
    with h5py.File(tmp_path / "a.hdf") as file:
        grid = file["grids/SA(1.0)"]
        assert grid[MARK] == pytest.approx(np.log(12))
        assert grid[HOLE] == 0
        assert grid.attrs["xmin"] == pytest.approx(139.5 + 1 / 640, abs=1e-9)
        assert grid.attrs["ymax"] == pytest.approx(35.75 - 1 / 960, abs=1e-9)
        assert grid.attrs["reference_vs30_m_s"] == 760
        assert "Synthetic" in grid.attrs["description"]


@pytest.mark.filterwarnings("ignore::ampgrid.AmpgridWarning")
def test_both_exports_keep_the_credit(build, tmp_path):
    with h5py.File(export_shakemap(build, tmp_path / "a.hdf").path) as file:
        assert file.attrs["credit"] == "Ours\n地盤"
    export_openquake(build, tmp_path / "oq")
    assert "\n# Ours\n# 地盤\n" in (tmp_path / "oq/job_lines.ini").read_text("utf-8")


def test_the_taper_runs_from_the_edge_inward(build, tmp_path):
    with pytest.warns(AmpgridWarning, match="1.59% .* rock of 760"):
        export_shakemap(build, tmp_path / "a.hdf", taper_km=0.6)
    with h5py.File(tmp_path / "a.hdf") as file:
        weight = file["grids/PGV"][:, 4] / np.log(2)
    assert weight == pytest.approx([0, 0.385, 0.77, 1, 0.77, 0.385, 0], abs=0.005)


def factors_at_sites(folder):
    sites = pd.read_csv(folder / "site_model.csv")
    table = pd.read_csv(folder / "amplification.csv", skiprows=1)
    return sites.merge(table, on="ampcode", how="left", validate="many_to_one")


def test_listed_sites_keep_their_own_factors_and_names(build, run, tmp_path):
    lon, lat = MESH.lonlat([2, 0, 0], [5, 0, 1])
    pd.DataFrame(
        {"station": ["=1+1", "007", "東京"], "Longitude": lon, "緯度": lat}
    ).to_csv(
        tmp_path / "sites.csv", index=False, encoding="cp932", sep=";", decimal=","
    )
    out = tmp_path / "job"
    outcome = run(
        "export", "openquake", build, "--out", out, "--sites", tmp_path / "sites.csv"
    )
    assert outcome.exit_code == 0
    sites = factors_at_sites(out)
    assert sites["SA(1.0)"].tolist() == [12, 3, 3]
    assert sites.loc[0, ["vs30", "z1pt0", "z2pt5"]].tolist() == [760, 30, 0.8]
    assert "z1pt4" not in sites
    assert (out / "amplification.csv").read_text().startswith("#,,,,vs30_ref=760\n")
    names = pd.read_csv(out / "station_codes.csv", dtype=str)["station"]
    assert names.tolist() == ["'=1+1", "007", "東京"]


def test_the_stated_error_of_clustered_codes_is_the_files_own(tmp_path):
    grid = GRIDS["wider than a tile"]
    pattern = np.exp(np.random.default_rng(0).normal(0, 0.4, grid.shape))
    maps = make_build(tmp_path / "maps", grid, pattern)
    stated = export_openquake(maps, tmp_path / "job", codes=30).errors.set_index(
        "measure"
    )
    sites = factors_at_sites(tmp_path / "job")
    rows, cols, _ = grid.locate(sites["lon"], sites["lat"])
    percent = 100 * (sites["PGV"] / (2 * pattern[rows, cols]) - 1)
    assert (len(sites), sites["ampcode"].nunique()) == (pattern.size, 30)
    measured = [np.sqrt(np.mean(percent**2)), percent.abs().max()]
    assert stated.loc["PGV"].tolist() == pytest.approx(measured, abs=0.01)
    assert measured[0] < 4


def test_thinned_cells_stay_on_the_globe(tmp_path):
    maps = make_build(tmp_path / "maps", GRIDS["across 180"])
    sites = export_openquake(maps, tmp_path / "job", every=4).sites
    assert sites["lon"].tolist() == pytest.approx([179.985, -179.975, -179.935] * 2)


def test_sigma_is_in_natural_logs(tmp_path):
    maps = make_build(tmp_path / "maps", pattern=np.ones(MESH.shape), sigma=True)
    table = export_openquake(maps, tmp_path / "job", sigma=True).amplification
    assert table["sigma_SA(1.0)"].tolist() == pytest.approx([0.1 * np.log(10)])


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([MARK, HOLE], "no value"),
        ([MARK, (-3, 0)], "no value"),
        ([MARK, MARK], "already"),
    ],
)
def test_an_unusable_site_is_named(cells, message, build, tmp_path):
    lon, lat = MESH.lonlat(*zip(*cells, strict=True))
    pd.DataFrame({"lon": lon, "lat": lat}).to_csv(tmp_path / "sites.csv", index=False)
    with pytest.raises(InputError, match=f"line 3.*{message}"):
        export_openquake(build, tmp_path / "job", sites=tmp_path / "sites.csv")
    assert not (tmp_path / "job").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["shakemap", "--out", "a.h5"], "a.hdf"),
        (["shakemap", "--out", "a.hdf", "--taper-km", "-1"], "taper"),
        (["openquake", "--out", "job", "--codes", "0"], "26,000"),
        (["openquake", "--out", "job", "--every", "0"], "every"),
        (["openquake", "--out", "job", "--sigma"], 'method = "kriging"'),
    ],
)
def test_bad_options_are_refused(arguments, message, build, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = run("export", *arguments, build)
    assert (outcome.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert message in outcome.stderr


@pytest.mark.parametrize(
    "command",
    [
        ["export", "shakemap"],
        ["export", "openquake"],
        ["scenario", "--magnitude", "7", "--hypocentre", "139.5,35.7,10"],
    ],
)
def test_a_fourier_build_is_told_which_setting_to_add(command, run, tmp_path):
    maps = make_build(tmp_path / "maps", hazard=False)
    outcome = run(*command, maps, "--out", tmp_path / "out.hdf")
    assert outcome.exit_code == 2
    assert "Add a [response_spectra] section" in outcome.stderr


def test_an_export_never_replaces_a_build(build, tmp_path):
    before = sorted(build.iterdir())
    with pytest.raises(InputError, match="another command's results"):
        export_openquake(build, build)
    assert sorted(build.iterdir()) == before
    export_openquake(build, tmp_path / "job")
    (tmp_path / "job/job.ini").write_text("mine")
    export_openquake(build, tmp_path / "job", codes=1)
    assert (tmp_path / "job/job.ini").read_text() == "mine"
