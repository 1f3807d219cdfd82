"""The mean of |TF| under a window, from few evaluations of the column.

|TF| has peaks of any sharpness, but its complex inverse has none: that is a sum of
waves whose delays are bounded by the column's travel time. So the column is evaluated
at only four to eight nodes, as that time requires, and the window is integrated by the
midpoint rule on the polynomial through them. A window too wide for that is cut into
pieces, and one whose result is in doubt is done again in smaller pieces.

The nodes of all windows are packed together into lanes, but none is shared, so no
window changes another's result.

Positions run from -1 to 1. Nodes are those of Gauss quadrature for the stretch's
weight, so the interpolation's error has no low moments and mostly cancels in the mean.
"""

import math
from typing import NamedTuple

import numpy as np

from ampgrid.arrays import Floats, Floats32, Ints
from ampgrid.elementary import exp2, main_lobe
from ampgrid.lanes import (
    WIDTH,
    Lanes,
    empty_rows,
    inlined,
    inner,
    load,
    spread,
    store,
    total,
)
from ampgrid.response.propagation import (
    FLOOR,
    Q_CORNERS_HZ,
    Column,
    amplitude,
    inverse_transfer,
)

FEWEST_NODES, MOST_NODES = 4, 8
"""Rule n - FEWEST_NODES has n nodes, and serves a whole window."""

PART = MOST_NODES - FEWEST_NODES + 1
"""The rule for a part of a window, where the weight is nearly even."""


def _midpoints(count: int) -> Floats:
    return (2 * np.arange(count) + 1.0) / count - 1


def _gauss(nodes: int, weight: Floats) -> tuple[Floats, Floats]:
    """Find the nodes, and what turns values there into the last orthonormal term."""
    x = _midpoints(len(weight))
    basis, _ = np.linalg.qr(np.sqrt(weight)[:, None] * np.vander(x, nodes, True))
    positions, vectors = np.linalg.eigh(basis.T @ (x[:, None] * basis))  # Golub-Welsch
    return positions, vectors[0] * vectors[-1]


def _tables() -> tuple[Floats32, Floats32, Floats32, Floats32]:
    # Even and odd midpoints fill one group of lanes each, so a lane holds neighbours.
    samples = _midpoints(2 * WIDTH).reshape(WIDTH, 2).T.ravel()
    lobe = np.sinc(_midpoints(256)) ** 4
    rules = [(nodes, lobe) for nodes in range(FEWEST_NODES, MOST_NODES + 1)]
    rules.append((MOST_NODES, np.ones_like(lobe)))
    positions = np.zeros((len(rules), WIDTH), np.float32)
    last_term = np.zeros((len(rules), MOST_NODES), np.float32)
    lagrange = np.zeros((len(rules) * MOST_NODES, 2 * WIDTH), np.float32)
    for rule, (nodes, weight) in enumerate(rules):
        x, last_term[rule, :nodes] = _gauss(nodes, weight)
        positions[rule, :nodes] = x
        basis = np.vander(samples, nodes) @ np.linalg.inv(np.vander(x))
        lagrange[rule * MOST_NODES :][:nodes] = basis.T
    return samples[None].astype(np.float32), positions, last_term, lagrange


# SAMPLES[0] holds the midpoints, and NODES[rule] the nodes. The value at node k counts
# by LAST_TERM[rule, k] in the polynomial's last term, and by the row
# LAGRANGE[rule * MOST_NODES + k] in its values at the midpoints.
SAMPLES, NODES, LAST_TERM, LAGRANGE = _tables()


# A span is a width in Hz times the travel time. A whole window takes one more node for
# each _SPAN_PER_NODE, and a piece of a window covers _SPAN_OF_PIECE at most.
_SPAN_PER_NODE, _SPAN_OF_PIECE = 0.3, 0.8
_LEAST_TIME_S = 0.4  # under this, Q's own change with frequency sets the pace
_WIDEST_ACROSS_CORNER_HZ = 0.25  # the inverse has a kink at each corner of Q

# A result is in doubt when the weighted mean of these two shares exceeds 1: the last
# term of the polynomial, and the fourth power of its change between two midpoints, each
# relative to the polynomial itself. The limits come from trials on hard columns.
_LAST_TERM_LIMIT, _CHANGE_LIMIT = 0.03, 0.03
_NARROWING, _ATTEMPTS = 2, 8

_CAPACITY = 128  # pieces that are planned before they are integrated
_HZ, _REAL, _IMAGINARY = 0, 1, 2
_WEIGHT, _VALUE, _DOUBT = 0, 1, 2


class Window(NamedTuple):
    """The main lobe of (sin a / a) ** 4. Positions in it run from -1 to 1."""

    half_width: float
    """In Hz, or in octaves if logarithmic."""
    logarithmic: bool


class Workspace(NamedTuple):
    """The arrays for one spectrum, used again for every column."""

    centre_hz: Floats
    """(windows,) the input."""
    mean: Floats
    """(windows,) the result."""
    pending: Ints
    """(windows,) those still to be integrated."""
    sums: Floats
    """(windows, 3) integrals of the weight, and of amplitude and doubt under it."""
    piece_of: Ints
    """(pieces, 2) window and rule."""
    piece_at: Floats32
    """(pieces, 2) position of the middle, and distance from there to either end."""
    nodes: Floats32
    """(3, nodes) frequency, and the real and imaginary parts of the inverse there."""


def new_workspace(windows: int) -> Workspace:
    """Make room for a spectrum of so many frequencies."""
    return Workspace(
        np.empty(windows),
        np.empty(windows),
        np.empty(windows, np.int64),
        np.empty((windows, 3)),
        np.empty((_CAPACITY, 2), np.int64),
        np.empty((_CAPACITY, 2), np.float32),
        empty_rows(3, _CAPACITY * MOST_NODES // WIDTH + 1),
    )


@inlined
def _node_count(rule: int) -> int:
    return min(FEWEST_NODES + rule, MOST_NODES)


@inlined
def _position(frequency_hz: float, centre_hz: float, window: Window) -> float:
    if window.logarithmic:
        return math.log2(frequency_hz / centre_hz) / window.half_width
    return (frequency_hz - centre_hz) / window.half_width


@inlined
def _evaluate(column: Column, window: Window, work: Workspace, pieces: int) -> None:
    """Fill in the nodes of the pieces, one straight after another."""
    used = 0
    for piece in range(pieces):
        which, rule = work.piece_of[piece, 0], work.piece_of[piece, 1]
        at = load(NODES, rule, 0) * work.piece_at[piece, 1] + work.piece_at[piece, 0]
        offset, centre_hz = at * window.half_width, work.centre_hz[which]
        hz = exp2(offset) * centre_hz if window.logarithmic else offset + centre_hz
        store(work.nodes, _HZ, used, hz)
        used += _node_count(rule)
    store(work.nodes, _HZ, used, spread(0.0))
    for start in range(0, used, WIDTH):
        real, imaginary = inverse_transfer(column, load(work.nodes, _HZ, start))
        store(work.nodes, _REAL, start, real)
        store(work.nodes, _IMAGINARY, start, imaginary)


@inlined
def _weight(position: Lanes, window: Window) -> Lanes:
    if window.logarithmic:  # the mean is over frequency, not over its logarithm
        return main_lobe(position) * exp2(position * window.half_width)
    return main_lobe(position)


@inner
def _integrate(column: Column, window: Window, work: Workspace, pieces: int) -> None:
    """Add each planned piece to its window's sums."""
    _evaluate(column, window, work, pieces)
    first = 0
    for piece in range(pieces):
        which, rule = work.piece_of[piece, 0], work.piece_of[piece, 1]
        even_re = even_im = odd_re = odd_im = spread(0.0)
        last_re = last_im = np.float32(0)
        for node in range(_node_count(rule)):
            real = work.nodes[_REAL, first + node]
            imaginary = work.nodes[_IMAGINARY, first + node]
            even = load(LAGRANGE, rule * MOST_NODES + node, 0)
            odd = load(LAGRANGE, rule * MOST_NODES + node, WIDTH)
            even_re, even_im = even_re + even * real, even_im + even * imaginary
            odd_re, odd_im = odd_re + odd * real, odd_im + odd * imaginary
            last_re += LAST_TERM[rule, node] * real
            last_im += LAST_TERM[rule, node] * imaginary
        first += _node_count(rule)
        even, odd = amplitude(even_re, even_im), amplitude(odd_re, odd_im)
        step_re, step_im = odd_re - even_re, odd_im - even_im
        change = (step_re * step_re + step_im * step_im) * (even * odd)
        last = float(abs(last_re) + abs(last_im)) * (0.5 / _LAST_TERM_LIMIT)
        doubt = change * change * (1 / _CHANGE_LIMIT) + (even + odd) * last
        middle, reach = work.piece_at[piece, 0], work.piece_at[piece, 1]
        even_weight = _weight(load(SAMPLES, 0, 0) * reach + middle, window)
        odd_weight = _weight(load(SAMPLES, 0, WIDTH) * reach + middle, window)
        value = even_weight * even + odd_weight * odd
        work.sums[which, _WEIGHT] += total(even_weight + odd_weight) * reach
        work.sums[which, _VALUE] += total(value) * reach
        work.sums[which, _DOUBT] += total(value * doubt) * reach


@inlined
def _extent(centre_hz: float, window: Window) -> tuple[float, float, float]:
    """Find a window's ends, and its width if all were as stretched as the upper end."""
    if window.logarithmic:
        ratio = 2.0**window.half_width
        high_hz = centre_hz * ratio
        return centre_hz / ratio, high_hz, 2 * math.log(2) * window.half_width * high_hz
    reach_hz = window.half_width
    return centre_hz - reach_hz, centre_hz + reach_hz, 2 * reach_hz


@inlined
def _attempt(
    column: Column, window: Window, work: Workspace, windows: int, narrowing: int
) -> None:
    """Cut the pending windows into pieces, and find their sums."""
    lower_hz, upper_hz = Q_CORNERS_HZ
    pieces = int(np.int64(0))  # a bare 0 would compile the callees a second time
    for which in work.pending[:windows]:
        for entry in range(3):
            work.sums[which, entry] = 0.0
        centre_hz = work.centre_hz[which]
        low_hz, high_hz, width_hz = _extent(centre_hz, window)
        span = width_hz * max(column.time_s, _LEAST_TIME_S)
        kinked = low_hz < lower_hz < high_hz or low_hz < upper_hz < high_hz
        rule = int(span * (1 / _SPAN_PER_NODE)) + kinked
        broken = low_hz < 0 or (kinked and width_hz > _WIDEST_ACROSS_CORNER_HZ)
        whole = narrowing == 1 and rule < PART and not broken
        density = max(span * (1 / _SPAN_OF_PIECE), 1.0) * narrowing / 2
        start = _position(0.0, centre_hz, window) if low_hz < 0 else -1.0
        for end_hz in (lower_hz, upper_hz, math.inf):
            last = end_hz >= high_hz
            if end_hz < low_hz or (whole and not last):
                continue
            end = 1.0 if last else _position(end_hz, centre_hz, window)
            count = 1 if whole else math.ceil((end - start) * density)
            for piece in range(count):
                reach = (end - start) / (2 * count)
                work.piece_of[pieces, 0] = which
                work.piece_of[pieces, 1] = rule if whole else PART
                work.piece_at[pieces, 0] = start + (2 * piece + 1) * reach
                work.piece_at[pieces, 1] = reach
                pieces += 1
                if pieces == _CAPACITY:
                    _integrate(column, window, work, pieces)
                    pieces -= _CAPACITY
            if last:
                break
            start = end
    _integrate(column, window, work, pieces)


@inlined
def smooth(column: Column, window: Window, work: Workspace) -> None:
    """Fill `work.mean` with the mean of |TF| around each of `work.centre_hz`."""
    mean, sums, pending = work.mean, work.sums, work.pending
    windows = len(mean)
    for which in range(windows):
        pending[which] = which
    narrowing = int(np.int64(1))
    for _ in range(_ATTEMPTS):
        _attempt(column, window, work, windows, narrowing)
        narrowing *= _NARROWING
        doubtful = 0
        for which in pending[:windows]:
            mean[which] = sums[which, _VALUE] / sums[which, _WEIGHT]
            if sums[which, _DOUBT] > sums[which, _VALUE] and mean[which] > 10 * FLOOR:
                pending[doubtful] = which
                doubtful += 1
        windows = doubtful
        if windows == 0:
            break
