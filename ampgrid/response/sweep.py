"""A whole Parzen-smoothed spectrum, from one sweep of the column.

`amplification` gives each window its own evaluations of the column. Hundreds of windows
overlap, so here they share them. The inverse of the transfer function is evaluated at
even steps that its travel time sets, and interpolated onto steps 16 times as fine,
where its peaks appear. Nothing is refined, so a single value can be a few percent off
at a very sharp peak. Use it for sums over the spectrum, in which such errors cancel.
"""

import math

import numpy as np

from ampgrid.arrays import Floats, Floats32, Ints
from ampgrid.elementary import main_lobe
from ampgrid.lanes import (
    WIDTH,
    at_least,
    at_most,
    empty_rows,
    inlined,
    load,
    outer,
    spread,
    store,
    total,
)
from ampgrid.response.columns import Layered, checked_stack
from ampgrid.response.propagation import (
    Column,
    Room,
    Stack,
    amplitude,
    inverse_transfer,
    new_room,
    tabulate,
)
from ampgrid.response.smoothing import Smoothing
from ampgrid.response.transfer import amplification

# The step times the travel time. It gives the fastest wave 7 steps to a cycle.
_SPAN = 0.14
# Steps are short in a lower band, or they would round off the corner of Q at 0.5 Hz.
_LOWER_BAND_HZ = 1.4
_WIDEST_HZ = (0.06, 0.22)
# A window's centre is rounded to this fraction of a fine step, so that weights recur.
_PHASES = 64
_TABLES = 8  # Weights are kept for this many widths of window.
_TAPS = 8
_BEFORE = _TAPS // 2 - 1
_MIDPOINTS = (np.arange(WIDTH) + 0.5) / WIDTH
# Row k has the weight of node k at each midpoint of the step between the middle nodes.
_LAGRANGE = np.ascontiguousarray(
    (
        np.vander(_MIDPOINTS, _TAPS)
        @ np.linalg.inv(np.vander(np.arange(_TAPS) - float(_BEFORE)))
    ).T,
    np.float32,
)
_COUNTING = np.arange(WIDTH, dtype=np.float32)[None]
# Windows that lie farther apart than this many of their reaches share nothing.
_APART = 3


def swept_amplification(
    columns: Layered,
    frequency_hz: Floats,
    smoothing: Smoothing,
    *,
    index: Ints,
    fmr: Floats,
) -> Floats32:
    """Return nearly what `amplification` does, for many ascending frequencies."""
    reach_hz = smoothing.half_width
    close = np.flatnonzero(np.diff(frequency_hz) < _APART * reach_hz)
    if smoothing.kind != "parzen" or not len(close) or not len(index):
        return amplification(columns, frequency_hz, smoothing, index=index, fmr=fmr)
    count, stack = close[-1] + 2, checked_stack(columns)
    out = np.empty((len(index), len(frequency_hz)), np.float32)
    out[:, count:] = amplification(
        columns, frequency_hz[count:], Smoothing("none"), index=index, fmr=fmr
    )
    longest_s = 1.01 * float(np.max(np.sum(stack[0] / stack[1], axis=1)))
    top_hz = frequency_hz[count - 1] / fmr.min() + reach_hz
    most = math.ceil(2 * reach_hz * max(longest_s / _SPAN, 1 / _WIDEST_HZ[0]))
    steps = int((top_hz / reach_hz + 1) * most / 2) + 3 * _TAPS
    _sweep(
        stack,
        index.astype(np.int64),
        fmr.astype(np.float64),
        new_room(stack),
        np.ascontiguousarray(frequency_hz[:count]),
        reach_hz,
        empty_rows(2, steps // WIDTH + 2),
        empty_rows(1, steps),
        empty_rows(_TABLES * _PHASES, most),
        np.zeros(_TABLES, np.int64),
        out,
    )
    return out


@outer
def _sweep(
    stack: Stack,
    which: Ints,
    fmr: Floats,
    room: Room,
    frequency_hz: Floats,
    reach_hz: float,
    nodes: Floats32,
    fine: Floats32,
    weights: Floats32,
    widths: Ints,
    out: Floats32,
) -> None:
    """Make each window whole steps wide. `widths` says which `weights` holds."""
    for row in range(len(which)):
        column = tabulate(stack, which[row], room)
        split = 0
        while split < len(frequency_hz) and (
            frequency_hz[split] < _LOWER_BAND_HZ * fmr[row]
        ):
            split += 1
        for band in range(2):
            begin, end = (split, len(frequency_hz)) if band else (0, split)
            if begin == end:
                continue
            density = max(column.time_s / _SPAN, 1 / _WIDEST_HZ[band])
            width = math.ceil(2 * reach_hz * density)
            table = weights[width % _TABLES * _PHASES :]
            if widths[width % _TABLES] != width:
                widths[width % _TABLES] = width
                _weigh(table, width)

            step_hz = 2 * reach_hz / width
            scale = 1 / (step_hz * fmr[row])
            first = math.floor(frequency_hz[begin] * scale - width / 2) - 1
            steps = int(frequency_hz[end - 1] * scale + width / 2) + 2 - first
            _amplitudes(column, step_hz, first, steps, nodes, fine)
            # From here on, frequencies are counted in phases from the first fine step.
            scale *= WIDTH * _PHASES
            offset = (0.5 - WIDTH * (first + width / 2)) * _PHASES
            wanted_hz, means = frequency_hz[begin:end], out[row, begin:end]
            for i in range(len(means)):
                edge = int(wanted_hz[i] * scale + offset)
                start, phase = edge // _PHASES, edge & (_PHASES - 1)
                means[i] = _mean(fine, start, table, phase, width, -first * WIDTH)
        if not column.layers:
            for i in range(len(frequency_hz)):
                out[row, i] = 1.0


@inlined
def _weigh(weights: Floats32, width: int) -> None:
    """Tabulate a window of so many steps, at each phase. Each row adds up to 1."""
    for row in range(_PHASES):
        area = spread(0.0)
        for start in range(0, width * WIDTH, WIDTH):
            along = load(_COUNTING, 0, 0) + (start + 1 - (row + 0.5) / _PHASES)
            weight = main_lobe(along * (2 / (width * WIDTH)) - 1.0)
            store(weights, row, start, weight)
            area = area + weight
        for start in range(0, width * WIDTH, WIDTH):
            store(weights, row, start, load(weights, row, start) * (1 / total(area)))


@inlined
def _amplitudes(
    column: Column,
    step_hz: float,
    first: int,
    steps: int,
    nodes: Floats32,
    fine: Floats32,
) -> None:
    """Put in `fine` the amplitude at WIDTH midpoints of each of some steps."""
    for start in range(0, steps + _TAPS - 1, WIDTH):
        hz = (load(_COUNTING, 0, 0) + (start + first - _BEFORE)) * step_hz
        real, imaginary = inverse_transfer(column, at_least(hz, 0.0 - hz))
        # At a negative frequency it is the conjugate.
        sign = at_most(at_least(hz * (2 / step_hz), -1.0), 1.0)
        store(nodes, 0, start, real)
        store(nodes, 1, start, imaginary * sign)
    for step in range(steps):
        real = imaginary = spread(0.0)
        for k in range(_TAPS):
            at = np.uint64(step + k)
            real = real + load(_LAGRANGE, k, 0) * nodes[0, at]
            imaginary = imaginary + load(_LAGRANGE, k, 0) * nodes[1, at]
        store(fine, 0, step * WIDTH, amplitude(real, imaginary))


@inlined
def _mean(
    fine: Floats32, start: int, weights: Floats32, row: int, width: int, zero: int
) -> float:
    """Average a window. What lies before `zero`, the place of 0 Hz, has no part."""
    values = area = spread(0.0)
    if start >= zero:
        values = load(weights, row, 0) * load(fine, 0, start)
        for step in range(1, width):
            at = step * WIDTH
            values = values + load(weights, row, at) * load(fine, 0, start + at)
        return total(values)
    for at in range(0, width * WIDTH, WIDTH):
        past_zero = load(_COUNTING, 0, 0) + (start + at + 1 - zero)
        weight = load(weights, row, at) * at_most(at_least(past_zero, 0.0), 1.0)
        values = values + weight * load(fine, 0, start + at)
        area = area + weight
    return total(values) / total(area)
