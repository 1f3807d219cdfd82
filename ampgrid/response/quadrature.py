"""The mean of |TF| under a window, from few evaluations of the column.

|TF| has peaks of any sharpness, but its complex inverse has none: that is a sum of
waves whose delays are bounded by the column's travel time. So the column is evaluated
only at the eight Chebyshev nodes of a *panel*, whose width follows from that time, and
the window is integrated by the midpoint rule on the polynomial through them. A window
wider than a panel is cut into *pieces*, one to a panel.

A window's panels depend on that window and the column alone. Close windows come upon
the same panels and share them, and yet no window changes another's result.
"""

import math
from typing import NamedTuple

import numpy as np

from ampgrid.arrays import Floats, Floats32, Ints
from ampgrid.response.elementary import exp2, main_lobe
from ampgrid.response.lanes import (
    WIDTH,
    Lanes,
    at_least,
    empty_rows,
    inlined,
    inner,
    largest,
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

_NODES = WIDTH // 2  # two panels are evaluated at once
_CHEBYSHEV = np.cos(np.pi * (np.arange(_NODES) + 0.5) / _NODES)
# Row 0 places the nodes of the first panel in its lanes, and row 1 those of the second.
_ON_PANEL = np.kron(np.eye(2), np.ones(_NODES)).astype(np.float32)
_AT_NODE = np.kron(np.eye(2), _CHEBYSHEV).astype(np.float32)
# Row k turns the k-th of a panel's real, then imaginary, values into coefficients.
_TO_POWERS = np.ascontiguousarray(
    np.kron(np.eye(2), np.linalg.inv(np.vander(_CHEBYSHEV, increasing=True)).T),
    np.float32,
)
# The midpoints of a piece, from 0 to 1: the even ones, and the odd ones.
_MIDPOINTS = np.ascontiguousarray(
    (np.arange(2 * WIDTH).reshape(WIDTH, 2).T + 0.5) / (2 * WIDTH), np.float32
)

# A panel's width times the travel time: the usual one, and the most worth trying.
_USUAL_SPAN, _GREATEST_SPAN = 0.7, 1.1
_WIDEST_HZ = 2.0  # Q's own change with frequency limits the panels of a thin column
_WIDEST_AT_CORNER_HZ = 0.25

# A window is done again on narrower panels while its polynomials' last terms weigh more
# than _TAIL, or the inverse changes by more than _JUMP of itself between two midpoints.
_TAIL, _JUMP = 0.01, 1.0
_NARROWING, _ATTEMPTS = 3.0, 5

_CAPACITY = 2048  # pieces planned before they are integrated


class Window(NamedTuple):
    """The main lobe of (sin a / a) ** 4, in frequency or in its logarithm."""

    half_width: float
    """In Hz, or in octaves if logarithmic."""
    logarithmic: bool


class Workspace(NamedTuple):
    """The arrays for one spectrum, used again for every column."""

    centre_hz: Floats
    """(windows,) ascending; the input."""
    mean: Floats
    """(windows,) the result."""
    panel_hz: Floats
    """(panels, 2) lower and upper edge."""
    powers: Floats32
    """(panels, WIDTH) real, then imaginary, coefficients."""
    piece_hz: Floats
    """(pieces, 2) lower and upper edge."""
    piece_of: Ints
    """(pieces, 2) window and panel."""
    sums: Floats
    """(windows, 4) weight, weighted amplitude, weighted tail, and the greatest jump."""
    pending: Ints
    """(windows,) those not yet accurate."""


def new_workspace(windows: int) -> Workspace:
    """Make room for a spectrum of so many frequencies."""
    return Workspace(
        np.empty(windows),
        np.empty(windows),
        np.empty((_CAPACITY + 1, 2)),
        empty_rows(_CAPACITY + 1, 1),
        np.empty((_CAPACITY, 2)),
        np.empty((_CAPACITY, 2), np.int64),
        np.empty((windows, 4)),
        np.empty(windows, np.int64),
    )


@inlined
def _band(frequency_hz: float) -> tuple[float, float]:
    """Find the corners of Q around a frequency. The inverse has a kink at each."""
    lower, upper = Q_CORNERS_HZ
    if frequency_hz < lower:
        return 0.0, lower
    return (lower, upper) if frequency_hz < upper else (upper, math.inf)


@inlined
def _lattice_panel(
    frequency_hz: float, stride_hz: float, overlap_hz: float
) -> tuple[float, float]:
    """Find the last panel to start by a frequency, counting from its band's edge."""
    first_hz, last_hz = _band(frequency_hz)
    # The nudge keeps the end of one panel from rounding back into that panel.
    step = np.floor((frequency_hz - first_hz) / stride_hz + 1e-6)
    end_hz = first_hz + (step + 1) * stride_hz + overlap_hz
    return first_hz + step * stride_hz, min(end_hz, last_hz)


@inlined
def _single_panel(
    low_hz: float, high_hz: float, usual_hz: float, window: Window
) -> tuple[float, float]:
    """Find a panel that holds a whole window, or an empty one if none would do."""
    width_hz = high_hz - low_hz
    if high_hz > _band(low_hz)[1]:
        if width_hz > _WIDEST_AT_CORNER_HZ:
            return 0.0, 0.0
    elif not window.logarithmic and 2.2 * window.half_width < usual_hz:
        overlap_hz = 2 * window.half_width
        return _lattice_panel(low_hz, usual_hz - overlap_hz, overlap_hz)
    fits = width_hz * _USUAL_SPAN <= usual_hz * _GREATEST_SPAN
    return (low_hz, high_hz) if fits else (0.0, 0.0)


@inlined
def _nodes_hz(panel_hz: Floats, panel: int, half: int) -> Lanes:
    middle_hz: float = 0.5 * (panel_hz[panel, 1] + panel_hz[panel, 0])
    reach_hz: float = 0.5 * (panel_hz[panel, 1] - panel_hz[panel, 0])
    return load(_ON_PANEL, half, 0) * middle_hz + load(_AT_NODE, half, 0) * reach_hz


@inner
def _fit_panels(
    column: Column, panel_hz: Floats, powers: Floats32, panels: int
) -> None:
    """Find the polynomial through the nodes of each panel."""
    for first in range(0, panels, 2):
        second = min(first + 1, panels - 1)
        nodes_hz = _nodes_hz(panel_hz, first, 0) + _nodes_hz(panel_hz, second, 1)
        real, imaginary = inverse_transfer(column, nodes_hz)
        store(powers, first, 0, real)
        store(powers, first + 1, 0, imaginary)
    for first in range(0, panels, 2):
        one = _to_powers(powers, first, 0)
        other = _to_powers(powers, first, _NODES)
        store(powers, first, 0, one)
        store(powers, first + 1, 0, other)


@inlined
def _to_powers(values: Floats32, row: int, start: int) -> Lanes:
    real = imaginary = spread(0.0)
    for node in range(_NODES):
        real = real + load(_TO_POWERS, node, 0) * values[row, start + node]
        share = load(_TO_POWERS, _NODES + node, 0)
        imaginary = imaginary + share * values[row + 1, start + node]
    return real + imaginary


@inlined
def _polynomial(powers: Floats32, panel: int, x: Lanes) -> tuple[Lanes, Lanes]:
    real, imaginary = (
        spread(powers[panel, _NODES - 1]),
        spread(powers[panel, WIDTH - 1]),
    )
    for power in range(_NODES - 2, -1, -1):
        real = real * x + powers[panel, power]
        imaginary = imaginary * x + powers[panel, _NODES + power]
    return real, imaginary


@inlined
def _tail(powers: Floats32, panel: int) -> float:
    """Size up the terms that a panel's Chebyshev series lacks from its last two."""
    last = abs(powers[panel, _NODES - 1]) + abs(powers[panel, WIDTH - 1])
    before = abs(powers[panel, _NODES - 2]) + abs(powers[panel, WIDTH - 2])
    return float(last / 64 + before / 256)


@inlined
def _position(frequency_hz: float, centre_hz: float, window: Window) -> float:
    """Place a frequency in its window, from -1 to 1."""
    if window.logarithmic:
        return math.log2(frequency_hz / centre_hz) / window.half_width
    return (frequency_hz - centre_hz) / window.half_width


@inner
def _integrate(work: Workspace, pieces: int, window: Window) -> None:
    """Add each piece to its window's sums."""
    centre_hz, _, panel_hz, powers, piece_hz, piece_of, sums, _ = work
    for piece in range(pieces):
        which, panel = piece_of[piece, 0], piece_of[piece, 1]
        start = _position(piece_hz[piece, 0], centre_hz[which], window)
        length = _position(piece_hz[piece, 1], centre_hz[which], window) - start
        to_x = 2 / (panel_hz[panel, 1] - panel_hz[panel, 0])
        centre_x = (centre_hz[which] - panel_hz[panel, 0]) * to_x - 1
        weights = values = tails = jumps = last_re = last_im = last = spread(0.0)
        for parity in range(2):
            position = load(_MIDPOINTS, parity, 0) * length + start
            weight = main_lobe(position)
            if window.logarithmic:
                ratio = exp2(position * window.half_width)
                weight = weight * ratio  # the mean is over frequency, not its logarithm
                x = (ratio - 1.0) * (centre_hz[which] * to_x) + centre_x
            else:
                x = position * (window.half_width * to_x) + centre_x
            real, imaginary = _polynomial(powers, panel, x)
            value = amplitude(real, imaginary)
            weights = weights + weight
            values = values + weight * value
            tails = tails + weight * value * value
            step_re, step_im = real - last_re, imaginary - last_im
            jumps = (step_re * step_re + step_im * step_im) * (value * last)
            last_re, last_im, last = real, imaginary, value
        sums[which, 0] += total(weights) * length
        sums[which, 1] += total(values) * length
        sums[which, 2] += total(tails) * length * _tail(powers, panel)
        sums[which, 3] = max(sums[which, 3], largest(at_least(jumps, 0.0)))


@inner
def _attempt(
    column: Column, window: Window, work: Workspace, windows: int, attempt: int
) -> None:
    """Integrate the pending windows, on narrower panels at each attempt."""
    centre_hz, _, panel_hz, powers, piece_hz, piece_of, sums, pending = work
    usual_hz = _USUAL_SPAN / max(column.time_s, _USUAL_SPAN / _WIDEST_HZ)
    ratio = 2.0**window.half_width if window.logarithmic else 1.0
    reach_hz = 0.0 if window.logarithmic else window.half_width
    panels = pieces = shared = 0
    for which in pending[:windows]:
        for entry in range(4):
            sums[which, entry] = 0.0
        low_hz = max(centre_hz[which] / ratio - reach_hz, 0.0)
        high_hz = centre_hz[which] * ratio + reach_hz
        stride_hz, edges = usual_hz, _single_panel(low_hz, high_hz, usual_hz, window)
        if attempt > 0:
            stride_hz = min(usual_hz, high_hz - low_hz) / _NARROWING**attempt
        whole = attempt == 0 and edges[1] > 0
        # Windows ascend, so a panel that ends below this one is of no further use.
        while shared < panels and panel_hz[shared, 1] <= low_hz:
            shared += 1
        panel = shared
        while low_hz < high_hz:
            if not whole:
                edges = _lattice_panel(low_hz, stride_hz, 0.0)
            while panel < panels and (panel_hz[panel, 0], panel_hz[panel, 1]) != edges:
                panel += 1
            panel_hz[panel, 0], panel_hz[panel, 1] = edges
            panels = max(panels, panel + 1)
            end_hz = high_hz if whole else min(edges[1], high_hz)
            piece_hz[pieces, 0], piece_hz[pieces, 1] = low_hz, end_hz
            piece_of[pieces, 0], piece_of[pieces, 1] = which, panel
            pieces += 1
            low_hz = end_hz
            if pieces == _CAPACITY:
                _fit_panels(column, panel_hz, powers, panels)
                _integrate(work, pieces, window)
                panels = pieces = shared = panel = 0
    _fit_panels(column, panel_hz, powers, panels)
    _integrate(work, pieces, window)


@inner
def smooth(column: Column, window: Window, work: Workspace) -> None:
    """Fill `work.mean` with the mean of |TF| around each of `work.centre_hz`."""
    mean, sums, pending = work.mean, work.sums, work.pending
    windows = len(mean)
    for which in range(windows):
        pending[which] = which
    for attempt in range(_ATTEMPTS):
        _attempt(column, window, work, windows, attempt)
        doubtful = 0
        for which in pending[:windows]:
            weight, value = sums[which, 0], sums[which, 1]
            # A logarithmic window at zero frequency is empty, and |TF| is 1 there.
            mean[which] = value / weight if weight > 0 else 1.0
            rough = sums[which, 2] > _TAIL * value or sums[which, 3] > _JUMP**2
            if rough and mean[which] > 10 * FLOOR:
                pending[doubtful] = which
                doubtful += 1
        windows = doubtful
        if windows == 0:
            break
