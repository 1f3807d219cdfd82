import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ampgrid.velocity import Columns
from ampgrid.velocity.distinct import distinct_rows

# The second has a fast layer of no thickness, and reaches the half-space at 10 m.
COLUMNS = Columns(
    [[10, 40, 0], [0, 10, 0]],
    [[100, 400, 2000], [1500, 100, 2000]],
    [[1500, 1800, 2500], [2200, 1500, 2500]],
    np.full((2, 3), 20),
)


def test_vs30_is_the_travel_time_mean():
    expected = [30 / (10 / 100 + 20 / 400), 30 / (10 / 100 + 20 / 2000)]
    assert COLUMNS.vs30_m_s() == pytest.approx(expected)


def test_depth_to_a_velocity_skips_absent_layers():
    assert list(COLUMNS.depth_to_m(1000)) == [50, 10]
    assert list(COLUMNS.depth_to_m(100)) == [0, 0]
    assert np.isnan(COLUMNS.depth_to_m(2001)).all()


def test_quarter_wavelength_runs_from_one_to_the_impedance_ratio():
    low, middle, high = COLUMNS.quarter_wavelength([1e-7, 1 / 0.6, 50])[0]
    assert low == pytest.approx(1, abs=1e-5)
    assert high == pytest.approx(np.sqrt(2000 * 2500 / (100 * 1500)))
    # A quarter of 0.6 s reaches 30 m, where the means are 200 m/s and 1,700 kg/m3.
    assert middle == pytest.approx(np.sqrt(2000 * 2500 / (200 * 1700)))


def test_take_keeps_the_layout():
    taken = COLUMNS.take([1, 1, 0])
    assert list(taken.vs_m_s[:, 0]) == [1500, 1500, 100]
    assert taken.q0.dtype == np.float32
    assert taken.q0.flags.c_contiguous
    assert len(COLUMNS.take([])) == 0


def test_arrays_of_different_shapes_are_refused():
    with pytest.raises(ValueError, match="same shape"):
        Columns([[1, 0]], [[1]], [[1, 1]], [[1, 1]])


@given(
    arrays(
        np.float32,
        st.tuples(st.integers(0, 60), st.integers(1, 9)),
        elements=st.sampled_from([0, 1, 256]),
    )
)
def test_distinct_rows_agree_with_numpy(rows):
    first, inverse = distinct_rows(rows)
    assert np.array_equal(rows[first][inverse], rows)
    assert len(first) == len(np.unique(rows, axis=0))
