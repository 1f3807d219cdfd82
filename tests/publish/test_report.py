import io
import os
import shutil
from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyproj
import pytest
from selenium import webdriver
from selenium.webdriver.common.actions.action_builder import ActionBuilder
from selenium.webdriver.support.ui import WebDriverWait

from ampgrid.grid import Grid, make_grid
from ampgrid.publish import Layer, Publication, StationCurves, write_cog, write_report
from ampgrid.publish.builds import Build
from ampgrid.publish.report import payload
from ampgrid.publish.report.payload import pack
from ampgrid.publish.report.summary import summary

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-sync "
    "--disable-background-networking --disable-component-update --window-size=1300,1200"
)


class Page:
    """The report as a reader meets it: through the pointer and what is on show."""

    def __init__(self, driver):
        self.driver = driver

    def open(self, folder):
        self.driver.get((folder / "report.html").as_uri())
        self.wait("body[data-ready]")

    def wait(self, selector):
        WebDriverWait(self.driver, 60, 0.02).until(lambda _: self.all(selector))

    def all(self, selector):
        return self.driver.find_elements("css selector", selector)

    def text(self, selector):
        return self.all(selector)[0].text

    def press(self, value, layer):
        self.all(f'.switch button[value="{value}"]')[0].click()
        self.wait(f'#map[data-layer="{layer}"]')

    def find(self, text):
        """Search, wait for the panel, and return the search's own message."""
        self.driver.execute_script("byId('panel-name').textContent = ''")
        self.all("#find")[0].clear()
        self.all("#find")[0].send_keys(f"{text}\n")
        self.wait("#panel-name:not(:empty), #found:not(:empty)")
        return self.text("#found")

    def download(self):
        for tab in self.all('#tabs button[value="cell"][aria-pressed="false"]'):
            tab.click()
        link = self.all("#download")[0]
        assert link.is_displayed()
        text = unquote(link.get_attribute("href").partition(",")[2])
        return pd.read_csv(io.StringIO(text), index_col="map")

    def point_at(self, grid, row, col, *, click=False):
        """Move to a cell, supposing that the map is centred and of true shape."""
        width = grid.cell_width
        if grid.is_geographic:
            lat, metres = sum(grid.bounds[1::2]) / 2, pyproj.Geod(ellps="WGS84").inv
            width *= metres(0, lat, 0.01, lat)[2] / metres(0, lat, 0, lat + 0.01)[2]
        box = self.driver.execute_script(
            "const map = byId('map'); map.scrollIntoView({block: 'nearest'});"
            "return map.getBoundingClientRect()"
        )
        scale = min(
            box["width"] / (grid.width * width),
            box["height"] / (grid.height * grid.cell_height),
        )
        x = box["x"] + box["width"] / 2 + (col + 0.5 - grid.width / 2) * width * scale
        y = (
            box["y"]
            + box["height"] / 2
            + (row + 0.5 - grid.height / 2) * grid.cell_height * scale
        )
        actions = ActionBuilder(self.driver, duration=0)
        actions.pointer_action.move_to_location(round(x), round(y))
        if click:
            self.driver.execute_script("byId('panel-name').textContent = ''")
            actions.pointer_action.click()
        actions.perform()
        if click:
            self.wait("#panel-name:not(:empty)")
        return self.text("#map .readout").split("\n")


@pytest.fixture(scope="module")
def browser(need_tool):
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    need_tool(chromium and driver, "Chromium and its driver")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in FLAGS.split() + ["--no-sandbox"] * as_root:
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "WARNING"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as session:
        session.set_network_conditions(offline=True, latency=0, throughput=0)
        yield session


@pytest.fixture
def page(browser):
    yield Page(browser)
    # Script errors land here, and so does anything that the page tried to fetch.
    assert browser.get_log("browser") == []


def test_the_pointer_reads_the_marked_cell_and_its_place(page, example):
    page.open(example.folder)
    grid, row, col = example.grid, example.row, example.col
    value, place, station = page.point_at(grid, row, col)
    assert (value, station) == ("40", "Station 東京都千代田区")
    lat, lon = (
        float(part[:-2]) * (-1 if part[-1] in "SW" else 1) for part in place.split(", ")
    )
    assert (lon, lat) == pytest.approx(example.lonlat(), abs=0.003)
    assert page.point_at(grid, row + 1, col)[0] in ("2", "4")
    assert page.point_at(grid, row, 3)[0] == "no value"


def test_the_switches_change_layer_and_period(page, mesh_example):
    page.open(mesh_example.folder)
    for button, layer, value in (
        ("2", "amplification_2s", "4"),
        ("Theory", "theoretical_2s", "2"),
        ("0.5", "theoretical_0.5s", "1"),
        ("Sigma", "sigma_0.5s", "0.02"),
        ("JMA intensity", "intensity", "4.49 (4)"),
        ("Corrected", "amplification_0.5s", "2"),
    ):
        page.press(button, layer)
        assert page.point_at(mesh_example.grid, 200, 200)[0] == value
    assert page.text("#layer-detail") == "Fourier amplification, relative to rock <&>"


def test_the_switches_change_the_level_of_shaking(page, mesh_example, tmp_path):
    grid, level = mesh_example.grid, {"rock_pga_g": "0.3"}
    values = {
        Layer("pga", "pga", "PGA"): 3,
        Layer("pga_pga0.3g", "pga_nonlinear", "PGA at 0.3 g", tags=level): 2,
        Layer("flags_pga0.3g", "flags", "Flags", tags=level): 1,
    }
    rasters = [
        write_cog(tmp_path / layer.file, grid, layer, np.full(grid.shape, value, "f4"))
        for layer, value in values.items()
    ]
    write_report(tmp_path, Publication("Levels", rasters))
    page.open(tmp_path)
    for button, layer, value in (
        ("Flags", "flags_pga0.3g", "1 (Strain over 0.4%)"),
        ("PGA", "pga", "3"),
        ("0.3", "pga_pga0.3g", "2"),
    ):
        page.press(button, layer)
        assert page.point_at(grid, 200, 200)[0] == value
    assert page.text("#panel-facts").split("\n") == [
        *("PGA at 0.3 g", "2", "Flags at 0.3 g", "Strain over 0.4%")
    ]


def test_zooming_keeps_the_cell_under_the_pointer(page, mesh_example):
    page.open(mesh_example.folder)
    ruler = page.text("#map .ruler")
    page.point_at(mesh_example.grid, mesh_example.row, mesh_example.col)
    webdriver.ActionChains(page.driver).double_click().perform()
    assert page.text("#map .ruler") != ruler
    assert page.text("#map .readout strong") == "40"


def test_a_click_on_a_station_draws_its_three_spectra(page, mesh_example):
    page.open(mesh_example.folder)
    page.point_at(mesh_example.grid, mesh_example.row, mesh_example.col, click=True)
    assert page.text("#panel-name") == "東京都千代田区"
    assert "1.25" in page.text("#panel-facts")

    def heights(curve):
        return np.array(
            [float(dot.get_attribute("cy")) for dot in page.all(f"circle.{curve}")]
        )

    one, ten, _ = heights("observed")
    for curve, value in (("theoretical", 2), ("corrected", 5)):
        drawn = 10 ** ((heights(curve) - one) / (ten - one))
        assert drawn == pytest.approx([value] * 3, rel=0.003)

    page.find("at sea")
    assert "dropped: no model under it" in page.text("#panel-place")
    assert not page.all("#spectra")[0].is_displayed()


def test_a_search_by_coordinates_gives_that_cell_to_download(page, example):
    page.open(example.folder)
    for east, values in ((0, [40, 40, 20]), (0.45, [40, 40, 20]), (0.55, [2, 4, 1])):
        lon, lat = example.lonlat(east=east)
        assert page.find(f"{lat:.6f}, {lon:.6f}") == ""
        table = page.download()
        names = ["amplification_0.5s", "amplification_2s", "theoretical_0.5s"]
        assert table.loc[names, "value"].tolist() == pytest.approx(values, rel=0.0015)
        centre = table[["lon", "lat"]].iloc[0].tolist()
        assert centre == pytest.approx(example.lonlat(east=round(east)), abs=1e-6)
    assert table.loc[names[1], ["period_s", "relative_to", "resolution"]].tolist() == [
        *(2, "rock <&>", "this cell")
    ]


def test_a_click_gives_each_cell_its_own_values(page, tmp_path):
    grid = Grid("EPSG:2193", 1.1e6, 6.2e6, 25e3, 25e3, 41, 59)
    random = np.random.default_rng(0)
    values = random.lognormal(size=grid.shape)
    values[random.random(grid.shape) < 0.3] = np.nan
    layer = Layer("theoretical_1s", "theoretical", "Theory", 1, reference='=A1,"x"')
    raster = write_cog(tmp_path / layer.file, grid, layer, values)
    write_report(tmp_path, Publication("Noise", [raster]))
    page.open(tmp_path)
    to_degrees = pyproj.Transformer.from_crs(2193, 4326, always_xy=True).transform
    for row, col in np.argwhere(np.isfinite(values))[[40, 801, -1]]:
        page.point_at(grid, row, col, click=True)
        found = page.download().iloc[0]
        assert found["value"] == pytest.approx(values[row, col], rel=0.0015)
        centre = to_degrees(1.1e6 + 25e3 * (col + 0.5), 6.2e6 - 25e3 * (row + 0.5))
        assert (found["lon"], found["lat"]) == pytest.approx(centre, abs=2e-6)
    assert found["relative_to"] == '\'=A1,"x"'
    page.point_at(grid, *np.argwhere(np.isnan(values))[300], click=True)
    assert page.text("#panel-note") == "The maps have no value here."
    assert not page.all("#download")[0].is_displayed()


def test_a_search_by_mesh_code_or_in_other_notations(page, mesh_example):
    page.open(mesh_example.folder)
    # By JIS X 0410, this cell's corner is at 35°30'07.5"N, 139°45'22.5"E.
    for text in (
        "5339260023",
        "5339260023N",
        "５３３９-２６-００-２３",
        "139.7578 35.5031",
        "139.7578E, 35.5031N",
        "35°30'07.5\"N 139°45'22.5\"E",
    ):
        assert page.find(text) == ""
        assert page.text("#panel-name") == "35.5031°N, 139.7578°E"
        assert page.text("#panel-place") == "Mesh code 5339260023"
    assert "centre of that mesh" in page.find("53392600")
    for text in ("5339960023", "Tokyo", "35.5"):
        assert page.find(text).startswith("Not found")
    for text in ("6441427711", "35.5S 139.7E", "35.5, -139.7"):
        assert page.find(text).endswith("is off the map.")


def test_the_graticule_labels_stand_at_their_degrees(page, example):
    page.open(example.folder)
    for kind, axis in (("meridian", 1), ("parallel", 0)):
        labels = page.all(f"#map .{kind}")
        assert len(labels) >= 2
        for label in labels[:2]:
            actions = webdriver.ActionChains(page.driver, duration=0)
            actions.move_to_element(label).perform()
            pointed = page.text("#map .readout span").split(", ")[axis]
            assert float(pointed[:-2]) == pytest.approx(
                float(label.text[:-2]), abs=0.004
            )
            assert pointed[-1] == label.text[-1] or label.text.startswith("180")


def test_the_page_works_on_a_phone(page, mesh_example):
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 2, "mobile": True}
    page.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    try:
        page.open(mesh_example.folder)
        page.point_at(mesh_example.grid, 100, 250, click=True)
        assert page.download().loc["amplification_2s", "value"] == pytest.approx(
            4, 0.01
        )
        assert page.all("#map .meridian")
        for box in page.all("html, #summary .card, #map, #panel, #spectra, #download"):
            assert box.rect["x"] + box.get_property("scrollWidth") <= 360
    finally:
        page.driver.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_the_top_gives_the_reference_the_error_and_the_limits(page, tmp_path):
    grid = make_grid((139.0, 35.0, 139.1, 35.1))
    distance_km = np.where(np.arange(32) < 8, 9.0, 0.5) * np.ones(grid.shape)
    corrected = Layer("a", "amplification", "A", 1, "", "response", "Mt Rock")
    distance = Layer("d", "station_distance", "Distance", unit="km")
    rasters = [
        write_cog(tmp_path / layer.file, grid, layer, distance_km)
        for layer in (corrected, distance)
    ]
    scores = pd.DataFrame(
        {
            "method": ["station-mean"] * 2 + ["auto"] * 2,
            "scheme": "leave-out",
            "period_s": [0.5, 2.0] * 2,
            "n": 3,
            "rmse_log10": [0.7, 0.1, 0.1, 0.1],
        }
    )
    publication = Publication(
        "Summary",
        rasters,
        stations=pd.DataFrame(
            {"station": list("ABC"), "lon": 139.05, "lat": [35.02, 35.038, 35.056]}
        ).assign(status="used", reason=""),
        scores=scores,
        provenance={
            "correction": {"method": "auto"},
            "cells": {"mapped": 1000, "predictors": 120},
            "flagged": [{"rock_pga_g": 0.6, "overstrained": 70, "unconverged": 0}],
        },
    )
    write_report(tmp_path, publication)
    page.open(tmp_path)
    assert "response spectra over Mt Rock" in page.text("#reference")
    assert page.text("#error tbody").split() == [
        *("These", "maps", "0.100", "1.26"),
        *("The", "stations'", "mean", "0.500", "3.16"),
    ]
    for words in (
        "At 2 s.",
        "Over 2 km from a station (25% of cells)",
        "12% of cells that have a predictor",
        "At 0.6 g, 7% of cells",
    ):
        assert words in page.text("#limits")

    write_report(tmp_path, Publication("Theory", rasters[:1], from_theory=True))
    page.open(tmp_path)
    assert "Not measured" in page.text("#error")
    assert "No station corrects" in page.text("#limits")
    assert "taken to be linear" in page.text("#limits")


@pytest.mark.parametrize(("error", "doubted"), [(0.0002, False), (0.2, True)])
def test_a_tie_with_a_baseline_matters_only_if_there_is_an_error(
    error, doubted, mesh_example
):
    scores = pd.DataFrame({"method": ["spectral", "theory"], "period_s": 1.0, "n": 9})
    publication = replace(
        mesh_example.publication,
        scores=scores.assign(rmse_log10=error),
        provenance={"correction": {"method": "spectral"}},
    )
    top = summary(Build(mesh_example.folder, publication.rasters), publication)
    assert ("a simple baseline" in top) == doubted


def test_tables_and_ratio_maps_follow_the_map(page, mesh_example):
    page.open(mesh_example.folder)
    assert page.text(".cautions") == "Synthetic data"
    assert "Every cell is shown" in page.text("#precision")
    assert page.text("#fit tbody").split() == [
        "under",
        "1.5",
        "1",
        "(33%)",
        "3",
        "(100%)",
    ]
    assert page.text("#scores .best") == "0.146"
    assert [m.get_attribute("data-layer") for m in page.all("#ratios .map")] == [
        "fmr",
        "amr",
    ]
    page.all("#dropped summary")[0].click()
    dropped = [row.text for row in page.all("#dropped tbody tr")]
    assert len(dropped) == 3
    assert dropped[1].startswith("FAR")
    assert dropped[1].endswith("beyond the margin")


def test_the_page_lists_the_stations_dropped_from_wsr(page, mesh_example, tmp_path):
    rasters_alone = shutil.ignore_patterns("*.json", "*.html")
    folder = shutil.copytree(
        mesh_example.folder, tmp_path / "maps", ignore=rasters_alone
    )
    stations = mesh_example.publication.stations[:1].assign(
        wsr_status="dropped", wsr_reason="no period of the map"
    )
    write_report(folder, replace(mesh_example.publication, stations=stations))
    page.open(folder)
    page.all("#dropped summary")[0].click()
    assert "No station was dropped" in page.text("#dropped")
    assert page.text("#dropped summary") == "1 left out of the WSR maps"
    assert page.text("#dropped tbody").endswith("no period of the map")


def test_markup_in_names_and_titles_stays_text(page, mesh_example, hostile):
    page.open(mesh_example.folder)
    page.point_at(
        mesh_example.grid, mesh_example.row + 20, mesh_example.col - 20, click=True
    )
    assert page.driver.title == f"Basin {hostile}"
    for selector in (
        "h1",
        "header p",
        "#notes",
        "footer",
        "#panel-name",
        ".readout",
    ):
        assert hostile in page.text(selector)
    page.all("#dropped summary")[0].click()
    assert page.text("#dropped details").count(hostile) == 2
    assert not page.all("img")
    assert len(page.all("script")) == 2


def test_a_page_over_its_size_is_coarsened_and_says_so(page, tmp_path, monkeypatch):
    grid = Grid("EPSG:6668", 179.0, -16.0, 0.002, 0.002, 1000, 600)
    values = np.random.default_rng(0).lognormal(size=grid.shape)
    values[100:140, 800:840] = 7
    layer = Layer("theoretical_1s", "theoretical", "Theory", 1)
    raster = write_cog(tmp_path / layer.file, grid, layer, values)
    monkeypatch.setattr(payload, "MAX_MAP_BYTES", 100_000)
    assert (
        write_report(tmp_path, Publication("Noise", [raster])).stat().st_size < 170_000
    )
    page.open(tmp_path)
    assert "mean over 4 × 4 cells" in page.text("#precision")
    assert "Theory only" in page.text(".cautions")
    value, place, note = page.point_at(grid, 120, 820)
    assert (value, note) == ("7", "mean of 4 × 4 cells")
    assert place.split(", ")[1].startswith("179.3")
    assert place.endswith("W")
    page.point_at(grid, 120, 820, click=True)
    assert page.text("#panel-caution").startswith("Coarsened")
    assert page.download()["resolution"].tolist() == [
        "coarsened: mean of about 4 x 4 cells"
    ]


@pytest.mark.parametrize("log", [True, False])
def test_the_browser_unpacks_what_was_packed(page, mesh_example, log):
    values = np.random.default_rng(0).lognormal(0, 4, 999) - (0 if log else 100)
    values[::7] = np.nan
    page.open(mesh_example.folder)
    script = (
        "return unpack(arguments[0]).then((v) => JSON.parse(JSON.stringify([...v])))"
    )
    found = np.array(page.driver.execute_script(script, pack(values, log=log)), float)
    tolerance = {"rtol": 0.00101} if log else {"atol": np.nanmax(values) / 2000}
    np.testing.assert_allclose(found, values, **tolerance)


def test_all_japan_stays_under_20_mb_even_as_pure_noise(tmp_path):
    rng = np.random.default_rng(0)
    grid = make_grid((122.875, 24.0, 149.0, 45.625))
    land = [
        tile
        for tile in grid.tiles(512)
        if tile.row == tile.col + 512 or tile.row == tile.col
    ][:23]
    layer = Layer("amplification_1s", "amplification", "Noise", 1)
    noise = ((tile, rng.lognormal(0, 3, (tile.height, tile.width))) for tile in land)
    raster = write_cog(tmp_path / layer.file, grid, layer, noise)
    assert raster.statistics.count > 6e6

    names = [f"観測点{number:04}" for number in range(2600)]
    lon, lat = rng.uniform(130, 145, 2600), rng.uniform(30, 45, 2600)
    stations = pd.DataFrame({"station": names, "lon": lon, "lat": lat})
    hz = np.geomspace(0.1, 20, 500)
    curves = StationCurves(hz, hz, hz, hz, hz)
    spectra = {
        name: replace(
            curves,
            **{
                key: rng.lognormal(size=500)
                for key in ("observed", "theoretical", "corrected")
            },
        )
        for name in names
    }
    publication = Publication(
        "Japan",
        [raster] * 23,
        stations=stations.assign(status="dropped", reason="x" * 80),
        spectra=spectra,
    )
    assert 3e6 < write_report(tmp_path, publication).stat().st_size < 20e6
