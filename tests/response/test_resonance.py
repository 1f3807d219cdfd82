import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import find_peaks

from ampgrid.response import fundamental_frequency


def test_one_layer_resonates_at_a_quarter_wavelength(layered):
    thickness_m = np.geomspace(0.2, 3000, 20)
    columns = layered(thickness_m[:, None], [300, 3000], q0=np.inf)
    assert_allclose(fundamental_frequency(columns), 300 / (4 * thickness_m), rtol=5e-3)


def test_is_the_first_clear_peak_of_a_dense_spectrum(hard, exact):
    frequency_hz = np.geomspace(0.005, 20, 3000)
    for which, found_hz in enumerate(fundamental_frequency(hard)):
        spectrum = exact(hard, which, frequency_hz)
        if len(find_peaks(spectrum, height=1.001)[0]) == 0:
            assert not found_hz < 20
            continue
        highest = np.maximum.accumulate(spectrum)
        fallen = (highest >= 1.5) & (spectrum <= 0.9 * highest)
        peak = spectrum[: fallen.argmax() or None].argmax()
        assert found_hz == pytest.approx(frequency_hz[peak], rel=0.02)


def test_a_slight_contrast_deep_in_the_rock_is_passed_over(layered):
    column = layered([10, 5000, 0], [200, 3100, 3200])
    assert 4 < fundamental_frequency(column)[0] < 5.2


def test_a_weak_contrast_still_has_its_peak(layered):
    column = layered([250, 0], [2200, 2700])
    assert fundamental_frequency(column)[0] == pytest.approx(2.2, rel=0.02)


@pytest.mark.parametrize(
    ("thickness_m", "vs_m_s"),
    [(0, [3000]), (0, [200, 3000]), (500, [3000, 3000]), (500, [3000, 1000])],
)
def test_nan_where_nothing_is_amplified(layered, thickness_m, vs_m_s):
    assert np.isnan(fundamental_frequency(layered(thickness_m, vs_m_s))).all()


def test_the_batch_changes_no_bit(basins):
    index = [36, 0, 9]
    assert_array_equal(
        fundamental_frequency(basins.take(index)), fundamental_frequency(basins)[index]
    )


def test_no_peak_is_lost_wherever_it_falls_in_the_scan(layered):
    # Rock that matches the half-space moves the scan's start, and not the resonance.
    rock_m = np.geomspace(100, 20_000, 500)
    thickness_m = np.column_stack([np.full(500, 100), rock_m, np.zeros(500)])
    columns = layered(thickness_m, [200, 3000, 3000], q0=np.inf)
    assert_allclose(fundamental_frequency(columns), 0.5, rtol=0.01)
