"""From the sigma of a spectrum to that of SA, PGA and PGV.

A peak averages the spectrum over a band. Errors that keep their sign across the band
pass into it whole, and those that change sign mostly cancel. Held-out errors
show which is the case here, so they are passed through the conversion.
"""

import numpy as np

from ampgrid.arrays import Floats
from ampgrid.correction import Correction
from ampgrid.correction.fitted import Uncorrected
from ampgrid.correction.network import Network
from ampgrid.errors import warn
from ampgrid.response.random_vibration import PeakMeter
from ampgrid.stations.frequencies import interpolate
from ampgrid.validation.folds import deal

_FEWEST_STATIONS = 5
_FOLDS = 20
_MOST_FREQUENCIES = 2000
# Errors under this, in log10, are rounding, and say nothing of a correlation.
_ROUNDING = 0.002


def variance_weights(correction: Correction, meter: PeakMeter) -> Floats:
    """Return the (n_measures, n_periods) matrix from the maps' variances to the peaks'.

    Each row shares a peak among the periods by its power near each, and is scaled so
    that the stations' errors at the periods give their errors in that peak.
    """
    map_hz = correction.method.frequency_hz
    order = np.argsort(map_hz)
    nearness = interpolate(
        np.eye(len(map_hz))[:, order], map_hz[order], meter.frequency_hz
    )
    network = correction.network
    if network is None or len(network.sites) < _FEWEST_STATIONS:
        warn(
            f"Without observed spectra at {_FEWEST_STATIONS} stations, the sigma of the"
            " sa, pga and pgv maps takes the errors at all frequencies to move"
            " together, and errs high."
        )
        return _shares(meter.weights[:, 0] @ nearness.T)

    spectra = correction.fourier_spectrum(network.sites, meter.frequency_hz)
    typical = np.exp(np.log(spectra.clip(1e-30)).mean(axis=0))
    shares = _shares(meter.weights[:, 0] * typical**2 @ nearness.T)
    sampled_hz, errors = _errors_log10(correction, network)
    at_periods = interpolate(errors, sampled_hz, map_hz)
    errors = interpolate(errors, sampled_hz, meter.frequency_hz)
    more, less = (
        np.log10(meter.peaks(spectra * 10 ** (sign * errors)) / meter.peaks(spectra))
        for sign in (1, -1)
    )
    # Roughness of either sign raises every peak alike, which is no scatter.
    of_peaks = np.mean((more - np.mean(more + less, axis=0) / 2) ** 2, axis=0)
    of_periods = shares @ np.mean(at_periods**2, axis=0)
    scale = (of_peaks + _ROUNDING**2) / (of_periods + _ROUNDING**2)
    return np.asarray(shares * scale[:, None])


def _shares(power: Floats) -> Floats:
    return np.asarray(power / power.sum(axis=1, keepdims=True))


def _errors_log10(correction: Correction, network: Network) -> tuple[Floats, Floats]:
    """Return the table's frequencies, and the stations' (n, n_f) held-out errors there.

    Errors are carried across the gaps in a station's band.
    """
    sites, frequency_hz = network.sites, network.spectra.distinct_hz
    frequency_hz = frequency_hz[:: len(frequency_hz) // _MOST_FREQUENCIES + 1]
    assert not isinstance(correction.method, Uncorrected)
    folds = deal(sites.x_m, sites.y_m, _FOLDS)
    predicted = correction.method.held_out_spectrum(network, folds, frequency_hz)
    errors = np.log10(network.spectra.at(frequency_hz) / predicted)
    ln_f = np.log(frequency_hz)
    for row in errors:
        known = np.isfinite(row)
        row[:] = np.interp(ln_f, ln_f[known], row[known]) if known.any() else 0.0
    return frequency_hz, errors
