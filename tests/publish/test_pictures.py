import subprocess
import sys
import warnings
from dataclasses import replace

import numpy as np
import pyproj
import pytest
from matplotlib import colormaps, font_manager
from PIL import Image
from scipy import ndimage

from ampgrid.errors import AmpgridWarning, InputError
from ampgrid.grid import Grid
from ampgrid.publish import Layer, Publication, plot_column, write_cog, write_overview
from ampgrid.publish.frame import Frame

COLUMN = np.array([5, 0, 300, 0.0]), np.array([150, 999, 700, 3200.0])
SPECTRUM = np.geomspace(0.1, 20, 50), np.linspace(1, 9, 50)


def patches(path, colour, least=2000):
    """Return the boxes of the large areas of one colour, in reading order."""
    image = np.asarray(Image.open(path).convert("RGB"), int)
    labels, _ = ndimage.label(np.abs(image - colour[:3]).max(axis=2) <= 2)
    sizes = np.bincount(labels.ravel())[1:]
    boxes = zip(ndimage.find_objects(labels), sizes, strict=True)
    return [box for box, size in boxes if size >= least]


def magma(share):
    return np.array(colormaps["magma"](share, bytes=True), int)


def test_each_period_has_a_panel_of_true_shape_on_one_scale(example):
    grid, path = example.grid, example.folder / "overview.png"
    ((rows, cols),), (_,) = patches(path, magma(0.5)), patches(path, magma(1.0))

    geod, middle = pyproj.Geod(ellps="WGS84"), grid.height // 2 - example.row
    coast, east = grid.width // 5 - example.col, grid.width - example.col
    wide = geod.inv(*example.lonlat(middle, coast), *example.lonlat(middle, east))[2]
    tall = geod.inv(
        *example.lonlat(-example.row), *example.lonlat(grid.height - example.row)
    )[2]
    drawn = (cols.stop - cols.start) / (rows.stop - rows.start)
    assert drawn == pytest.approx(wide / tall, rel=0.015)

    # The first station stands on the marked cell.
    x = cols.start + (cols.stop - cols.start) * (0.5 - coast) / (east - coast)
    y = rows.start + (rows.stop - rows.start) * (example.row + 0.5) / grid.height
    assert Image.open(path).getpixel((int(x), int(y)))[:3] == (255, 255, 255)


@pytest.mark.parametrize(
    ("shape", "count"), [((1, 1), 1), ((2, 900), 3), ((900, 2), 2), ((9, 9), 13)]
)
def test_odd_shapes_and_many_periods_are_drawn(tmp_path, shape, count):
    grid = Grid("EPSG:2193", 1.5e6, 5.2e6, 100, 100, *shape[::-1])
    layers = [Layer(f"a{n}", "amplification", "A", n + 1) for n in range(count)]
    rasters = [
        write_cog(tmp_path / a.file, grid, a, np.full(shape, 3.0)) for a in layers
    ]
    image = Image.open(write_overview(tmp_path, Publication("Odd", rasters)))
    assert max(image.size) < 3000


def test_a_scenario_gets_its_classes_and_its_epicentre(mesh_example, tmp_path):
    grid, layer = mesh_example.grid, Layer("intensity", "intensity", "JMA intensity")
    raster = write_cog(tmp_path / layer.file, grid, layer, np.full(grid.shape, 5.2))
    plain = Publication("Scenario", [raster])
    assert patches(write_overview(tmp_path, plain), np.array([255, 153, 0]), 100_000)
    ink = np.array([29, 36, 48])
    before = len(patches(tmp_path / "overview.png", ink, 100))
    star = np.array([140.0]), np.array([35.3])
    path = write_overview(tmp_path, replace(plain, marks=[star]))
    assert len(patches(path, ink, 100)) == before + 1


def test_a_column_is_drawn_with_both_spectra(tmp_path):
    plot_column(tmp_path / "a.png", *COLUMN, *SPECTRUM, SPECTRUM[1] * 2, "$\\bad{$")
    plot_column(tmp_path / "b.png", *COLUMN, *SPECTRUM)
    red, blue = np.array([200, 53, 79]), np.array([42, 118, 184])
    assert patches(tmp_path / "a.png", red, 300)
    assert patches(tmp_path / "b.png", blue, 300)
    assert not patches(tmp_path / "b.png", red, 1)


def test_bare_rock_at_one_frequency_is_drawn_as_pdf(tmp_path):
    one = np.ones(1)
    with warnings.catch_warnings(action="error"):
        plot_column(tmp_path / "a.PDF", one * 0, one * 3200, one, one)
    assert (tmp_path / "a.PDF").read_bytes().startswith(b"%PDF")


def test_an_unknown_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png"):
        plot_column(tmp_path / "a.csv", *COLUMN, *SPECTRUM)


def test_characters_that_no_font_has_give_one_warning(tmp_path):
    with pytest.warns(AmpgridWarning, match="no installed font") as caught:
        plot_column(
            tmp_path / "a.png", *COLUMN, *SPECTRUM, title="\U00013000\U00013001"
        )
    assert len(caught) == 1


def test_a_japanese_font_that_matplotlib_has_not_cached_is_used_quietly(
    tmp_path, monkeypatch, caplog
):
    fonts = font_manager.fontManager
    if not any("ipag" in file for file in font_manager.findSystemFonts()):
        pytest.skip("IPAGothic is not installed")
    latin = [font for font in fonts.ttflist if "DejaVu" in font.name]
    monkeypatch.setattr(fonts, "ttflist", latin)
    with warnings.catch_warnings(action="error"):
        plot_column(tmp_path / "a.png", *COLUMN, *SPECTRUM, title="関東平野")
    assert not caplog.records


@pytest.mark.parametrize(
    "grid",
    [
        Grid("EPSG:3857", 15.7e6, 5.4e6, 250, 250, 40, 30),
        Grid("EPSG:2229", 6.4e6, 1.9e6, 800, 800, 40, 30),
        Grid("EPSG:6668", 141, 43.5, 1 / 320, 1 / 480, 40, 30),
    ],
    ids=["web mercator", "feet", "mesh"],
)
def test_scale_bars_measure_the_ground(grid):
    lon, lat = grid.lonlat([14.5, 14.5, -0.5, 29.5], [-0.5, 39.5, 19.5, 19.5])
    geod = pyproj.Geod(ellps="WGS84")
    size_m = geod.inv(lon[::2], lat[::2], lon[1::2], lat[1::2])[2]
    assert Frame(grid).size_m == pytest.approx(size_m, rel=0.001)


def test_importing_the_writers_does_not_import_matplotlib():
    code = "import sys, ampgrid.publish; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.call([sys.executable, "-c", code]) == 0
