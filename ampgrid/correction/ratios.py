"""FMR and AMR at each station: equations 2 to 5 of Ito et al. (2021)."""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import wrightomega

from ampgrid.arrays import Floats, Ints
from ampgrid.jit import callee, kernel
from ampgrid.response import Smoothing, amplification
from ampgrid.response.oscillators import Averaging, averaged
from ampgrid.stations.spectra import WIDEST_GAP, StationSpectra
from ampgrid.threads import in_order
from ampgrid.velocity import Columns

BAND_HZ = (0.12, 20.0)
FEWEST_FREQUENCIES = 4

_FMR = np.arange(50, 201) / 100
_AMR = np.r_[1 / 3, np.arange(34, 301) / 100]
FMR_RANGE, AMR_RANGE = _FMR[[0, -1]], _AMR[[0, -1]]
_AMR_LOG10 = np.log10(_AMR)
# Nearest to 1 first, since the first of equals wins.
_TRIALS = _FMR[np.argsort(np.abs(np.log(_FMR)), kind="stable")]

# Theory is tabulated once, and every trial FMR reads the table. A frequency's place in
# it is ln f / _STEP + f / _STEP_HZ: overtones are as close in Hz at 20 Hz as at 2.
_STEP, _STEP_HZ = 0.002, 0.016
_STATIONS_AT_ONCE = 32
# Differences in log10 below this are float32's rounding, not a spectrum's shape.
_NOISE = 1e-6

_RESULTS = [
    "fmr",
    "amr",
    "residual_before",
    "residual_after",
    "correlation_before",
    "correlation_after",
    "limit_hit",
]
_TABLE_2_EDGES = {"residual": (1.25, 1.5, 2, 3), "correlation": (0, 0.4, 0.6, 0.8)}


def fit_ratios(
    spectra: StationSpectra, columns: Columns, smoothing: Averaging
) -> pd.DataFrame:
    """Find the ratios for which ``AMR * S(f / FMR)`` best matches each station.

    The best is the greatest GOF among all the pairs, in steps of 0.01, that the paper's
    ranges allow. Each sample from 0.12 to 20 Hz weighs its width in log frequency.

    Parameters
    ----------
    spectra
        The observed amplifications.
    columns
        The column under each station.
    smoothing
        The smoothing of the theoretical amplification S.

    Returns
    -------
    A row for each station: station, lon, lat, fmr, amr, then the residual (a factor,
    ``10 ** mean |log10 ratio|``) and the correlation of the logs, each before and
    after, and limit_hit. The numbers are NaN with fewer than four samples in the band.
    A flat spectrum has a correlation of 0.
    """
    results = np.full((len(spectra), len(_RESULTS)), np.nan)
    sampled_hz, logs = {}, {}
    for station in range(len(spectra)):
        frequency_hz, observed = spectra.spectrum(station)
        used = (frequency_hz >= BAND_HZ[0]) & (frequency_hz <= BAND_HZ[1])
        if used.sum() >= FEWEST_FREQUENCIES:
            sampled_hz[station] = frequency_hz[used]
            logs[station] = np.log10(observed[used])

    def fit_some(stations: tuple[int, ...]) -> None:
        some_hz = {station: sampled_hz[station] for station in stations}
        for station, theory in _trial_theories(some_hz, columns, smoothing):
            results[station] = _fit(theory, sampled_hz[station], logs[station])

    usable = tuple(sampled_hz)
    starts = range(0, len(usable), _STATIONS_AT_ONCE)
    batches = [usable[start : start + _STATIONS_AT_ONCE] for start in starts]
    list(in_order(fit_some, batches, len(batches)))

    fit = pd.DataFrame(
        {"station": spectra.names, "lon": spectra.lon, "lat": spectra.lat}
    ).join(pd.DataFrame(results, columns=_RESULTS))
    return fit.assign(limit_hit=fit["limit_hit"] == 1)


def summarise_fit(fit: pd.DataFrame) -> pd.DataFrame:
    """Count stations by residual and by correlation, as the paper's Table 2 does.

    The columns are measure, range, before and after. A range includes its lower end.
    """
    fitted = fit.dropna(subset="residual_after")
    parts = []
    for measure, edges in _TABLE_2_EDGES.items():
        between = [f"{low:g} to {high:g}" for low, high in pairwise(edges)]
        ranges = [f"under {edges[0]:g}", *between, f"{edges[-1]:g} and over"]
        counts = {
            when: np.bincount(
                np.digitize(fitted[f"{measure}_{when}"], edges), minlength=len(ranges)
            )
            for when in ("before", "after")
        }
        parts.append(pd.DataFrame({"measure": measure, "range": ranges, **counts}))
    return pd.concat(parts, ignore_index=True)


def _trial_theories(
    sampled_hz: Mapping[int, Floats], columns: Columns, smoothing: Averaging
) -> Iterator[tuple[int, Floats]]:
    """Yield each station, and its log theory at (each trial FMR, each frequency)."""
    if not isinstance(smoothing, Smoothing):
        # A shifted column's response spectrum is no shift of its own: no table helps.
        for station, frequency_hz in sampled_hz.items():
            index = np.full(len(_TRIALS), station)
            ratios = averaged(
                columns, frequency_hz, smoothing, index=index, fmr=_TRIALS
            )
            yield station, _log10(ratios.astype(float))
        return
    first, table_hz = _table_frequencies(
        min(hz[0] for hz in sampled_hz.values()) / _FMR[-1],
        max(hz[-1] for hz in sampled_hz.values()) / _FMR[0],
    )
    theory = amplification(columns.take(list(sampled_hz)), table_hz, smoothing)
    for station, table in zip(sampled_hz, theory.astype(float), strict=True):
        yield station, _shifted(_log10(table), first, sampled_hz[station], _TRIALS)


def _table_frequencies(low_hz: float, high_hz: float) -> tuple[int, Floats]:
    """Return the first of the whole places that cover a band, and their frequencies."""
    low, high = (math.log(hz) / _STEP + hz / _STEP_HZ for hz in (low_hz, high_hz))
    first, even_hz = math.floor(low) - 1, _STEP_HZ / _STEP
    # Wright's omega is the inverse of x + ln x.
    omega = wrightomega(np.arange(first, high + 2) * _STEP - math.log(even_hz))
    return first, even_hz * omega


def _log10(theory: Floats) -> Floats:
    """Take logs of a spectrum that thick, soft soil may have damped to nothing."""
    return np.log10(np.maximum(theory, np.finfo(np.float32).tiny))


def _weights(ln_f: Floats) -> Floats:
    """Return each sample's share of the band. No sample stands for a wide gap."""
    steps = np.minimum(np.diff(ln_f), math.log(WIDEST_GAP))
    widths = np.r_[steps[0], steps] + np.r_[steps, steps[-1]]
    return np.asarray(widths / widths.sum())


def _fit(theory: Floats, frequency_hz: Floats, observed: Floats) -> tuple[float, ...]:
    """Fit one station's logarithms to its theory at each trial FMR."""
    trials, weight = _TRIALS, _weights(np.log(frequency_hz))
    before, correlation, residual, amr = _try_shifts(
        theory, observed, weight, _AMR_LOG10
    )
    low, high = _fmr_range(correlation[0])
    allowed = (trials >= low) & (trials <= high)
    # GOF's RES_min and COR_max are the same for every pair, so they decide nothing.
    cost = residual + _NOISE
    if (correlation[allowed] > 0).any():
        allowed &= correlation > 0
        cost[allowed] /= correlation[allowed]
    best = int(np.argmax(allowed & (cost <= cost[allowed].min() + _NOISE / 10)))
    return (
        trials[best],
        _AMR[amr[best]],
        10**before,
        10 ** residual[best],
        correlation[0],
        correlation[best],
        trials[best] in (low, high) or amr[best] in (0, len(_AMR) - 1),
    )


def compile_search() -> None:
    """Compile the kernels of `fit_ratios`, but not those of the theory."""
    frequency_hz = np.array([1.0, 2.0])
    first, table_hz = _table_frequencies(0.5, 4.0)
    _fit(_shifted(table_hz, first, frequency_hz, _TRIALS), frequency_hz, frequency_hz)


def _fmr_range(correlation: float) -> tuple[float, float]:
    """Return equation 5's range: the better the match, the less it may be moved."""
    if correlation >= 0.6:
        return 0.8, 1.25
    return (0.67, 1.5) if correlation >= 0.4 else (0.5, 2.0)


def _shifted(table: Floats, first: int, frequency_hz: Floats, trials: Floats) -> Floats:
    """Read a table of theory that begins at `first`, at each frequency / FMR."""
    theory = np.empty((len(trials), len(frequency_hz)))
    by_log, by_hz = np.log(frequency_hz) / _STEP - first, frequency_hz / _STEP_HZ
    _read_table(table, by_log, by_hz, trials, theory)
    return theory


@kernel(fastmath=True, _nrt=False)
def _read_table(
    table: Floats, by_log: Floats, by_hz: Floats, trials: Floats, theory: Floats
) -> None:
    for trial in range(len(trials)):
        shift, shrink = math.log(trials[trial]) / _STEP, 1 / trials[trial]
        for i in range(len(by_hz)):
            place = by_log[i] - shift + by_hz[i] * shrink
            below = int(place)
            share = place - below
            theory[trial, i] = table[below] + share * (table[below + 1] - table[below])


def _try_shifts(
    theories: Floats, observed: Floats, weight: Floats, levels: Floats
) -> tuple[float, Floats, Floats, Ints]:
    """Return the first trial FMR's RES at AMR = 1, then each COR, RES and AMR index."""
    correlation, residual = np.zeros(len(theories)), np.zeros(len(theories))
    best = np.zeros(len(theories), dtype=np.int64)
    results = np.empty(len(observed)), correlation, residual, best
    before = _search(theories, observed, weight, levels, *results)
    return before, correlation, residual, best


@kernel(fastmath=True, _nrt=False)
def _search(
    theories: Floats,
    observed: Floats,
    weight: Floats,
    levels: Floats,
    excess: Floats,
    correlation: Floats,
    residual: Floats,
    best: Ints,
) -> float:
    before = 0.0
    for trial in range(len(theories)):
        theory = theories[trial]
        for i in range(len(observed)):
            excess[i] = observed[i] - theory[i]
        if trial == 0:
            before = _residual(excess, weight, 0.0)
        correlation[trial] = _correlation(theory, observed, weight)
        best[trial] = _best_level(excess, weight, levels)
        residual[trial] = _residual(excess, weight, levels[best[trial]])
    return before


@callee(fastmath=True, _nrt=False)
def _residual(excess: Floats, weight: Floats, level: float) -> float:
    total = 0.0
    for i in range(len(excess)):
        total += weight[i] * abs(excess[i] - level)
    return total


@callee(fastmath=True, _nrt=False)
def _best_level(excess: Floats, weight: Floats, levels: Floats) -> int:
    """Bisect for the least RES, which is convex in log AMR. Ties go toward AMR = 1."""
    low, high = 0, len(levels) - 1
    while low < high:
        middle = (low + high) // 2
        rise = _residual(excess, weight, levels[middle + 1]) - _residual(
            excess, weight, levels[middle]
        )
        if rise > (1e-12 if levels[middle] < 0 else -1e-12):
            high = middle
        else:
            low = middle + 1
    return low


@callee(fastmath=True, _nrt=False)
def _correlation(a: Floats, b: Floats, weight: Floats) -> float:
    mean_a = mean_b = aa = bb = ab = 0.0
    for i in range(len(a)):
        mean_a += weight[i] * a[i]
        mean_b += weight[i] * b[i]
    for i in range(len(a)):
        aa += weight[i] * (a[i] - mean_a) ** 2
        bb += weight[i] * (b[i] - mean_b) ** 2
        ab += weight[i] * (a[i] - mean_a) * (b[i] - mean_b)
    return min(ab / math.sqrt(aa * bb), 1.0) if min(aa, bb) > _NOISE**2 else 0.0
