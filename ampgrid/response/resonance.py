"""The fundamental frequency of a column."""

import math

import numpy as np

from ampgrid.arrays import Floats32
from ampgrid.lanes import WIDTH, inlined, load, outer, store
from ampgrid.response.columns import Layered, checked_stack
from ampgrid.response.propagation import (
    IMPEDANCE,
    TIME_S,
    Column,
    Room,
    Stack,
    inverse_transfer,
    new_room,
    tabulate,
)

# A slight contrast deep in the rock makes low peaks, and ripples on a slope.
_CLEAR_PEAK, _CLEAR_FALL = 1.5, 0.9
_FAINT_PEAK = 1.001  # anything lower may be rounding
_SEARCHED_HZ = 20.0
_COUNT = np.arange(WIDTH, dtype=np.float32)[None]


def fundamental_frequency(columns: Layered) -> Floats32:
    """Find f0 in Hz, shape (columns,): the first clear peak of raw |TF|.

    A clear peak reaches 1.5, and |TF| then falls by a tenth before it climbs higher.
    With none up to 20 Hz (further under very thin soil), f0 is the highest peak. It is
    NaN where no peak exceeds 1, as on bare rock.
    """
    stack = checked_stack(columns)
    out = np.empty(len(stack[0]), np.float32)
    _fill(stack, new_room(stack), np.empty((1, WIDTH), np.float32), out)
    return out


@outer
def _fill(stack: Stack, room: Room, scan: Floats32, out: Floats32) -> None:
    for which in range(len(out)):
        column = tabulate(stack, which, room)
        out[which] = _first_peak_hz(column, scan) if column.time_s else np.nan


@inlined
def _dunkerley_hz(table: Floats32, layers: int) -> float:
    """Bound the lowest mode on a rigid base from below; within 10% for one layer."""
    mass = flexibility = 0.0
    for layer in range(layers):
        time_s, impedance = table[TIME_S, layer], table[IMPEDANCE, layer]
        flexibility += (mass + 0.5 * time_s * impedance) * (time_s / impedance)
        mass += time_s * impedance
    return 1 / (2 * math.pi * math.sqrt(flexibility))


@inlined
def _first_peak_hz(column: Column, scan: Floats32) -> float:
    """Scan 1 / |TF| ** 2 upward, refining each of its extremes by a parabola."""
    bound_hz = _dunkerley_hz(column.table, column.layers)
    next_hz = 0.72 * bound_hz  # damping and a soft base lower the peak
    best_hz, best = math.nan, _FAINT_PEAK**-2
    while next_hz < max(_SEARCHED_HZ, 2 * bound_hz):
        # The fastest ripple has a period of 1 / (2 time), and gets six samples.
        step_hz = min(next_hz / 6, 1 / (12 * column.time_s))
        start_hz = next_hz - step_hz  # the first and last samples are only neighbours
        frequency_hz = load(_COUNT, 0, 0) * step_hz + start_hz
        real, imaginary = inverse_transfer(column, frequency_hz)
        store(scan, 0, 0, real * real + imaginary * imaginary)
        for i in range(1, WIDTH - 1):
            fall, rise = scan[0, i - 1] - scan[0, i], scan[0, i + 1] - scan[0, i]
            value = scan[0, i]
            if (fall > 0) == (rise >= 0) and fall + rise != 0:
                shift = 0.5 * (fall - rise) / (fall + rise)
                value -= 0.25 * (fall - rise) * shift
                if fall > 0 and value < best:
                    best_hz, best = start_hz + (i + shift) * step_hz, value
            if best <= _CLEAR_PEAK**-2 and value * _CLEAR_FALL**2 >= best:
                return best_hz
        next_hz += (WIDTH - 2) * step_hz
    return best_hz
