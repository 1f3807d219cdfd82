"""The fundamental frequency of a column."""

import math

import numpy as np

from ampgrid.arrays import Floats32
from ampgrid.response.columns import Layered, checked_stack
from ampgrid.response.lanes import WIDTH, inlined, load, outer, store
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

_CLEAR_PEAK = 1.5  # a slight contrast deep in the rock makes peaks lower than this
_FAINT_PEAK = 1.001  # and rounding makes peaks lower than this
_SEARCHED_HZ = 20.0
_COUNT = np.arange(WIDTH, dtype=np.float32)[None]


def fundamental_frequency(columns: Layered) -> Floats32:
    """Find f0 in Hz, shape (columns,): the lowest peak of raw |TF| that reaches 1.5.

    Where no peak up to 20 Hz does, it is the highest peak. Under very thin soil the
    search goes on to take in the first resonance. It is NaN where no peak exceeds 1,
    as on bare rock.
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
    """Scan upward for troughs of 1 / |TF| ** 2, which is a parabola near each."""
    bound_hz = _dunkerley_hz(column.table, column.layers)
    start_hz = 0.6 * bound_hz  # damping and a soft base lower the peak
    best_hz, best = math.nan, _FAINT_PEAK**-2
    while start_hz < max(_SEARCHED_HZ, 2 * bound_hz):
        # The fastest ripple has a period of 1 / (2 time), and gets six samples.
        step_hz = min(start_hz / 5, 1 / (12 * column.time_s))
        frequency_hz = load(_COUNT, 0, 0) * step_hz + start_hz
        real, imaginary = inverse_transfer(column, frequency_hz)
        store(scan, 0, 0, real * real + imaginary * imaginary)
        for i in range(1, WIDTH - 1):
            fall, rise = scan[0, i - 1] - scan[0, i], scan[0, i + 1] - scan[0, i]
            if fall > 0 and rise >= 0:
                shift = 0.5 * (fall - rise) / (fall + rise)
                trough = scan[0, i] - 0.25 * (fall - rise) * shift
                if trough < best:
                    best_hz, best = start_hz + (i + shift) * step_hz, trough
                if trough <= _CLEAR_PEAK**-2:
                    return best_hz
        start_hz += (WIDTH - 2) * step_hz
    return best_hz
