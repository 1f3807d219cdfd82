import warnings

import numpy as np
import pytest

from ampgrid.records.batch import Batch
from ampgrid.records.flatfile import PERIODS_S
from ampgrid.records.motion import response_spectrum_gal, vector_peak, velocity_cm_s


def rotd100(gal, periods_s):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pyrotd = pytest.importorskip("pyrotd")
    pyrotd.processes = 1
    # pyrotd's transform wraps round, so the oscillator needs room to come to rest.
    north, east = np.pad(gal[:2], ((0, 0), (0, 8000)))
    result = pyrotd.calc_rotated_spec_accels(
        0.01, north, east, 1 / np.array(periods_s), 0.05, percentiles=[100],
        angles=np.arange(0, 180, 3), max_freq_ratio=20,
    )  # fmt: skip
    return result.spec_accel


def test_response_spectrum_matches_pyrotd(make):
    gal, periods_s = make.shaking(), [0.02, 0.05, 0.1, 0.3, 1, 2, 5]
    ours = response_spectrum_gal(gal[:2], 0.01, periods_s)
    np.testing.assert_allclose(ours, rotd100(gal, periods_s), rtol=0.007)


def test_a_real_response_spectrum_matches_pyrotd(shared):
    (record,) = Batch(shared / "data/jma/waveforms/Q4149CF2.csv")
    gal, periods_s = record.gal[:, :6000], PERIODS_S[::4]
    ours = response_spectrum_gal(gal[:2], 0.01, periods_s)
    np.testing.assert_allclose(ours, rotd100(gal, periods_s), rtol=0.007)


@pytest.mark.parametrize("period_s", [0.05, 0.5])
def test_resonance_is_one_over_twice_the_damping(period_s):
    phase = 2 * np.pi * np.arange(4000) * 0.01 / period_s
    (peak,) = response_spectrum_gal(
        np.array([np.sin(phase), 0 * phase]), 0.01, [period_s]
    )
    assert peak == pytest.approx(10, rel=0.005)


@pytest.mark.parametrize(
    ("frequency_hz", "gain"), [(0.1, 0.7071), (1, 1), (10, 0.7071), (20, 0.0624)]
)
def test_velocity_is_integrated_within_its_band(frequency_hz, gain):
    time_s = np.arange(60000) * 0.01
    phase = 2 * np.pi * frequency_hz * time_s
    gal = np.array([np.cos(phase), np.sin(phase)]) * np.hanning(len(time_s))
    expected = gain / (2 * np.pi * frequency_hz)
    assert vector_peak(velocity_cm_s(gal, 0.01)) == pytest.approx(expected, rel=0.002)
