"""Amplification spectra of many columns."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import ArrayLike

from ampgrid.arrays import Floats, Floats32, Ints
from ampgrid.errors import InputError
from ampgrid.lanes import WIDTH, load, outer, store
from ampgrid.response.columns import Layered, checked_stack
from ampgrid.response.propagation import (
    Room,
    Stack,
    amplitude,
    inverse_transfer,
    new_room,
    tabulate,
)
from ampgrid.response.quadrature import Window, Workspace, new_workspace, smooth
from ampgrid.response.smoothing import Smoothing

_HIGHEST_HZ = 10_000.0
_SHARES_PER_THREAD = 16  # columns differ in cost, so each thread takes many shares


def amplification(
    columns: Layered,
    frequency_hz: ArrayLike,
    smoothing: Smoothing,
    *,
    index: ArrayLike | None = None,
    fmr: ArrayLike | None = None,
    threads: int = 1,
) -> Floats32:
    """Compute S(f / fmr), the smoothed |surface motion / outcrop motion| of SH waves.

    A value depends on its own column and frequency alone, to the last bit.

    Parameters
    ----------
    columns
        Layered profiles. Q(f) is Q0 * clip(f, 0.5, 5), after Ito et al. (2021).
    frequency_hz
        Shape (frequencies,), in any order.
    smoothing
        The window that |TF| is averaged under.
    index
        The column for each row of the result. By default, each column in turn.
    fmr
        The frequency modification ratio for each row. By default, 1.
    threads
        How many threads share the rows.

    Returns
    -------
    Shape (rows, frequencies).
    """
    stack = checked_stack(columns)
    which = _checked_index(index, len(stack[0]))
    ratio = _checked_fmr(fmr, len(which))
    wanted_hz = _checked_frequencies(frequency_hz, ratio.min(initial=1.0))
    out = np.empty((len(which), len(wanted_hz)), np.float32)
    count = len(wanted_hz)

    def fill(rows: slice) -> None:
        shared = stack, which[rows], ratio[rows], new_room(stack)
        if smoothing.kind == "none":
            padded = np.zeros((2, -(-count // WIDTH) * WIDTH), np.float32)
            padded[0, :count] = wanted_hz
            _fill_raw(*shared, padded, out[rows])
        else:
            window = Window(smoothing.half_width, smoothing.kind == "konno-ohmachi")
            work = new_workspace(count)
            _fill_smoothed(*shared, wanted_hz, window, work, out[rows])

    if threads <= 1:
        fill(slice(None))
    else:
        step = len(which) // (threads * _SHARES_PER_THREAD) + 1
        shares = [slice(start, start + step) for start in range(0, len(which), step)]
        with ThreadPoolExecutor(threads) as pool:
            list(pool.map(fill, shares))
    return out


@outer
def _fill_raw(
    stack: Stack,
    which: Ints,
    fmr: Floats,
    room: Room,
    padded: Floats32,
    out: Floats32,
) -> None:
    """Row 0 of `padded` holds the frequencies, and row 1 is room for a spectrum."""
    for row in range(len(which)):
        column = tabulate(stack, which[row], room)
        for start in range(0, padded.shape[1], WIDTH):
            frequency_hz = load(padded, 0, start) * (1 / fmr[row])
            real, imaginary = inverse_transfer(column, frequency_hz)
            store(padded, 1, start, amplitude(real, imaginary))
        for i in range(out.shape[1]):
            out[row, i] = padded[1, i] if column.layers else 1.0


@outer
def _fill_smoothed(
    stack: Stack,
    which: Ints,
    fmr: Floats,
    room: Room,
    frequency_hz: Floats,
    window: Window,
    work: Workspace,
    out: Floats32,
) -> None:
    for row in range(len(which)):
        column = tabulate(stack, which[row], room)
        for i in range(len(frequency_hz)):
            work.centre_hz[i] = frequency_hz[i] / fmr[row]
        smooth(column, window, work)
        for i in range(len(frequency_hz)):
            out[row, i] = work.mean[i] if column.layers else 1.0


SLOWEST_KERNEL = _fill_smoothed
"""That which takes longest to compile."""


def _checked_index(index: ArrayLike | None, columns: int) -> Ints:
    if index is None:
        return np.arange(columns, dtype=np.int64)
    which = np.asarray(index)
    if which.ndim != 1 or (which.size and which.dtype.kind not in "iu"):
        raise InputError("index must be a list of whole numbers")
    outside = which[(which < 0) | (which >= columns)]
    if outside.size:
        problem = f"index must point at one of the {columns} columns, counted from 0"
        raise InputError(problem, value=int(outside[0]))
    return np.array(which, np.int64)


def _checked_fmr(fmr: ArrayLike | None, rows: int) -> Floats:
    if fmr is None:
        return np.ones(rows)
    ratio = np.array(fmr, np.float64)
    if ratio.shape != (rows,):
        raise InputError(f"fmr must have one value for each of the {rows} rows")
    impossible = ratio[~(np.isfinite(ratio) & (ratio > 0))]
    if impossible.size:
        raise InputError("FMR must be a positive number", value=float(impossible[0]))
    return ratio


def _checked_frequencies(frequency_hz: ArrayLike, least_fmr: float) -> Floats:
    wanted_hz = np.array(frequency_hz, np.float64, ndmin=1)
    if wanted_hz.ndim != 1:
        raise InputError("The frequencies must be a flat list", value=wanted_hz.shape)
    highest_hz = _HIGHEST_HZ * least_fmr
    impossible = wanted_hz[~((wanted_hz >= 0) & (wanted_hz <= highest_hz))]
    if impossible.size:
        problem = f"A frequency must be from 0 to {highest_hz:g} Hz"
        raise InputError(problem, value=float(impossible[0]))
    return wanted_hz
