"""The S, whole-record, coda and noise windows of a record."""

import math

from ampgrid.errors import InputError
from ampgrid.records.arrivals import Arrivals
from ampgrid.records.fourier import Window

#: Noise ends this long before P, in case the pick is late.
_GUARD_S = 1.0
_LONGEST_FLANK_S = 2.0
_SHORTEST_NOISE_S = 2.0
_MOST_NOISE_WINDOWS = 4


def s_length_s(magnitude: float) -> float:
    """Return Ito et al.'s (2021) S window: 5 s to magnitude 6, 10 s to 7, then 15 s."""
    if math.isnan(magnitude):
        raise InputError(
            "its event has no magnitude, which sets the length of the S window",
            mend="Give the magnitude with --events, or set --window-s.",
        )
    return 5.0 if magnitude <= 6 else 10.0 if magnitude <= 7 else 15.0


def s_window(arrivals: Arrivals, length_s: float, duration_s: float) -> Window:
    """Return the window from the S onset. Its flanks lie outside it.

    Where S is predicted, the window opens early: a little P coda does less harm than a
    flank that cuts into the onset, which spreads the peaks of the spectrum.
    """
    flank_s = min(0.2 * length_s, _LONGEST_FLANK_S)
    rise_s = min(flank_s, (arrivals.s_s - arrivals.p_s) / 2)
    start_s = arrivals.s_s - min(arrivals.doubt_s, flank_s)
    window = Window(start_s, arrivals.s_s + length_s, rise_s, flank_s)
    if not _fits(window, duration_s):
        raise InputError(
            f"its S window, {window.start_s:.1f} to {window.end_s:.1f} s after the "
            f"first sample, is not within its {duration_s:.1f} s",
            mend="Check the event and the picks, and that times are in UTC or "
            "carry their zone.",
        )
    return window


def whole_window(
    arrivals: Arrivals, s: Window, longest_s: float | None, duration_s: float
) -> Window:
    """Return the window from P to the record's end, or to ``longest_s`` after S."""
    end_s = duration_s - s.fall_s
    if longest_s is not None:
        end_s = min(end_s, max(arrivals.s_s + longest_s, s.end_s))
    return Window(max(arrivals.p_s, s.rise_s), end_s, s.rise_s, s.fall_s)


def coda_window(
    arrivals: Arrivals, after_s: float, length_s: float, duration_s: float
) -> Window | None:
    """Return the window that opens at `after_s` after S, if it was recorded."""
    start_s = arrivals.s_s + after_s
    window = Window(start_s, start_s + length_s, 0.1 * length_s, 0.1 * length_s)
    return window if _fits(window, duration_s) else None


def noise_windows(arrivals: Arrivals, like: Window) -> list[Window]:
    """Return the last few windows before P, shaped like a signal's so as to leak alike.

    Where not even one fits, it is shrunk to the noise that there is.
    """
    quiet_s = arrivals.p_s - _GUARD_S
    if quiet_s < _SHORTEST_NOISE_S:
        return []
    span_s = like.rise_s + like.length_s + like.fall_s
    if span_s > quiet_s:
        rise_s, fall_s = (
            min(like.rise_s, 0.1 * quiet_s),
            min(like.fall_s, 0.1 * quiet_s),
        )
        return [Window(rise_s, quiet_s - fall_s, rise_s, fall_s)]
    count = min(_MOST_NOISE_WINDOWS, int(quiet_s / span_s))
    ends_s = [quiet_s - like.fall_s - k * span_s for k in range(count)]
    return [
        Window(end_s - like.length_s, end_s, like.rise_s, like.fall_s)
        for end_s in ends_s
    ]


def _fits(window: Window, duration_s: float) -> bool:
    return (
        window.start_s - window.rise_s >= 0
        and window.end_s + window.fall_s <= duration_s
    )
