"""The figures' entry points, which import Matplotlib only when they are called."""

from pathlib import Path

import pandas as pd

from ampgrid.arrays import Floats, StrPath
from ampgrid.publish.publication import Publication


def write_overview(folder: StrPath, publication: Publication) -> Path:
    """Write overview.png: a panel for each period, on one colour scale."""
    from ampgrid.publish.overview import draw_overview

    return draw_overview(folder, publication)


def plot_column(
    path: StrPath,
    thickness_m: Floats,
    vs_m_s: Floats,
    frequency_hz: Floats,
    theoretical: Floats,
    corrected: Floats | None = None,
    title: str = "",
    note: str = "",
) -> None:
    """Draw a column's velocity profile beside its spectra, as PNG, PDF or SVG.

    Parameters
    ----------
    thickness_m, vs_m_s
        Shape (layers,), top first. The last layer is the half-space, and layers of
        zero thickness are skipped.
    frequency_hz, theoretical, corrected
        Shape (frequencies,). Without ``corrected`` only the theory is drawn.
    note
        Small print for the foot of the figure.
    """
    from ampgrid.publish.column_plot import draw_column

    spectra = frequency_hz, theoretical, corrected
    draw_column(path, thickness_m, vs_m_s, *spectra, title, note)


def plot_hazard(
    path: StrPath,
    curves: pd.DataFrame,
    spectrum: pd.DataFrame,
    title: str,
    note: str,
    credit: str,
) -> None:
    """Draw the tables of `ampgrid.hazard_at`: curves, and uniform-hazard spectra."""
    from ampgrid.publish.hazard_plot import draw_hazard

    draw_hazard(path, curves, spectrum, title, note, credit)
