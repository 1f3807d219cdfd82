"""Soil under strong shaking: equivalent-linear response by random vibration theory.

Each pass carries the waves down a column, finds the peak strain in the middle of every
sublayer from its spectrum (Rathje and Ozbey 2006), and gives the sublayer the modulus
and damping that its curves have at that strain (Schnabel et al. 1972).

The waves are those of `propagation`, with a layer's round trip taken in two halves, H
each. Between the halves the strain is |A - B H| / |2 v A_N| times the outcrop's
velocity, and the decay that was kept aside. The rock under the soil never changes, so
it is reduced once to the two weights by which A and B at its top make A_N.
"""

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ampgrid.arrays import Bools, Floats, Floats32, Ints
from ampgrid.elementary import exp2, polar, wrap
from ampgrid.lanes import (
    WIDTH,
    Lanes,
    at_least,
    empty_rows,
    inlined,
    inner,
    load,
    outer,
    spread,
    store,
    total,
)
from ampgrid.response.columns import Strained
from ampgrid.response.peak_factor import peak_factor
from ampgrid.response.propagation import q0_over_q, slowness
from ampgrid.response.soil import GRAVITY_M_S2, LINEAR, LOG_STRAINS, Sublayers

STRAIN_LIMIT = 0.004
"""Past this peak strain the method overdamps short periods (Kaklamanos et al. 2013)."""

MOST_PASSES = 200

_EFFECTIVE_SHARE = 0.65  # of the peak strain
_TOLERANCE = 0.0003  # at 0.001 a slow column can stop 1% short of its final spectrum
_FAINTEST = 1e-24  # share of the power; slow subnormal numbers lie not far below

_FIRST_LOG_STRAIN = float(LOG_STRAINS[0])
_PER_LOG_STRAIN = float(1 / (LOG_STRAINS[1] - LOG_STRAINS[0]))

# The peak factor is tabulated against ln(zero crossings) and the bandwidth's root.
_FEWEST_CROSSINGS, _PER_LOG_CROSSINGS, _CROSSING_STEPS, _BAND_STEPS = 1.33, 10, 120, 64

# Rows of the spectra: the motion, then the rock's weights and the power that it passes.
_HZ, _POWER, _UP, _DOWN, _PASSED, _SPECTRA = 0, 1, 2, 4, 6, 7
# Rows of a column's state.
_TIME_S, _IMPEDANCE, _INVERSE_Q0, _LOSS, _MODULUS_RATIO, _STATES = range(6)
# Places in a layer's row of terms. Complex ones take two.
_SLOWNESS, _HALF_TRIP, _K = 0, 2 * WIDTH, 4 * WIDTH
_DECAY, _STRAIN, _MOMENTS, _TERMS = 6 * WIDTH, 7 * WIDTH, 8 * WIDTH, 11

_Complex = tuple[Lanes, Lanes]


@dataclass(frozen=True, eq=False)
class Motion:
    """Shaking of the outcropping half-space.

    Attributes
    ----------
    frequency_hz
        Positive and ascending. Spectra are summed by trapezoids on these.
    acceleration
        Fourier amplitude at each, in m/s.
    duration_s
        Duration of strong shaking.
    """

    frequency_hz: Floats
    acceleration: Floats
    duration_s: float

    def power(self, gain: Floats | float = 1.0) -> Floats:
        """Return each frequency's part of the mean square of the filtered motion."""
        steps_hz = np.pad(np.diff(self.frequency_hz), 1)
        widths_hz = steps_hz[:-1] + steps_hz[1:]
        return np.asarray(widths_hz * (self.acceleration * gain) ** 2 / self.duration_s)

    def peak(self, gain: Floats | float = 1.0) -> float:
        """Return the expected peak of the acceleration under a filter, in m/s²."""
        orders = self.frequency_hz ** np.arange(3)[:, None]
        m0, m1, m2 = (orders * self.power(gain)).sum(axis=1).tolist()
        bandwidth = math.sqrt(max(1 - m1 * m1 / (m0 * m2), 0.0))
        crossings = 2 * self.duration_s * math.sqrt(m2 / m0)
        return math.sqrt(m0) * peak_factor(crossings, bandwidth)

    def at_one_g(self) -> "Motion":
        """Scale the motion to a PGA of 1 g."""
        shape = self.acceleration / self.acceleration.max()
        peak = Motion(self.frequency_hz, shape, self.duration_s).peak()
        return Motion(self.frequency_hz, shape * GRAVITY_M_S2 / peak, self.duration_s)


class Softening(NamedTuple):
    """What shaking has made of some columns."""

    columns: Strained
    """Their sublayers, with strain-compatible Vs and damping."""
    strain: Floats32
    """(columns, sublayers) peak shear strain, as a fraction. It is 0 outside soil."""
    converged: Bools
    """(columns,)."""


class _Shaking(NamedTuple):
    spectra: Floats32
    """(_SPECTRA, frequencies and padding). The power is velocity's, and sums to 1."""
    duration_s: float
    rms_m_s: float
    peak_m_s: float
    peak_factors: Floats


def soften(sublayers: Sublayers, motion: Motion, scale: ArrayLike) -> Softening:
    """Find the strain-compatible properties of columns under `scale` times a motion.

    The scale is one number, or one for each column. A column's result depends on no
    other. `amplification` gives the transfer functions of the result's columns.
    """
    thickness_m, vs_m_s, density_kg_m3, q0, _ = sublayers.stack
    count, layers = thickness_m.shape
    softened = Strained(
        thickness_m, vs_m_s.copy(), density_kg_m3, q0, np.zeros_like(vs_m_s)
    )
    result = Softening(softened, np.zeros_like(vs_m_s), np.ones(count, bool))
    _iterate(
        sublayers,
        _shaking(motion),
        np.full(count, scale, np.float64),
        np.empty((_STATES, layers), np.float32),
        empty_rows(layers, _TERMS),
        (softened.vs_m_s, softened.added_damping, result.strain, result.converged),
    )
    return result


def _shaking(motion: Motion) -> _Shaking:
    to_velocity = 1 / (2 * np.pi * motion.frequency_hz)
    power = motion.power(to_velocity)
    spectra = empty_rows(_SPECTRA, -(-len(power) // WIDTH))
    spectra[:] = 0
    spectra[_HZ, : len(power)] = motion.frequency_hz
    spectra[_POWER, : len(power)] = power / power.sum()
    rms_m_s, peak_m_s = math.sqrt(power.sum()), motion.peak(to_velocity)
    return _Shaking(
        spectra, float(motion.duration_s), rms_m_s, peak_m_s, _peak_factors()
    )


@cache
def _peak_factors() -> Floats:
    steps = np.arange(_CROSSING_STEPS + 1)
    crossings = _FEWEST_CROSSINGS * np.exp(steps / _PER_LOG_CROSSINGS)
    bandwidths = np.linspace(0, 1, _BAND_STEPS + 1) ** 2
    return np.array([[peak_factor(n, band) for band in bandwidths] for n in crossings])


@inlined
def _times(a: _Complex, b: _Complex) -> _Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def _square(a: _Complex) -> Lanes:
    return a[0] * a[0] + a[1] * a[1]


@inlined
def _term(terms: Floats32, layer: int, place: int) -> _Complex:
    return load(terms, layer, place), load(terms, layer, place + WIDTH)


@inlined
def _reflect(up: _Complex, down: _Complex, k: _Complex) -> tuple[_Complex, _Complex]:
    """Carry two waves across an interface, or two weights back across it."""
    step = _times(k, (up[0] - down[0], up[1] - down[1]))
    return (up[0] + step[0], up[1] + step[1]), (down[0] - step[0], down[1] - step[1])


@inner
def _fill_terms(
    state: Floats32, terms: Floats32, top: int, bottom: int, frequency_hz: Lanes
) -> None:
    """Find H, its modulus and k for layers. Short loops overlap in the processor."""
    g = q0_over_q(frequency_hz)
    for layer in range(top, bottom + 1):
        inverse_q = g * state[_INVERSE_Q0, layer] + state[_LOSS, layer]
        a, b = slowness(inverse_q)
        store(terms, layer, _SLOWNESS, a)
        store(terms, layer, _SLOWNESS + WIDTH, b * inverse_q)
    for layer in range(top, bottom):
        a, b = _term(terms, layer, _SLOWNESS)
        a_below, b_below = _term(terms, layer + 1, _SLOWNESS)
        ratio = state[_IMPEDANCE, layer] / state[_IMPEDANCE, layer + 1]
        square = _square((a, b))
        scale = (ratio * np.float32(0.5)) / square
        store(terms, layer, _K, scale * (a * a_below + b * b_below) - 0.5)
        store(terms, layer, _K + WIDTH, scale * (b * a_below - a * b_below))
        power = frequency_hz * b * (state[_TIME_S, layer] * -2 * math.pi / math.log(2))
        decay = exp2(power)
        store(terms, layer, _DECAY, decay)
        store(terms, layer, _STRAIN, square * decay)
    for layer in range(top, bottom):
        turns = frequency_hz * load(terms, layer, _SLOWNESS) * -state[_TIME_S, layer]
        real, imaginary = polar(load(terms, layer, _DECAY), wrap(turns))
        store(terms, layer, _HALF_TRIP, real)
        store(terms, layer, _HALF_TRIP + WIDTH, imaginary)


@inlined
def _reduce_rock(
    state: Floats32, terms: Floats32, top: int, bottom: int, spectra: Floats32
) -> None:
    """Work up from the half-space to the weights of A and B at the top of the rock."""
    for start in range(0, spectra.shape[1], WIDTH):
        _fill_terms(state, terms, top, bottom, load(spectra, _HZ, start))
        up, down = (spread(1.0), spread(0.0)), (spread(0.0), spread(0.0))
        power = at_least(load(spectra, _POWER, start), _FAINTEST)
        for layer in range(bottom - 1, top - 1, -1):
            half_trip = _term(terms, layer, _HALF_TRIP)
            up, down = _reflect(up, down, _term(terms, layer, _K))
            down = _times(_times(down, half_trip), half_trip)
            power = at_least(power * _square(half_trip), _FAINTEST)
        for row, values in enumerate((up[0], up[1], down[0], down[1], power)):
            store(spectra, _UP + row, start, values)


@inlined
def _sum_moments(
    state: Floats32, terms: Floats32, layers: int, spectra: Floats32
) -> None:
    """Sum the spectral moments of each sublayer's strain times 2 Vs, lane by lane."""
    for layer in range(layers):
        for order in range(3):
            store(terms, layer, _MOMENTS + order * WIDTH, spread(0.0))
    top = int(np.int64(0))  # a bare 0 would compile the callee a second time
    for start in range(0, spectra.shape[1], WIDTH):
        frequency_hz = load(spectra, _HZ, start)
        _fill_terms(state, terms, top, layers, frequency_hz)
        up = down = (spread(1.0), spread(0.0))
        for layer in range(layers):
            half_trip = _term(terms, layer, _HALF_TRIP)
            down = _times(down, half_trip)
            gap = _square((up[0] - down[0], up[1] - down[1]))
            store(terms, layer, _STRAIN, gap * load(terms, layer, _STRAIN))
            up, down = _reflect(up, _times(down, half_trip), _term(terms, layer, _K))
        up = _times(up, (load(spectra, _UP, start), load(spectra, _UP + 1, start)))
        weight = (load(spectra, _DOWN, start), load(spectra, _DOWN + 1, start))
        down = _times(down, weight)
        power = load(spectra, _PASSED, start) / _square(
            (up[0] + down[0], up[1] + down[1])
        )
        for layer in range(layers - 1, -1, -1):
            moment = power * load(terms, layer, _STRAIN)
            for order in range(3):
                place = _MOMENTS + order * WIDTH
                store(terms, layer, place, load(terms, layer, place) + moment)
                moment = moment * frequency_hz
            decay = load(terms, layer, _DECAY)
            power = at_least(power * (decay * decay), _FAINTEST)


@inlined
def _between(position: float, steps: int) -> tuple[int, float]:
    """Find a table's entry and the share of the next. NaN falls on the first."""
    held = min(position, steps - 1e-9) if position > 0 else 0.0
    return int(held), held - int(held)


@inlined
def _along(table: Floats, row: int, place: tuple[int, float]) -> float:
    entry, share = place
    return float(
        table[row, entry] + share * (table[row, entry + 1] - table[row, entry])
    )


@inlined
def _peak(terms: Floats32, layer: int, shaking: _Shaking) -> float:
    """Turn a sublayer's moments into a peak, in m/s."""
    m0 = np.float64(total(load(terms, layer, _MOMENTS)))
    mean_hz = total(load(terms, layer, _MOMENTS + WIDTH)) / m0
    rms_hz = math.sqrt(total(load(terms, layer, _MOMENTS + 2 * WIDTH)) / m0)
    crossings = rms_hz * shaking.duration_s * (2 / _FEWEST_CROSSINGS)
    row, share = _between(math.log(crossings) * _PER_LOG_CROSSINGS, _CROSSING_STEPS)
    root = math.sqrt(math.sqrt(1 - (mean_hz / rms_hz) ** 2))
    band = _between(root * _BAND_STEPS, _BAND_STEPS)
    fewer = _along(shaking.peak_factors, row, band)
    factor = fewer + share * (_along(shaking.peak_factors, row + 1, band) - fewer)
    return math.sqrt(m0) * factor * shaking.rms_m_s


@inlined
def _curves_at(
    sublayers: Sublayers, which: int, layer: int, strain: float
) -> tuple[float, float]:
    """Find a sublayer's G / Gmax and added damping at an effective strain."""
    curve = sublayers.curve[which, layer]
    held = min(strain, sublayers.largest_strain[curve])
    position = math.log(held / sublayers.reference_strain[which, layer])
    table = sublayers.tables[curve]
    steps = table.shape[1] - 1
    place = _between((position - _FIRST_LOG_STRAIN) * _PER_LOG_STRAIN, steps)
    first = int(np.int64(0))
    return _along(table, first, place), _along(table, first + 1, place)


@inlined
def _start(sublayers: Sublayers, which: int, state: Floats32) -> tuple[int, int]:
    """Set a column's unstrained state. Count its layers to the rock, and in all."""
    thickness_m, vs_m_s, density_kg_m3, q0, _ = sublayers.stack
    soil = layers = 0
    for layer in range(thickness_m.shape[1]):
        state[_TIME_S, layer] = thickness_m[which, layer] / vs_m_s[which, layer]
        state[_IMPEDANCE, layer] = density_kg_m3[which, layer] * vs_m_s[which, layer]
        state[_INVERSE_Q0, layer] = 1 / q0[which, layer]
        state[_LOSS, layer], state[_MODULUS_RATIO, layer] = 0.0, 1.0
        layers += thickness_m[which, layer] > 0
        if sublayers.curve[which, layer] != LINEAR:
            soil = layer + 1
    return soil, layers


@outer
def _iterate(
    sublayers: Sublayers,
    shaking: _Shaking,
    scale: Floats,
    state: Floats32,
    terms: Floats32,
    out: tuple[Floats32, Floats32, Floats32, Bools],
) -> None:
    thickness_m, unstrained_m_s, density_kg_m3, _, _ = sublayers.stack
    vs_m_s, damping, strain, converged = out
    curve: Ints = sublayers.curve
    for which in range(len(scale)):
        soil, layers = _start(sublayers, which, state)
        if soil == 0:
            continue
        _reduce_rock(state, terms, soil, layers, shaking.spectra)
        for passes in range(MOST_PASSES + 1):
            settled = passes > 0
            if passes:
                _sum_moments(state, terms, soil, shaking.spectra)
                for layer in range(soil):
                    if curve[which, layer] != LINEAR:
                        peak_m_s = scale[which] * _peak(terms, layer, shaking)
                        strain[which, layer] = peak_m_s / (2 * vs_m_s[which, layer])
            for layer in range(soil):
                if curve[which, layer] == LINEAR:
                    continue
                effective = _EFFECTIVE_SHARE * strain[which, layer]
                if not passes:
                    effective = scale[which] * shaking.peak_m_s / vs_m_s[which, layer]
                ratio, added = _curves_at(sublayers, which, layer, effective)
                settled &= (
                    abs(ratio - state[_MODULUS_RATIO, layer]) < _TOLERANCE * ratio
                    and abs(added - damping[which, layer]) < _TOLERANCE
                    and effective < math.inf
                )
                speed_m_s = unstrained_m_s[which, layer] * math.sqrt(ratio)
                vs_m_s[which, layer], damping[which, layer] = speed_m_s, added
                state[_MODULUS_RATIO, layer], state[_LOSS, layer] = ratio, 2 * added
                state[_TIME_S, layer] = thickness_m[which, layer] / speed_m_s
                state[_IMPEDANCE, layer] = density_kg_m3[which, layer] * speed_m_s
            converged[which] = settled
            if settled:
                break
