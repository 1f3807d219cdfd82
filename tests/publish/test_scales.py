import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ampgrid.grid import Grid
from ampgrid.publish import Layer, Raster, Statistics
from ampgrid.publish.scales import JMA_CLASSES, choose_scales
from ampgrid.records.intensity import intensity_class

GRID = Grid("EPSG:6668", 139, 36, 0.1, 0.1, 2, 2)


def raster(name, quantity, low, high, unit="", reference=None):
    statistics = Statistics(4, low, high, low, 0, low, high)
    layer = Layer(name, quantity, name, unit=unit, reference=reference)
    return Raster(layer, GRID, statistics)


def test_periods_and_theory_share_one_log_scale(mesh_example):
    scales = choose_scales(mesh_example.publication.rasters)
    (scale,) = {
        scales[f"{q}_{p}s"] for q in ("amplification", "theoretical") for p in (0.5, 2)
    }
    assert (scale.low, scale.high, scale.log) == (1, 4, True)


def test_ratios_centre_on_one_and_ignore_the_lattices_margin(mesh_example):
    scales = choose_scales(mesh_example.publication.rasters)
    assert scales["coarse/fmr"] == scales["fmr"]
    assert scales["fmr"].low * scales["fmr"].high == pytest.approx(1)
    assert scales["fmr"].high < 2


def test_different_units_never_share_a_scale():
    scales = choose_scales(
        [raster("v", "shaking", 1, 9, "cm/s"), raster("a", "shaking", 90, 900, "gal")]
    )
    assert scales["v"].high < scales["a"].low


def test_theory_over_another_rock_does_not_flatten_the_product():
    scales = choose_scales(
        [
            raster("a", "amplification", 0.5, 3, reference="rock stations"),
            raster("t", "theoretical", 1, 20, reference="bedrock"),
        ]
    )
    assert (scales["a"].high, scales["t"].high) == (3, 20)


@given(
    st.sampled_from(["amplification", "fmr", "sigma", "value"]),
    st.lists(
        st.just(0.0) | st.floats(1e-30, 1e30) | st.floats(-1e3, -1e-3),
        min_size=2,
        max_size=2,
    ),
)
def test_any_range_gets_a_scale_that_covers_it(quantity, ends):
    low, high = sorted(ends)
    scale = choose_scales([raster("a", quantity, low, high)])["a"]
    assert scale.low <= low + 0.006 * abs(low)
    assert scale.high >= high - 0.006 * abs(high)
    assert 2 <= len(scale.ticks()) <= 16
    assert np.all(np.diff(scale.ticks()) > 0)


def test_the_colours_classes_are_those_that_jma_would_report():
    intensities = np.arange(-1, 7.5, 0.001) + 0.0004
    index = np.searchsorted([each.upper for each in JMA_CLASSES], intensities)
    assert [JMA_CLASSES[i].label for i in index] == list(intensity_class(intensities))
