"""``transfer``, ``fit`` and ``query``, from the command line."""

import io
import re

import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

import ampgrid


def table(outcome):
    assert outcome.exit_code == 0, outcome.stderr
    return pd.read_csv(io.StringIO(outcome.stdout), dtype={"station": str})


def test_transfer_prints_the_closed_form(run, wedge):
    (profile := wedge.folder / "profile.csv").write_text(
        "thickness_m,vs_m_s,density_kg_m3\n60,400,1800\n0,2000,2500\n"
    )
    printed = table(
        run("transfer", profile, "--frequencies", "0.2,1,5", "--smoothing", "none")
    )
    assert printed.to_dict("list") == {
        "frequency_hz": [0.2, 1, 5],
        "amplification": pytest.approx(
            wedge.theory(139, 35, np.array([0.2, 1, 5])), rel=1e-5
        ),
    }


def test_bad_input_exits_with_2_and_names_the_place(run, tmp_path):
    (profile := tmp_path / "profile.csv").write_text(
        "thickness_m,vs_m_s,density_kg_m3\n60,0.4,1800\n0,2000,2500\n"
    )
    outcome = run("transfer", profile)
    assert (outcome.exit_code, outcome.stdout) == (2, "")
    assert "profile.csv, line 2, column vs_m_s, value 0.4" in outcome.stderr


def test_what_fit_prints_builds_the_same_maps(run, wedge, tmp_path):
    fmr, amr = np.random.default_rng(3).uniform(0.85, 1.2, (2, 12))
    wedge.observe(*wedge.stations, fmr, amr)
    outcome = run("fit", wedge.file)
    printed = table(outcome)
    assert list(printed)[:5] == ["station", "lon", "lat", "fmr", "amr"]
    np.testing.assert_allclose(printed[["fmr", "amr"]].T, [fmr, amr], atol=0.01)
    assert "under 1.25" in outcome.stderr

    assert run("build", wedge.file, "--out", tmp_path / "observed").exit_code == 0
    (wedge.folder / "ratios.csv").write_text(outcome.stdout)
    wedge.edit('observed = "observed.csv"', 'ratios = "ratios.csv"')
    assert run("build", wedge.file, "--out", tmp_path / "ratios").exit_code == 0
    assert wedge.pixels(tmp_path / "ratios") == wedge.pixels(tmp_path / "observed")
    assert "add observed" in run("fit", wedge.file).stderr.lower()


@pytest.mark.filterwarnings("ignore::ampgrid.AmpgridWarning")
@pytest.mark.parametrize("correction", ["ratios", "spectral"])
def test_query_gives_the_maps_pixel_and_its_column(run, wedge, tmp_path, correction):
    wedge.observe(*wedge.stations, amr=np.linspace(1, 2, 12))
    wedge.edit("[stations]", f'[stations]\ncorrection = "{correction}"')
    maps = ampgrid.build(wedge.file, tmp_path / "maps")
    column, plot = tmp_path / "column.csv", tmp_path / "cell.png"
    spectrum = table(
        run(
            "query",
            wedge.file,
            "--at",
            "139.1234,35.0321",
            "--column",
            column,
            "--plot",
            plot,
        )
    ).set_index("frequency_hz")
    with rasterio.open(maps.rasters["amplification_2s"]) as raster:
        ((pixel,),) = raster.sample([(139.1234, 35.0321)])
    assert spectrum["corrected"][0.5] == pytest.approx(pixel, rel=1e-6)
    assert pd.read_csv(column)["thickness_m"].tolist() == [
        wedge.depth_m(139.1234, 35.0321),
        0,
    ]
    assert plot.read_bytes().startswith(b"\x89PNG")


@pytest.mark.filterwarnings("ignore::ampgrid.AmpgridWarning")
def test_a_querys_figure_names_each_curves_rock_and_the_credit(wedge, tmp_path):
    wedge.edit("synthetic = true", 'credit = "Data of the Survey."')
    wedge.edit("[stations]", "[stations]\nreference_vs30_m_s = 760")
    ampgrid.query(wedge.file, 139.1, 35.05, plot=tmp_path / "cell.svg")
    # Matplotlib puts each line of text in a comment beside its outlines.
    shown = " ".join(re.findall("<!-- (.*) -->", (tmp_path / "cell.svg").read_text()))
    assert "over rock of Vs30 760 m/s. Data of the Survey." in shown


def test_fit_takes_places_from_a_station_list(run, wedge):
    expected = table(run("fit", wedge.file))
    observed = pd.read_csv(wedge.folder / "observed.csv", dtype=str)
    places = observed[["station", "lon", "lat"]].drop_duplicates()
    places.to_csv(wedge.folder / "places.csv", index=False)
    observed.drop(columns=["lon", "lat"]).to_csv(wedge.folder / "observed.csv")
    wedge.edit("[stations]", '[stations]\nstation_list = "places.csv"')
    pd.testing.assert_frame_equal(table(run("fit", wedge.file)), expected)


def test_query_abridges_a_column_of_many_layers(run, tmp_path):
    rows = [f"{lon},{lat},250" for lon in (10, 10.01) for lat in (45, 45.01)]
    (tmp_path / "sites.csv").write_text("\n".join(["lon,lat,vs30", *rows]))
    (project := tmp_path / "project.toml").write_text(
        'grid = { bounds = [10, 45, 10.01, 45.01], crs = "EPSG:32632", cell_m = 250 }\n'
        'model.sites = "sites.csv"'
    )
    printed = run("query", project, "--at", "10.005,45.005").stderr
    run("query", project, "--at", "10.005,45.005", "--column", tmp_path / "all.csv")
    layers = len(pd.read_csv(tmp_path / "all.csv"))
    assert len(printed.splitlines()) < 60 < layers
    assert f"saves all {layers} layers" in printed
    assert "2500.0" in printed  # The half-space is still shown.


def test_query_off_the_map(run, wedge):
    outcome = run("query", wedge.file, "--at", "35.03,139.12")
    assert outcome.exit_code == 2
    assert "longitude first" in outcome.stderr


@pytest.mark.parametrize("name", ["observed.csv", "depths.csv", "project.toml"])
def test_a_table_never_replaces_an_input(run, wedge, monkeypatch, name):
    monkeypatch.chdir(wedge.folder)
    before = (wedge.folder / name).read_bytes()
    refused = run("fit", wedge.file, "--out", name)
    assert refused.exit_code == 2
    assert "would replace this input" in refused.stderr
    assert (wedge.folder / name).read_bytes() == before


@pytest.mark.parametrize("name", ["depths.tif", "land.geojson"])
def test_a_table_never_replaces_an_input_that_gdal_reads(run, wedge, name):
    with rasterio.open(
        wedge.folder / "depths.tif",
        "w",
        width=2,
        height=2,
        count=2,
        dtype="float32",
        crs="EPSG:4326",
        transform=rasterio.Affine(0.5, 0, 138.5, 0, -0.5, 35.5),
    ) as raster:
        raster.write(np.full((2, 2, 2), [[[0]], [[60]]], np.float32))
    land = shapely.to_geojson(shapely.box(139, 35, 140, 36))
    (wedge.folder / "land.geojson").write_text(land)
    wedge.edit("depths.csv", "depths.tif")
    wedge.edit("[grid]", '[grid]\nmask = "land.geojson"')
    before = (wedge.folder / name).read_bytes()
    refused = run("fit", wedge.file, "--out", wedge.folder / name)
    assert refused.exit_code == 2
    assert "would replace this input" in refused.stderr
    assert (wedge.folder / name).read_bytes() == before


def test_a_table_replaces_an_earlier_result(run, wedge):
    (out := wedge.folder / "ratios.csv").write_text("earlier")
    assert run("fit", wedge.file, "--out", out).exit_code == 0
    assert len(pd.read_csv(out)) == 12
