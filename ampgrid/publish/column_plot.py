"""A column's velocity profile beside its spectra."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ampgrid.arrays import Floats, StrPath
from ampgrid.publish.figures import CORRECTED, INK, MUTED, RULE, THEORY, figure


def draw_column(
    path: StrPath,
    thickness_m: Floats,
    vs_m_s: Floats,
    frequency_hz: Floats,
    theoretical: Floats,
    corrected: Floats | None,
    title: str,
    note: str,
) -> None:
    """Draw the figure that `ampgrid.publish.plot_column` describes."""
    with figure(path, 10, 4.8, title, note) as drawing:
        drawing.text(0.08, 0.95, title, va="top", size=13, weight="bold")
        profile = drawing.add_axes((0.08, 0.12, 0.27, 0.73))
        spectra = drawing.add_axes((0.44, 0.12, 0.53, 0.73))
        _draw_profile(profile, np.ravel(thickness_m), np.ravel(vs_m_s))
        _draw_spectra(spectra, frequency_hz, theoretical, corrected)
        for axes in (profile, spectra):
            axes.grid(color=RULE, lw=0.5, alpha=0.6)
            axes.set_axisbelow(True)


def _draw_profile(axes: Axes, thickness_m: Floats, vs_m_s: Floats) -> None:
    present = thickness_m[:-1] > 0
    tops_m = np.concatenate([[0], np.cumsum(thickness_m[:-1][present])])
    vs_m_s = np.append(vs_m_s[:-1][present], vs_m_s[-1])
    # Metres of soil matter as much as kilometres of basin, so deep columns get logs.
    deep = tops_m[-1] > 200
    bottom_m = max(tops_m[-1] * (2 if deep else 1.25), 30)
    edges_m = np.append(tops_m, bottom_m)
    axes.stairs(vs_m_s, edges_m, orientation="horizontal", fill=True, color="#f1e6d2")
    axes.stairs(
        vs_m_s, edges_m, orientation="horizontal", baseline=None, color=INK, lw=1.5
    )
    if deep:
        axes.set_yscale("symlog", linthresh=10, linscale=0.6)
        axes.yaxis.set_major_formatter("{x:g}")
    axes.set(
        xlim=(0, 1.08 * vs_m_s.max()),
        ylim=(bottom_m, 0),
        xlabel="S-wave velocity (m/s)",
        ylabel="Depth (m), log scale past 10 m" if deep else "Depth (m)",
    )
    axes.locator_params("x", nbins=4)
    note = f"half-space, {vs_m_s[-1]:,.0f} m/s"
    axes.text(0.04, 0.015, note, transform=axes.transAxes, size=8, color=MUTED)


def _draw_spectra(
    axes: Axes, frequency_hz: Floats, theoretical: Floats, corrected: Floats | None
) -> None:
    order = np.argsort(frequency_hz)
    marker = "o" if len(order) < 25 else ""
    axes.axhline(1, color=MUTED, lw=0.8)
    for name, values, colour in (
        ("Theoretical", theoretical, THEORY),
        ("Corrected", corrected, CORRECTED),
    ):
        if values is not None:
            curve = np.asarray(frequency_hz)[order], np.ravel(values)[order]
            axes.loglog(*curve, color=colour, lw=1.4, marker=marker, ms=4, label=name)
    low, high = axes.get_ylim()
    axes.set(
        xlabel="Frequency (Hz)",
        ylabel="Amplification",
        ylim=(min(low, 0.5), max(high, 2)),
    )
    axes.set_xmargin(0.03 if marker else 0)
    axes.legend(frameon=False)
    _plain_numbers(axes.xaxis)
    _plain_numbers(axes.yaxis)


def _plain_numbers(axis: Axis) -> None:
    axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
