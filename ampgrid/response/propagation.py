"""Vertical SH waves through one column (Kramer 1996, section 7.2).

With A and B the up- and down-going amplitudes at the top of a layer, both 1 at the
surface, those at the top of the next are

    A' = A + k (A - B E),    B' = B E - k (A - B E),

times exp(i w h / v). Here v = Vs sqrt(1 + i / Q) is the complex velocity,
E = exp(-2 i w h / v) the round trip, and k half of the impedance ratio less one. The
common factor is kept aside as a sum of exponents, so damping cannot overflow A or B.
The transfer function is 1 / A at the half-space.

Frequency enters Q only through g = 1 / clip(f, 0.5, 5). A column is therefore tabulated
once, each layer as four quadratics, and a frequency costs no square root. Two terms are
even functions of g and two are g times one, so the quadratics are in g squared.
Strained soil adds a constant to 1 / Q and loses that symmetry, so its own are in g.
"""

import math
from typing import NamedTuple

import numpy as np

from ampgrid.arrays import Floats32
from ampgrid.elementary import exp2, exp2_near_zero, polar, wrap
from ampgrid.lanes import (
    WIDTH,
    Lanes,
    at_least,
    at_most,
    empty_rows,
    inlined,
    inner,
    largest,
    load,
    spread,
    sqrt,
    store,
    total,
)

Q_CORNERS_HZ = (0.5, 5.0)
"""Q grows in proportion to frequency between these, and is constant outside."""

FLOOR = 1e-15
"""The least amplification reported. Its inverse square still fits a float32."""

# The quadratics pass through both corners, so they are exact wherever Q is constant.
_G_HIGH, _G_LOW = 1 / Q_CORNERS_HZ[1], 1 / Q_CORNERS_HZ[0]
_G_BETWEEN, _G_BETWEEN_STRAINED = 1.2, 0.8

# Under this Q0 the quadratics are too coarse, and the square roots are taken after all.
_LEAST_TABULATED_Q0, _LEAST_STRAINED_Q0 = 4.99, 9.99

# Rows of a column's table, which has an entry for each layer of non-zero thickness.
TIME_S, IMPEDANCE, _INVERSE_Q0, _ADDED = 0, 1, 2, 3
# A term has five rows: three coefficients, and its values above and below the corners.
_TURNS, _DECAY, _K_RE, _K_IM, _ROWS = 4, 9, 14, 19, 24
_AT_HIGH, _AT_LOW = 3, 4

Stack = tuple[Floats32, Floats32, Floats32, Floats32, Floats32]
"""Thickness, Vs, density, Q0 and added damping ratio, each (columns, layers).

The last has no rows if no damping is added.
"""

_Four = tuple[Lanes, Lanes, Lanes, Lanes]


class Column(NamedTuple):
    """One column, ready to be evaluated at any frequency."""

    table: Floats32
    """(_ROWS, layers and padding)."""
    trips: Floats32
    """(layers, 2 WIDTH) room for the modulus and angle of each round trip."""
    layers: int
    """How many lie above the half-space."""
    time_s: float
    """Vertical travel time through them."""
    decay: tuple[float, float, float]
    """The sum of their decay quadratics."""
    fastest_decay: float
    """The greatest size that any layer's decay takes."""
    tabulated: bool
    """Whether the quadratics are accurate enough to use."""
    strained: bool


Room = tuple[Floats32, Floats32]
"""A column's arrays, used again for the next."""


def new_room(stack: Stack) -> Room:
    """Make room for any one column of the stack."""
    layers = stack[0].shape[1]
    return empty_rows(_ROWS, layers // WIDTH + 2), empty_rows(layers, 2)


@inlined
def slowness(inverse_q: Lanes) -> tuple[Lanes, Lanes]:
    """Find a and b such that 1 / sqrt(1 + i / Q) = a - i b / Q."""
    modulus = sqrt(1.0 + inverse_q * inverse_q)
    square = 0.5 + 0.5 * modulus
    scale = 1.0 / (sqrt(square) * modulus)
    return square * scale, 0.5 * scale


@inlined
def q0_over_q(frequency_hz: Lanes) -> Lanes:
    """Find g."""
    return 1.0 / at_most(at_least(frequency_hz, Q_CORNERS_HZ[0]), Q_CORNERS_HZ[1])


@inlined
def _exact_terms(
    time_s: Lanes, ratio: Lanes, inverse_q: Lanes, inverse_q_below: Lanes
) -> _Four:
    """Find a layer's terms. `ratio` is that of the elastic impedances.

    They are the round trip's turns over f, its decay (log2 of its modulus over f), and
    the real and imaginary parts of k.
    """
    a, b = slowness(inverse_q)
    a_below, b_below = slowness(inverse_q_below)
    b, b_below = b * inverse_q, b_below * inverse_q_below
    scale = 0.5 * ratio / (a * a + b * b)
    return (
        -2.0 * time_s * a,
        (-4 * math.pi / math.log(2)) * time_s * b,
        scale * (a * a_below + b * b_below) - 0.5,
        scale * (b * a_below - a * b_below),
    )


@inlined
def _variable(g: Lanes, strained: bool) -> tuple[Lanes, Lanes]:
    """Find the quadratics' variable, and the factor that the odd terms are kept over.

    The variable is exactly zero above the corners.
    """
    if strained:
        return g - _G_HIGH, spread(1.0)
    return (g - _G_HIGH) * (g + _G_HIGH), g


@inlined
def _gather(stack: Stack, which: int, table: Floats32) -> int:
    """Copy a column's layers of non-zero thickness to the table, and count them."""
    thickness_m, vs_m_s, density_kg_m3, q0, added = stack
    last = thickness_m.shape[1] - 1
    layers = 0
    for layer in range(last):
        table[TIME_S, layers] = thickness_m[which, layer] / vs_m_s[which, layer]
        table[IMPEDANCE, layers] = density_kg_m3[which, layer] * vs_m_s[which, layer]
        table[_INVERSE_Q0, layers] = np.float32(1) / q0[which, layer]
        table[_ADDED, layers] = 2 * added[which, layer] if len(added) else 0.0
        layers += thickness_m[which, layer] > 0
    # The half-space fills the spare lanes as well, where it takes no time to cross.
    store(table, TIME_S, layers, spread(0.0))
    impedance = density_kg_m3[which, last] * vs_m_s[which, last]
    store(table, IMPEDANCE, layers, spread(impedance))
    store(table, _INVERSE_Q0, layers, spread(1 / q0[which, last]))
    store(table, _ADDED, layers, spread(0.0))
    return layers


@inner
def tabulate(stack: Stack, which: int, room: Room) -> Column:
    """Prepare one column of the stack. Here the lanes hold layers."""
    table, trips = room
    layers, strained = _gather(stack, which, table), len(stack[4]) > 0
    _, odd_high = _variable(spread(_G_HIGH), strained)
    between = _G_BETWEEN_STRAINED if strained else _G_BETWEEN
    near, _ = _variable(spread(between), strained)
    far, odd_low = _variable(spread(_G_LOW), strained)
    per_near, per_far, per_gap = 1.0 / near, 1.0 / far, 1.0 / (far - near)
    time_s = constant = linear = square = fastest = lossiest = spread(0.0)
    for start in range(0, layers, WIDTH):
        time = load(table, TIME_S, start)
        ratio = load(table, IMPEDANCE, start) / load(table, IMPEDANCE, start + 1)
        own = load(table, _INVERSE_Q0, start)
        below = load(table, _INVERSE_Q0, start + 1)
        for node, g in enumerate((_G_HIGH, between, _G_LOW)):
            turns, decay, k_re, k_im = _exact_terms(
                time,
                ratio,
                own * g + load(table, _ADDED, start),
                below * g + load(table, _ADDED, start + 1),
            )
            per_odd = 1.0 if strained else 1 / g
            store(table, _TURNS + node, start, turns)
            store(table, _DECAY + node, start, decay * per_odd)
            store(table, _K_RE + node, start, k_re)
            store(table, _K_IM + node, start, k_im * per_odd)
            fastest = at_least(fastest, decay * -per_odd)
        for row in range(_TURNS, _ROWS, _DECAY - _TURNS):  # Newton's differences
            high = load(table, row, start)
            slope = (load(table, row + 1, start) - high) * per_near
            bend = ((load(table, row + 2, start) - high) * per_far - slope) * per_gap
            slope = slope - bend * near
            low = (far * bend + slope) * far + high
            store(table, row + 1, start, slope)
            store(table, row + 2, start, bend)
            store(
                table, row + _AT_HIGH, start, high * odd_high if row == _K_IM else high
            )
            store(table, row + _AT_LOW, start, low * odd_low if row == _K_IM else low)
        time_s = time_s + time
        constant = constant + load(table, _DECAY, start)
        linear = linear + load(table, _DECAY + 1, start)
        square = square + load(table, _DECAY + 2, start)
        lossiest = at_least(lossiest, at_least(own, below))
    least_q0 = _LEAST_STRAINED_Q0 if strained else _LEAST_TABULATED_Q0
    return Column(
        table,
        trips,
        layers,
        total(time_s),
        (total(constant), total(linear), total(square)),
        largest(fastest),
        largest(lossiest) * least_q0 <= 1,
        strained,
    )


@inlined
def _cross(waves: _Four, modulus: Lanes, turns: Lanes, k: tuple[Lanes, Lanes]) -> _Four:
    """Carry the real and imaginary parts of A and B through one layer."""
    up_re, up_im, down_re, down_im = waves
    trip_re, trip_im = polar(modulus, turns)
    back_re = down_re * trip_re - down_im * trip_im
    back_im = down_re * trip_im + down_im * trip_re
    gap_re, gap_im = up_re - back_re, up_im - back_im
    step_re = k[0] * gap_re - k[1] * gap_im
    step_im = k[0] * gap_im + k[1] * gap_re
    return up_re + step_re, up_im + step_im, back_re - step_re, back_im - step_im


@inlined
def _quadratics(table: Floats32, row: int, layer: int, u: Lanes) -> tuple[Lanes, Lanes]:
    """Evaluate two neighbouring terms of a layer."""
    c = table[row:, layer]
    return (u * c[2] + c[1]) * u + c[0], (u * c[7] + c[6]) * u + c[5]


@inlined
def _descend_by_table(
    column: Column, frequency_hz: Lanes, g: Lanes
) -> tuple[_Four, Lanes]:
    """Find the waves at the half-space, and log2 of all the round trips' moduli.

    The short cuts, for slight decay and for constant Q, change no bit of the result.
    """
    table, trips = column.table, column.trips
    u, odd = _variable(g, column.strained)
    f_odd = frequency_hz * odd
    slight = largest(f_odd) * column.fastest_decay < 0.49
    below = largest(frequency_hz) <= Q_CORNERS_HZ[0]
    waves = (spread(1.0), spread(0.0), spread(1.0), spread(0.0))
    # As one loop, each pair would be a chain too long for the processor to overlap.
    if slight and (below or largest(u) == 0):
        terms = table[_AT_LOW if below else _AT_HIGH :]
        for layer in range(column.layers):
            store(trips, layer, 0, exp2_near_zero(f_odd * terms[_DECAY, layer]))
            store(trips, layer, WIDTH, wrap(frequency_hz * terms[_TURNS, layer]))
        for layer in range(column.layers):
            k = (spread(terms[_K_RE, layer]), spread(terms[_K_IM, layer]))
            waves = _cross(waves, load(trips, layer, 0), load(trips, layer, WIDTH), k)
    else:
        for layer in range(column.layers):
            turns, decay = _quadratics(table, _TURNS, layer, u)
            power = f_odd * decay
            store(trips, layer, 0, exp2_near_zero(power) if slight else exp2(power))
            store(trips, layer, WIDTH, wrap(frequency_hz * turns))
        for layer in range(column.layers):
            k_re, k_im = _quadratics(table, _K_RE, layer, u)
            k = (k_re, odd * k_im)
            waves = _cross(waves, load(trips, layer, 0), load(trips, layer, WIDTH), k)
    return waves, f_odd * (
        (u * column.decay[2] + column.decay[1]) * u + column.decay[0]
    )


@inner
def _descend_exactly(
    column: Column, frequency_hz: Lanes, g: Lanes
) -> tuple[_Four, Lanes]:
    """Do the same for any Q, at some three times the cost."""
    table, decays = column.table, spread(0.0)
    waves = (spread(1.0), spread(0.0), spread(1.0), spread(0.0))
    for layer in range(column.layers):
        turns, decay, k_re, k_im = _exact_terms(
            spread(table[TIME_S, layer]),
            spread(table[IMPEDANCE, layer] / table[IMPEDANCE, layer + 1]),
            g * table[_INVERSE_Q0, layer] + table[_ADDED, layer],
            g * table[_INVERSE_Q0, layer + 1] + table[_ADDED, layer + 1],
        )
        modulus = exp2(decay * frequency_hz)
        waves = _cross(waves, modulus, wrap(turns * frequency_hz), (k_re, k_im))
        decays = decays + decay
    return waves, decays * frequency_hz


@inner
def inverse_transfer(column: Column, frequency_hz: Lanes) -> tuple[Lanes, Lanes]:
    """Compute outcrop motion over surface motion, as real and imaginary parts.

    Only the modulus is physical. The phase is that of a sum of waves whose delays lie
    within plus and minus the travel time, which makes it smoothest in frequency.
    """
    g = q0_over_q(frequency_hz)
    if column.tabulated:
        waves, decay = _descend_by_table(column, frequency_hz, g)
    else:
        waves, decay = _descend_exactly(column, frequency_hz, g)
    growth = exp2(at_most(-0.5 * decay, 100.0))
    aside_re, aside_im = polar(growth, wrap(frequency_hz * column.time_s))
    return (
        waves[0] * aside_re - waves[1] * aside_im,
        waves[0] * aside_im + waves[1] * aside_re,
    )


@inlined
def amplitude(inverse_re: Lanes, inverse_im: Lanes) -> Lanes:
    """Turn the inverse of the transfer function into its modulus, FLOOR at least."""
    square = inverse_re * inverse_re + inverse_im * inverse_im
    return at_least(1.0 / sqrt(square), FLOOR)
