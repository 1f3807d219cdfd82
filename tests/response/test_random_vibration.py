from types import SimpleNamespace

import numpy as np
import pytest
from fixtures.forward import TimeSeries, layers_of, transfer
from pyrvt.motions import RvtMotion, SourceTheoryMotion

from ampgrid.reference.rock import generic_rock
from ampgrid.response import Smoothing, amplification
from ampgrid.response.peak_factor import peak_factor
from ampgrid.response.random_vibration import PeakMeter, PointSource

PERIODS_S = [0.05, 0.1, 0.2, 0.5, 1, 2, 5]
DENSE_HZ = np.union1d(np.geomspace(0.05, 200, 2000), np.arange(1, 60, 0.01))
SOURCES = [
    PointSource(7, 30, 10, 0.04),
    PointSource(5, 10, 3, 0.01),
    PointSource(9, 300, 10, 0.04),
]


@pytest.fixture(scope="module")
def basins():
    """Soil on up to 6 km of lightly damped sediment: hundreds of overtones."""
    rng = np.random.default_rng(0)
    vs_m_s = np.tile([150.0, 300, 600, 1100, 1800, 3200], (24, 1))
    return SimpleNamespace(
        thickness_m=rng.uniform(0, 1, vs_m_s.shape) * [15, 40, 800, 2000, 3000, 0],
        vs_m_s=vs_m_s,
        density_kg_m3=1700 + 0.3 * vs_m_s,
        q0=vs_m_s / 5,
    )


def pyrvt_peaks(motion, spectrum):
    return [
        *motion.calc_osc_accels(1 / np.array(PERIODS_S), 0.05, spectrum),
        motion.calc_peak(spectrum),
        motion.calc_peak(spectrum / (2 * np.pi * motion.freqs)),
    ]


def test_the_source_is_pyrvts_western_model():
    source = PointSource(6.5, 50, 10, 0.04)
    theirs = SourceTheoryMotion(
        6.5, 50, "wna", depth=0, freqs=DENSE_HZ, disable_site_amp=True
    )
    assert source.corner_hz == pytest.approx(theirs.corner_freq)
    assert source.duration_s == pytest.approx(theirs.duration)
    # pyrvt's switch removes kappa along with the crust's amplification.
    shape = PointSource(6.5, 50, 10, 0).acceleration(DENSE_HZ) / theirs.fourier_amps
    assert shape == pytest.approx(shape[0], rel=1e-6)


@pytest.mark.parametrize("source", SOURCES)
def test_peaks_match_pyrvt_on_the_same_samples(source, basins):
    meter = PeakMeter.of(source, PERIODS_S, Smoothing(), ringing=False)
    kept = meter.frequency_hz >= 0.05
    spectra = amplification(basins, meter.frequency_hz, Smoothing())[:4]
    hz = meter.frequency_hz[kept]
    motion = RvtMotion(hz, source.acceleration(hz), source.duration_s)
    expected = [pyrvt_peaks(motion, spectrum[kept]) for spectrum in spectra]
    np.testing.assert_allclose(meter.peaks(spectra), expected, rtol=1e-3)


@pytest.mark.parametrize("smoothing", ["parzen:0.1", "konno-ohmachi:40", "none"])
@pytest.mark.parametrize("source", SOURCES)
def test_the_frequencies_are_close_enough(source, smoothing, basins):
    smoothing = Smoothing.parse(smoothing)

    def ratios(meter):
        spectra = amplification(basins, meter.frequency_hz, smoothing)
        return meter.peaks(spectra) / meter.peaks(np.ones_like(spectra[:1]))

    sparse = PeakMeter.of(source, PERIODS_S, smoothing)
    dense = PeakMeter.on(DENSE_HZ, source, PERIODS_S)
    assert len(sparse.frequency_hz) < len(DENSE_HZ) / 2
    np.testing.assert_allclose(ratios(sparse), ratios(dense), rtol=0.01)


@pytest.mark.parametrize(
    ("magnitude", "rms", "worst"),
    [(5, 0.11, 0.25), (6, 0.06, 0.16), (7, 0.05, 0.12), (8, 0.05, 0.12)],
)
def test_ratios_on_resonant_sites_match_time_series(magnitude, rms, worst):
    # None of these sites was among those that the ringing was fitted to.
    vs_m_s = np.array([[150.0, 2700], [200, 2700], [300, 2700], [450, 2700]])
    sites = SimpleNamespace(
        thickness_m=np.array([[8.0, 0], [25, 0], [75, 0], [230, 0]]),
        vs_m_s=vs_m_s,
        density_kg_m3=1750 + 0.3 * vs_m_s,
        q0=vs_m_s / 5,
    )
    rock, periods_s = generic_rock(760, 2700), [0.1, 0.2, 0.5, 1, 2]
    series = TimeSeries(magnitude, 25, 0.04, count=60 if magnitude < 7 else 30)
    *on_sites, on_rock = (
        series.peaks(transfer(column, series.frequency_hz), periods_s)
        for column in (*(layers_of(sites, n) for n in range(4)), layers_of(rock))
    )

    def errors(ringing):
        source = PointSource(magnitude, 25, 10, 0.04)
        meter = PeakMeter.of(source, periods_s, Smoothing(), ringing=ringing)
        ours, ours_on_rock = (
            meter.peaks(amplification(each, meter.frequency_hz, Smoothing()))
            for each in (sites, rock)
        )
        return np.log(ours / ours_on_rock * on_rock / on_sites)

    assert np.sqrt(np.mean(errors(True) ** 2)) < rms
    assert np.abs(errors(True)).max() < worst
    assert np.abs(errors(True)).mean() < np.abs(errors(False)).mean()


def test_a_long_period_leaves_the_other_measures_alone():
    def pgv(periods_s):
        meter = PeakMeter.of(SOURCES[2], periods_s, Smoothing())
        return meter.peaks(np.ones((1, len(meter.frequency_hz))))[0, -1]

    assert pgv([1, 50]) == pytest.approx(pgv([1]), rel=1e-3)


def test_a_pure_tone_has_the_mean_of_a_rayleigh_envelope():
    assert peak_factor(100.0, 0.0) == pytest.approx(np.sqrt(np.pi / 2))


def test_a_flat_gain_scales_every_peak():
    meter = PeakMeter.of(SOURCES[0], PERIODS_S, Smoothing())
    peaks = meter.peaks(np.outer([1, 3], np.ones_like(meter.frequency_hz)))
    assert peaks[1] / peaks[0] == pytest.approx(3)


def test_a_spectrum_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="each frequency"):
        PeakMeter.of(SOURCES[0], PERIODS_S, Smoothing()).peaks(np.ones((2, 5)))
