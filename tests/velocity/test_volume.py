"""Models of voxels."""

import pickle

import numpy as np
import pytest
from pyproj import Transformer

from ampgrid.errors import AmpgridWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::ampgrid.errors.AmpgridWarning")

NAN = np.nan
WEST, EAST = (10.02, 45.03), (10.08, 45.03)
LEVELS_M = np.array([-20, 0, 20, 40, 100, 200.0])
# The west is a hill, and the east lies under water.
VS = np.array([[200, 300, 500, 900, 2000, 2000], [NAN, 0, 250, 400, 800, 2000]])
HILL = [[10, 200], [20, 300], [20, 500], [40, 900], [0, 2000]]
BAY = [[10, 250], [40, 400], [80, 800], [0, 2000]]
LON = ([10, 10.1], {"units": "degrees_east"})
LAT = ([45, 45.05, 45.1], {"units": "degrees_north"})


def voxels(profiles):
    return np.transpose(profiles)[:, None, :] * np.ones((3, 1))


def emc(folder, vs=VS, levels_m=LEVELS_M, unit="km.s-1", depth=(), **more):
    stated = {"units": "km", "positive": "down", **dict(depth)}
    axes = {"depth": (levels_m / 1000, stated), "latitude": LAT, "longitude": LON}
    grids = {"vp": (5, {}), "vs": (voxels(vs) / 1000, {"units": unit}), **more}
    return folder.netcdf("m.nc", axes, grids)


@pytest.fixture
def column(under):
    return lambda model, place: [row[:2] for row in under(model, *place) or []]


def test_each_voxel_reaches_halfway_to_the_next(folder, column):
    model = pickle.loads(pickle.dumps(folder.model(volume=emc(folder))))
    assert (column(model, WEST), column(model, EAST)) == (HILL, BAY)
    assert model.half_space_vs_m_s == 2000
    assert model.sample([11], [45]).index == -1


def test_axes_may_run_any_way(folder, column):
    axes = {"lon": LON, "lat": LAT, "elevation": (-LEVELS_M[::-1], {"units": "m"})}
    name = folder.netcdf("m.nc", axes, {"Vs": (voxels(VS)[::-1].T, {})})
    assert column(folder.model(volume=name), EAST) == BAY


def test_a_projected_model_names_its_zone(folder, column):
    x, y = Transformer.from_crs(4326, 32632, always_xy=True).transform(*WEST)
    km = {"units": "km"}
    axes = {"depth": (LEVELS_M, {"units": "m"})}
    axes |= {"y": (y / 1000 + np.r_[-5, 0, 5], km), "x": (x / 1000 + np.r_[0, 5], km)}
    model = folder.model(
        volume=folder.netcdf("m.nc", axes, {"vs": (voxels(VS), {})}, utm_zone="32")
    )
    assert (column(model, WEST), column(model, EAST)) == (HILL, BAY)


def test_levels_may_be_the_voxels_centres(folder, column):
    name = emc(folder, [[200, 400, 900]] * 2, np.array([5, 15, 25.0]))
    assert column(folder.model(volume=name), WEST) == [[10, 200], [10, 400], [0, 900]]


def test_a_surface_cuts_or_extends_the_top(folder, column):
    dem = folder.raster("dem.tif", [[5, -12]] * 2, 0.05)
    model = folder.model(volume=emc(folder), surface=dem)
    assert column(model, WEST) == [[15, 300], *HILL[2:]]
    assert column(model, EAST) == [[18, 250], *BAY[1:]]
    with pytest.raises(InputError, match="Remove surface"):
        folder.model(
            volume=emc(folder, depth={"long_name": "depth below surface"}), surface=dem
        )


def test_the_files_own_density_is_used(folder, under):
    name = emc(
        folder, rho=(voxels(VS) / 2000 + 1.5 * (voxels(VS) > 0), {"units": "g.cm-3"})
    )
    found = under(folder.model(volume=name), *WEST)
    assert [row[2] for row in found] == [1600, 1650, 1750, 1950, 2500]


def test_all_columns_end_on_one_rock(folder, column):
    vs = [[500, 3100, 900, 2900, 3300, 4400], [NAN, 600, 700, 3050, 3500, 4500]]
    model = folder.model(volume=emc(folder, vs))
    assert column(model, WEST)[1:] == [[20, 3100], [20, 900], [40, 2900], [0, 3000]]
    assert column(model, EAST) == [[10, 600], [20, 700], [0, 3000]]
    model = folder.model(volume=emc(folder), bedrock_vs_m_s=760)
    assert column(model, EAST) == [*BAY[:2], [0, 760]]
    with pytest.warns(AmpgridWarning, match="short of the half-space"):
        folder.model(volume=emc(folder), bedrock_vs_m_s=3000)


def test_bilinear_blends_each_level(folder, column):
    name = emc(folder, [[200, 400, 900], [400, 600, 900]], np.array([0, 10, 20.0]))
    found = column(folder.model(volume=name, resample="bilinear"), (10.025, 45.03))
    assert found == [[5, 250], [10, 450], [0, 900]]


def test_a_column_with_a_hole_is_nodata(folder, column):
    values = voxels(VS)
    values[3, 1, 0] = NAN
    axes = {"depth": (LEVELS_M, {"units": "m"}), "lat": LAT, "lon": LON}
    with pytest.warns(AmpgridWarning, match="1 of 6 cells .* no value"):
        model = folder.model(volume=folder.netcdf("m.nc", axes, {"vs": (values, {})}))
    assert (column(model, WEST), column(model, (10, 45))) == ([], HILL)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"unit": ""}, r"read\.volume\.unit"),
        ({"unit": "%"}, '"%"'),
        ({"depth": {"units": ""}}, r"read\.levels\.unit"),
        ({"levels_m": LEVELS_M + 5000}, "begins 4980 m down"),
    ],
)
def test_what_is_not_a_model_of_the_ground_is_refused(folder, options, words):
    with pytest.raises(InputError, match=words):
        folder.model(volume=emc(folder, **options))


def test_voxels_and_grids_are_not_taken_for_each_other(folder):
    with pytest.raises(InputError, match="as volume"):
        folder.open(deep=emc(folder))
    with pytest.raises(InputError, match="6 bands"):
        folder.model(vs30=emc(folder))
    with pytest.raises(InputError, match="no axis of depths"):
        folder.model(volume=folder.raster("v.tif", [[300]], 0.1))


def test_cascadia(folder, shared, column):
    path = shared / "data/models/Cascadia-ANT+RF-Delph2018.r0.1.nc"
    with pytest.warns(AmpgridWarning, match="too coarse"):
        model = folder.model((-123, 45, -122, 46), volume=path)
    found = column(model, (-122.6, 45.4))
    np.testing.assert_allclose(found[:2], [[500, 2108], [1000, 2293]], atol=0.6)
