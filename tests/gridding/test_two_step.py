import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ampgrid.errors import InputError
from ampgrid.gridding import GriddingSettings, Lattice, two_step
from ampgrid.gridding.lattice import block_median

BOUNDS_M = (0, 0, 60_000, 45_000)


def grid(x_m, y_m, values, **options):
    x_m, y_m = np.asarray(x_m, float), np.asarray(y_m, float)
    values = np.reshape(values, (len(x_m), -1))
    return two_step(x_m, y_m, values, BOUNDS_M, GriddingSettings(**options))


def network(count, seed=0):
    rng = np.random.default_rng(seed)
    x_m, y_m = rng.uniform(0, 60_000, count), rng.uniform(0, 45_000, count)
    return x_m, y_m, rng.normal(0, 0.2, (count, 3))


def test_the_lattice_covers_the_map_and_margin_on_multiples_of_its_spacing():
    lattice = Lattice.covering((1000, -8000, 20_500, 9000), 3000, 30_000)
    assert lattice.x_m[[0, -1]].tolist() == [-30_000, 51_000]
    assert lattice.y_m[[0, -1]].tolist() == [-39_000, 39_000]
    assert Lattice.covering((10, 10, 20, 20), 3000, 0).shape == (7, 7)


def test_a_spacing_typed_in_the_wrong_unit_is_refused():
    with pytest.raises(InputError, match="coarse_km"):
        grid([0], [0], [1], coarse_km=0.003)


def test_block_median_takes_each_column_on_its_own():
    rng = np.random.default_rng(0)
    block, values = rng.integers(0, 30, 100), rng.normal(size=(100, 3))
    expected = pd.DataFrame(values).groupby(block).median()
    np.testing.assert_allclose(block_median(block, values), expected)


def test_a_smooth_field_is_recovered_between_stations():
    def truth(x_m, y_m):
        return 0.3 * np.sin(x_m / 12_000) * np.cos(y_m / 15_000)

    x_m, y_m, _ = network(400)
    x, y, _ = network(500, seed=1)
    error = grid(x_m, y_m, truth(x_m, y_m)).predict(x, y)[:, 0] - truth(x, y)
    assert np.sqrt(np.mean(error**2)) < 0.004


@pytest.mark.parametrize("tension", [0.01, 0.25, 1])
def test_one_station_gives_its_value_everywhere(tension):
    field = grid([10_400], [20_300], [0.4], tension=tension)
    np.testing.assert_allclose(field.predict(*network(50)[:2]), 0.4)


@pytest.mark.parametrize("tension", [0.01, 0.25, 1])
def test_two_stations_give_a_slope_along_their_line_alone(tension):
    field = grid([10_000, 40_000], [20_000, 20_000], [0.1, 0.4], tension=tension)
    x_m, y_m, _ = network(50)
    np.testing.assert_allclose(field.predict(x_m, y_m)[:, 0], x_m / 1e5, atol=1e-6)


@pytest.mark.parametrize("wobble_m", [0, 1e-6, 200])
def test_stations_in_a_line_do_not_tilt_the_map_across_it(wobble_m):
    x_m = np.arange(6) * 12_000.0
    values = np.array([0.1, -0.1, 0.1, -0.1, 0.1, -0.1])
    y_m = 21_000 + wobble_m * np.sign(values)
    field = grid(x_m, y_m, values)
    assert np.abs(field.predict(*network(200)[:2])).max() < 0.2
    np.testing.assert_allclose(field.predict(x_m, y_m)[:, 0], values, atol=0.02)
    with pytest.raises(InputError, match="Raise tension"):
        grid(x_m, y_m, values, tension=0)


def test_stations_at_one_place_act_as_their_median():
    field = grid([9000, 9000, 9000, 30_000], [9000, 9000, 9000, 3000], [1, 2, 9, 4])
    assert field.block[0] == field.block[2] != field.block[3]
    np.testing.assert_allclose(field.predict(np.r_[9000], np.r_[9000]), 2)


def test_stations_count_in_the_margin_and_not_beyond():
    x_m, y_m = [30_000, -24_000, -32_000, np.inf], [21_000, 21_000, 21_000, 0]
    field = grid(x_m, y_m, [0, 1, 50, 50])
    assert (field.block >= 0).tolist() == [True, True, False, False]
    found = field.predict(np.array(x_m), np.array(y_m))[:, 0]
    np.testing.assert_allclose(found, [0, 1, np.nan, np.nan], atol=1e-9)
    with pytest.raises(InputError, match="within 30 km"):
        grid([-32_000], [0], [1])


def test_each_field_uses_the_stations_that_have_it():
    x_m, y_m, values = network(60)
    values[:25, 1] = np.nan
    together = grid(x_m, y_m, values).coarse
    for found, value in zip(together, values.T, strict=True):
        has = ~np.isnan(value)
        alone = grid(x_m[has], y_m[has], value[has]).coarse[0]
        np.testing.assert_allclose(found, alone, atol=1e-8)


@settings(max_examples=10)
@given(st.permutations(range(80)))
def test_station_order_changes_nothing(order):
    x_m, y_m, values = network(80)
    shuffled = grid(x_m[order], y_m[order], values[order])
    assert np.array_equal(shuffled.coarse, grid(x_m, y_m, values).coarse)


def test_a_field_can_be_sent_to_a_worker():
    x_m, y_m, values = network(20)
    field = grid(x_m, y_m, values)
    copy = pickle.loads(pickle.dumps(field))
    assert np.array_equal(copy.predict(x_m, y_m), field.predict(x_m, y_m))
