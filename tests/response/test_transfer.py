from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from ampgrid.errors import InputError
from ampgrid.limits import MAX_LAYERS
from ampgrid.response import Smoothing, amplification, fundamental_frequency
from ampgrid.response.propagation import FLOOR

RAW = Smoothing("none")
BAND_HZ = np.geomspace(0.1, 20, 500)
FEW_HZ = np.array([10, 0.05, 5, 2, 1, 0.5, 0.2, 37])

every_smoothing = pytest.mark.parametrize(
    "smoothing", [RAW, Smoothing(), Smoothing("konno-ohmachi", 40)], ids=str
)


def test_within_a_thousandth_of_complex128(hard, exact):
    for which, spectrum in enumerate(amplification(hard, BAND_HZ, RAW)):
        expected = np.maximum(exact(hard, which, BAND_HZ), FLOOR)
        assert_allclose(spectrum, expected, rtol=1e-3)


@pytest.mark.parametrize(("vs_m_s", "q0"), [(60, 6), (60, 1), (200, 20), (800, 160)])
def test_one_layer_closed_form(layered, vs_m_s, q0):
    q_factor = np.clip(BAND_HZ, 0.5, 5)
    soil = vs_m_s * np.sqrt(1 + 1j / (q0 * q_factor))
    rock = 3000 * np.sqrt(1 + 1j / (600 * q_factor))
    phase = 2 * np.pi * BAND_HZ * 25 / soil
    ratio = 1700 * soil / (2600 * rock)
    expected = 1 / np.abs(np.cos(phase) + 1j * ratio * np.sin(phase))
    column = layered([25, 0], [vs_m_s, 3000], [1700, 2600], [q0, 600])
    assert_allclose(amplification(column, BAND_HZ, RAW)[0], expected, rtol=2e-4)


def test_agrees_with_pystrata(hard, peer):
    # Its Q is one number, so it is run once for each value that Q takes.
    for band_hz in (np.linspace(0.1, 0.5, 30), np.linspace(5, 20, 60), [0.8], [2.3]):
        expected = peer.transfer(hard, len(hard) - 1, band_hz, q_at_hz=band_hz[0])
        found = amplification(hard, band_hz, RAW)[-1]
        assert_allclose(found, np.maximum(expected, FLOOR), rtol=1e-3)


def test_undamped_peak_is_the_impedance_ratio(layered):
    column = layered([50, 0], [200, 2000], [1600, 2400], np.inf)
    assert_allclose(amplification(column, [1, 2, 3], RAW), [[15, 1, 15]], rtol=1e-5)


def test_one_at_zero_frequency(basins):
    assert_allclose(amplification(basins, 0, RAW), 1, rtol=1e-5)
    assert_allclose(amplification(basins, 0, Smoothing("konno-ohmachi", 40)), 1, 1e-5)


@every_smoothing
@pytest.mark.parametrize("vs_m_s", [[3000], [150, 400, 3000]])
def test_bare_rock_is_exactly_one(layered, smoothing, vs_m_s):
    assert_array_equal(amplification(layered(0, vs_m_s), FEW_HZ, smoothing), 1)


@every_smoothing
@pytest.mark.parametrize("q0", [0.05, 1, 6])
def test_heavy_damping_falls_to_the_floor(layered, smoothing, q0):
    column = layered(100, np.append(np.full(59, 60), 3000), q0=q0)
    spectrum = amplification(column, np.geomspace(0.01, 100, 25), smoothing)
    assert np.all((spectrum > 0.99 * FLOOR) & (spectrum < 10))
    assert spectrum[0, -1] == pytest.approx(FLOOR, rel=1e-3, abs=0)


def test_the_most_layers_in_a_stop_band_do_not_overflow(layered, exact):
    vs_m_s = np.tile([60, 3000], MAX_LAYERS // 2)
    column = layered(vs_m_s / 4000, vs_m_s, q0=500)
    band_hz = np.array([0.1, 1, 10, 50, 150, 300])
    # In the stop band even complex128 overflows.
    expected = np.append(exact(column, 0, band_hz[:-2]), [FLOOR, FLOOR])
    assert_allclose(amplification(column, band_hz, RAW)[0], expected, rtol=2e-3)


@settings(max_examples=40)
@given(
    layers=st.lists(
        st.tuples(st.floats(0.5, 200), st.floats(60, 3000)), min_size=1, max_size=20
    ),
    place=st.integers(0, 19),
    share=st.floats(0, 1),
)
def test_splitting_a_layer_changes_nothing(layered, layers, place, share):
    place %= len(layers)
    thickness_m, vs_m_s = layers[place]
    parts = [(thickness_m * share, vs_m_s), (thickness_m * (1 - share), vs_m_s)]
    whole, split = (
        layered(*np.transpose([*rows, (0, 3200)]))
        for rows in (layers, layers[:place] + parts + layers[place + 1 :])
    )
    for smoothing in (RAW, Smoothing()):
        expected = amplification(whole, FEW_HZ, smoothing)
        assert_allclose(amplification(split, FEW_HZ, smoothing), expected, rtol=1e-3)


@every_smoothing
def test_absent_layers_change_no_bit(layered, smoothing):
    plain = layered([10, 300, 0], [150, 700, 3000])
    padded = layered([0, 10, 0, 0, 300, 0, 0], [20, 150, 9, 4000, 700, 80, 3000])
    assert_array_equal(
        amplification(padded, FEW_HZ, smoothing),
        amplification(plain, FEW_HZ, smoothing),
    )


@every_smoothing
def test_batch_threads_and_other_frequencies_change_no_bit(basins, smoothing):
    fmr = np.linspace(0.5, 2, len(basins))
    expected = amplification(basins, FEW_HZ, smoothing, fmr=fmr)
    assert_array_equal(
        amplification(basins, FEW_HZ, smoothing, fmr=fmr, threads=3), expected
    )
    index = np.array([30, 2, 2, 17, 36])
    assert_array_equal(
        amplification(basins, FEW_HZ, smoothing, index=index, fmr=fmr[index]),
        expected[index],
    )
    for i, frequency_hz in enumerate(FEW_HZ):
        alone = amplification(basins.take(i), frequency_hz, smoothing, fmr=fmr[[i]])
        assert alone[0, 0] == expected[i, i]
    crowd = amplification(basins, np.append(BAND_HZ[::2], FEW_HZ), smoothing, fmr=fmr)
    assert_array_equal(crowd[:, -len(FEW_HZ) :], expected)


def test_the_order_of_frequencies_changes_no_bit(basins):
    # Shuffled, no group of lanes lies wholly where Q is constant.
    order = np.random.default_rng(0).permutation(len(BAND_HZ))
    assert_array_equal(
        amplification(basins, BAND_HZ[order], RAW),
        amplification(basins, BAND_HZ, RAW)[:, order],
    )


@every_smoothing
def test_fmr_moves_the_spectrum_up(basins, smoothing):
    moved = amplification(basins, FEW_HZ, smoothing, fmr=np.full(len(basins), 2))
    assert_array_equal(moved, amplification(basins, FEW_HZ / 2, smoothing))


@every_smoothing
def test_nothing_asked_gives_an_empty_result(basins, smoothing):
    assert amplification(basins, [], smoothing).shape == (len(basins), 0)
    assert amplification(basins, [1], smoothing, index=[], threads=2).shape == (0, 1)
    assert amplification(basins.take([]), [1], smoothing).shape == (0, 1)


def test_any_object_with_the_four_arrays_will_do(basins):
    loose = {name: np.asfortranarray(a, float) for name, a in vars(basins).items()}
    assert_array_equal(
        amplification(SimpleNamespace(**loose), FEW_HZ, RAW),
        amplification(basins, FEW_HZ, RAW),
    )
    loose["q0"] = loose["q0"][:, 1:]
    with pytest.raises(InputError, match="share one shape"):
        amplification(SimpleNamespace(**loose), FEW_HZ, RAW)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("thickness_m", -1),
        ("thickness_m", np.nan),
        ("vs_m_s", 0),
        ("vs_m_s", np.inf),
        ("density_kg_m3", np.nan),
        ("q0", 0),
    ],
)
def test_an_impossible_layer_is_named(basins, name, value):
    array = getattr(basins, name).copy()
    array[4, 2] = value
    spoiled = replace(basins, **{name: array})
    with pytest.raises(InputError, match=f"Layer 3 of profile 5 .* {name}"):
        amplification(spoiled, [1], RAW)
    with pytest.raises(InputError, match=name):
        fundamental_frequency(spoiled)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frequency_hz": [-1]}, "frequency must be from 0"),
        ({"frequency_hz": [np.nan]}, "frequency must be from 0"),
        ({"frequency_hz": [1e9]}, "frequency must be from 0"),
        ({"frequency_hz": [[1, 2]]}, "flat list"),
        ({"index": [-1]}, "one of the 37 columns"),
        ({"index": [37]}, "one of the 37 columns"),
        ({"index": [0.5]}, "whole numbers"),
        ({"fmr": [1]}, "each of the 37 rows"),
        ({"index": [0], "fmr": [np.nan]}, "positive"),
        ({"index": [0], "fmr": [0]}, "positive"),
    ],
)
def test_impossible_arguments_are_refused(basins, options, message):
    with pytest.raises(InputError, match=message):
        amplification(basins, **{"frequency_hz": [1], "smoothing": RAW, **options})
