import numpy as np
import pytest

from ampgrid.records import measure
from ampgrid.records.intensity import (
    instrumental_intensity,
    intensity_class,
    reported_intensity,
)


@pytest.mark.parametrize("rate_hz", [100, 200])
@pytest.mark.parametrize(
    ("frequency_hz", "expected"),
    [(0.1, 3.8413), (0.5, 5.0411), (1, 4.9368), (5, 4.1657), (20, 2.4437)],
)
def test_circular_motion_has_the_closed_form(frequency_hz, expected, rate_hz):
    phase = 2 * np.pi * frequency_hz * np.arange(60 * rate_hz) / rate_hz
    gal = 100 * np.array([np.cos(phase), np.sin(phase), 0 * phase])
    assert instrumental_intensity(gal, 1 / rate_hz) == pytest.approx(expected, abs=1e-4)


def test_rounding_is_half_up_and_then_cut():
    unrounded = [4.495, 4.494, 5.1534, 0.4949, 6.495, 4.995, 2.3]
    assert reported_intensity(unrounded).tolist() == [4.5, 4.4, 5.1, 0.4, 6.5, 5.0, 2.3]
    assert intensity_class(unrounded).tolist() == ["5-", "4", "5+", "0", "7", "5+", "2"]
    assert intensity_class([-2, 5.5, 6.0, np.nan]).tolist() == ["0", "6-", "6+", ""]


def test_the_four_jma_records(shared):
    table = measure(shared / "data/jma/waveforms", periods_s=[]).set_index("station")
    expected = {"EA0": 5.154, "9CF": 5.742, "9D2": 4.683, "EED": 4.991}
    assert table["jma_intensity"].to_dict() == pytest.approx(expected, abs=0.001)
    assert table.loc["EA0", ["jma_reported", "jma_class"]].tolist() == [5.1, "5+"]
    assert np.isnan(table.loc["EA0", "lon"])  # The file says 0, 0.
