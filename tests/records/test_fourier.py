import numpy as np
import pytest

from ampgrid.errors import InputError
from ampgrid.records.arrivals import Arrivals
from ampgrid.records.fourier import Smoother, Window, prewhiten, smoothed_power
from ampgrid.records.windows import s_window

PARZEN = Smoother.parse("parzen:0.1")


@pytest.mark.parametrize("smoothing", ["none", "parzen:0.1", "konno-ohmachi:40"])
def test_amplitude_is_that_of_the_continuous_transform(smoothing):
    width_s, frequency_hz = 0.02, np.array([0.3, 1, 4, 6])
    pulse = np.exp(-0.5 * ((np.arange(500) * 0.01 - 2) / width_s) ** 2)
    exact = (
        width_s
        * np.sqrt(2 * np.pi)
        * np.exp(-2 * (np.pi * frequency_hz * width_s) ** 2)
    )
    power = smoothed_power(pulse[None], 0.01, frequency_hz, Smoother.parse(smoothing))
    np.testing.assert_allclose(np.sqrt(power[0]), exact, rtol=0.002)


def test_parzen_smoothing_is_the_parzen_lag_window():
    # Two spikes 4 s apart have power 2 + 2 cos(8 pi f); smoothing damps the cosine by
    # the lag window at 4 s. Unpadded, a 5 s window would pass it through unchanged.
    spikes = np.zeros((1, 500))
    spikes[0, [50, 450]] = 100
    lag = 4 / (280 / (151 * 0.1))
    (power,) = smoothed_power(spikes, 0.01, np.array([2.0]), PARZEN)
    assert power[0] / 2 - 1 == pytest.approx(1 - 6 * lag**2 + 6 * lag**3, abs=0.005)


def test_prewhitening_stops_high_frequencies_leaking_into_low_ones():
    time_s = np.arange(3000) * 0.01
    pulse = np.exp(-0.5 * ((time_s - 11) / 0.03) ** 2)
    coda = np.sin(2 * np.pi * 4.3 * time_s) * np.exp(-(((time_s - 15) / 2) ** 2))
    gal = np.gradient(np.gradient([pulse + coda, pulse], 0.01, axis=1), 0.01, axis=1)
    frequency_hz, window = np.array([0.25, 0.4, 1]), Window(10, 15, 0.5, 0.5)
    exact = (2 * np.pi * frequency_hz) ** 2 * 0.03 * np.sqrt(2 * np.pi)
    exact *= np.exp(-2 * (np.pi * frequency_hz * 0.03) ** 2)

    white, gain = prewhiten(gal, 0.01, window, frequency_hz)
    ours = np.sqrt(
        smoothed_power(window.cut(white, 0.01), 0.01, frequency_hz, PARZEN) / gain
    )
    plain = np.sqrt(smoothed_power(window.cut(gal, 0.01), 0.01, frequency_hz, PARZEN))
    # Row 0 has a strong coda across the window's end; row 1 is the bare pulse.
    np.testing.assert_allclose(ours[0], exact, rtol=0.08)
    np.testing.assert_allclose(ours[1], exact, rtol=0.04)
    assert plain[0, 0] > 2 * exact[0]


@pytest.mark.parametrize(
    "text", ["parzen", "parzen:0", "hann:3", "konno-ohmachi:nan", "none:1"]
)
def test_an_unknown_smoothing_is_refused(text):
    with pytest.raises(InputError, match="konno-ohmachi:40"):
        Smoother.parse(text)


def test_a_resonance_barely_leaks_into_the_frequencies_below_it():
    f = np.fft.rfftfreq(2000, 0.02).clip(1e-3)
    after_s = (np.arange(2000) * 0.02 - 20).clip(0)
    bursts = (
        np.random.default_rng(0).normal(size=(20, 2, 2000))
        * after_s
        * np.exp(-after_s / 1.2)
    )
    frequency_hz = np.array([0.2, 0.3, 0.5, 1, 2])
    window = s_window(Arrivals(10, 20, "S pick", 0), 5, 40)

    def site(f):
        return 1 + 4 * np.exp(-2 * np.log(f) ** 2)

    def log_amplitude(burst, response):
        gal = np.fft.irfft(np.fft.rfft(burst) * f**2 / (1 + f**2) * response)
        white, gain = prewhiten(gal, 0.02, window, frequency_hz)
        power = smoothed_power(window.cut(white, 0.02), 0.02, frequency_hz, PARZEN)
        return np.log(power.mean(axis=0) / gain) / 2

    ratios = [
        log_amplitude(burst, site(f)) - log_amplitude(burst, 1) for burst in bursts
    ]
    np.testing.assert_allclose(
        np.exp(np.mean(ratios, axis=0)), site(frequency_hz), rtol=0.1
    )
