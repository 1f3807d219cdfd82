import numpy as np
import pytest
from numpy.testing import assert_allclose

from ampgrid.errors import InputError
from ampgrid.response import Smoothing, amplification

# Windows cut at zero frequency, just clear of it, and across both corners of Q.
CENTRES_HZ = [0.03, 0.1, 0.11, 0.2, 0.33, 0.45, 0.5, 0.56, 1, 2, 5, 10, 20]


def dense_mean(transfer, centre_hz, smoothing, step_hz):
    """Apply the definition by brute force."""
    if smoothing.kind == "parzen":
        u = 280 / (151 * smoothing.bandwidth)
        low_hz, high_hz = max(centre_hz - 2 / u, 0), centre_hz + 2 / u
    else:
        low_hz, high_hz = centre_hz * 10 ** (
            np.array([-1, 1]) * np.pi / smoothing.bandwidth
        )
    edges_hz = np.linspace(low_hz, high_hz, 100 + int((high_hz - low_hz) / step_hz))
    hz = (edges_hz[1:] + edges_hz[:-1]) / 2
    if smoothing.kind == "parzen":
        a = np.pi * u * (hz - centre_hz) / 2
    else:
        a = smoothing.bandwidth * np.log10(hz / centre_hz)
    return np.average(transfer(hz), weights=np.sinc(a / np.pi) ** 4)


def assert_within_one_percent(columns, exact, smoothing, centres_hz):
    for which, spectrum in enumerate(amplification(columns, centres_hz, smoothing)):
        expected = [
            dense_mean(lambda hz, i=which: exact(columns, i, hz), f, smoothing, 1e-3)
            for f in centres_hz
        ]
        assert_allclose(spectrum, expected, rtol=0.01, atol=1e-13)


def test_parzen_against_dense_quadrature(hard, exact):
    assert_within_one_percent(hard, exact, Smoothing(), CENTRES_HZ)


def test_konno_ohmachi_against_dense_quadrature(hard, exact):
    smoothing = Smoothing("konno-ohmachi", 40)
    assert_within_one_percent(hard, exact, smoothing, [0.1, 0.5, 1, 5, 20])


@pytest.mark.parametrize(
    "text",
    ["parzen:0.001", "parzen:0.4", "parzen:3", "konno-ohmachi:5", "konno-ohmachi:200"],
)
def test_other_bandwidths(basins, exact, text):
    columns = basins.take([0, 1, 2])
    assert_within_one_percent(columns, exact, Smoothing.parse(text), [0.1, 0.5, 2.5])


def test_peaks_far_narrower_than_the_window_are_found(layered):
    # Undamped, |TF| = 1 / |cos + i r sin|, whose mean over many peaks is 1 / AGM(1, r).
    column = layered([2000, 0], [50, 4000], 2000, np.inf)
    arithmetic, geometric = 1.0, 50 / 4000
    for _ in range(8):
        arithmetic, geometric = (
            (arithmetic + geometric) / 2,
            (arithmetic * geometric) ** 0.5,
        )
    found = amplification(column, [0.2, 0.5, 3], Smoothing())
    assert_allclose(found, 1 / arithmetic, rtol=2e-3)


@pytest.mark.parametrize(
    ("text", "written"),
    [
        ("parzen:0.1", "parzen:0.1"),
        (" Parzen : .250", "parzen:0.25"),
        ("konno_ohmachi:40.0", "konno-ohmachi:40"),
        ("NONE", "none"),
    ],
)
def test_names_round_trip(text, written):
    assert str(Smoothing.parse(text)) == written
    assert Smoothing.parse(written) == Smoothing.parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "",
        "hann:3",
        "parzen",
        "parzen:x",
        "parzen:nan",
        "parzen:40",
        "konno-ohmachi:0.1",
        "none:1",
    ],
)
def test_a_bad_name_shows_the_good_ones(text):
    with pytest.raises(InputError, match="konno-ohmachi:40"):
        Smoothing.parse(text)
