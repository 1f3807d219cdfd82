"""One place's hazard curves, beside its uniform-hazard spectra."""

import textwrap

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ampgrid.arrays import StrPath
from ampgrid.publish.figures import INK, MUTED, RULE, figure

_LINES = {"rock": ":", "surface": "-"}
_LEGEND_ROWS = 14


def draw_hazard(
    path: StrPath,
    curves: pd.DataFrame,
    spectrum: pd.DataFrame,
    title: str,
    note: str,
    credit: str,
) -> None:
    """Draw the figure that `ampgrid.publish.pictures.plot_hazard` describes."""
    units = list(curves["unit"].unique())
    accelerations = spectrum[spectrum["unit"] == "g"].dropna(subset="level")
    has_spectra = accelerations["measure"].nunique() > 1
    panels = max(len(units) + has_spectra, 1)
    width_in = max(4.4 * panels, 7)
    with figure(path, width_in, 5.2, title, credit) as drawing:
        left = 0.85 / width_in
        drawing.text(left, 0.96, title, va="top", size=13, weight="bold")
        lines = textwrap.fill(note, int(14 * width_in))
        drawing.text(left, 0.9, lines, va="top", size=8.5, color=MUTED)
        spacing = {"left": left, "right": 0.98, "top": 0.78, "wspace": 0.27}
        row = drawing.subplots(1, panels, squeeze=False, gridspec_kw=spacing)[0]
        for axes, unit in zip(row, units, strict=False):
            _draw_curves(axes, curves[curves["unit"] == unit], spectrum["annual_rate"])
        if has_spectra:
            _draw_spectra(row[-1], accelerations)
        for axes in row:
            axes.grid(color=RULE, lw=0.5, alpha=0.6)
        key = [Line2D([], [], color=INK, ls=ls, label=n) for n, ls in _LINES.items()]
        drawing.legend(handles=key, frameon=False, ncols=2, loc="upper right")


def _draw_curves(axes: Axes, curves: pd.DataFrame, rates: "pd.Series[float]") -> None:
    _draw_lines(axes, curves[curves["annual_rate"] > 0], "measure", "annual_rate")
    for rate in rates.unique():
        axes.axhline(rate, color=MUTED, lw=0.6)
    low, high = rates.min() / 100, rates.max() * 100
    shown = curves.loc[curves["annual_rate"].between(low, high), "level"]
    axes.set(xscale="log", yscale="log", ylim=(low, high))
    if len(shown):
        axes.set_xlim(max(shown.min(), shown.max() / 3000) / 1.2, shown.max() * 1.2)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("")
    axes.set_xlabel(f"Motion ({curves['unit'].iloc[0]})")
    axes.set_ylabel("Annual rate of exceedance")


def _draw_spectra(axes: Axes, spectrum: pd.DataFrame) -> None:
    years = spectrum["years"].iloc[0]
    chance = [f"{100 * poe:g}% in {years:g} years" for poe in spectrum["poe"]]
    _draw_lines(axes, spectrum.assign(chance=chance), "chance", "level", "period_s")
    periods_s = np.unique(spectrum["period_s"])
    shortest_s = periods_s[periods_s > 0][0]
    # The axis is linear up to the shortest period, so that PGA has a place at 0.
    axes.set_xscale("symlog", linthresh=shortest_s, linscale=0.3)
    ticks = periods_s[:: len(periods_s) // 9 + 1]
    axes.set_xticks(ticks, [f"{tick:.3g}" if tick else "PGA" for tick in ticks])
    axes.set(xlabel="Period (s)", ylabel="Uniform-hazard acceleration (g)", ylim=0)


def _draw_lines(
    axes: Axes, rows: pd.DataFrame, by: str, up: str, across: str = "level"
) -> None:
    groups = rows.groupby(by, sort=False)
    colours = colormaps["plasma"](np.linspace(0, 0.8, groups.ngroups))
    for (name, group), colour in zip(groups, colours, strict=True):
        for ground, line in group.groupby("ground"):
            axes.plot(
                line[across],
                line[up],
                color=colour,
                ls=_LINES[str(ground)],
                lw=1.4,
                marker="o" if across == "period_s" else "",
                ms=3,
                label=str(name) if ground == "surface" else None,
            )
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize=8, ncols=groups.ngroups // _LEGEND_ROWS + 1)
