"""Looking before building: the stations' fit, or one cell."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, StrPath
from ampgrid.correction.level import check_limits
from ampgrid.correction.ratios import summarise_fit
from ampgrid.errors import InputError, warn
from ampgrid.grid import Tile
from ampgrid.outputs import writes
from ampgrid.project.mapping import ProjectSource, saving_objects
from ampgrid.project.opening import open_project
from ampgrid.project.profile import USUAL_HZ
from ampgrid.publish import plot_column
from ampgrid.reference import Reference
from ampgrid.reference.storage import with_reference
from ampgrid.response import fundamental_frequency
from ampgrid.stations.selection import TOO_FEW_FREQUENCIES
from ampgrid.threads import serial_blas
from ampgrid.velocity import Columns


@dataclass(frozen=True, eq=False)
class Fit:
    """FMR and AMR at a project's stations.

    Attributes
    ----------
    ratios
        ``station,lon,lat,fmr,amr``, the residual and correlation before and after,
        and ``limit_hit``. Saved as CSV, it is a ``ratios`` table. The ratios correct
        the theory over the model's half-space; if the stations were relative to
        anything else, ``ampgrid_reference`` names it.
    summary
        Stations counted by residual and by correlation, as in Table 2 of Ito et al.
        (2021). These are in-sample figures, and no measure of the map's accuracy.
    """

    ratios: pd.DataFrame
    summary: pd.DataFrame


@serial_blas()
@saving_objects
def fit(project: ProjectSource) -> Fit:
    """Fit FMR and AMR at each station of a project's observed table.

    Parameters
    ----------
    project
        The project file, or a mapping as for `build`.

    Returns
    -------
    Fit
        The ratios, and a summary of how well they fit.

    Examples
    --------
    >>> import ampgrid
    >>> ratios = ampgrid.fit("demo/project.toml").ratios
    >>> list(ratios)[:5]
    ['station', 'lon', 'lat', 'fmr', 'amr']
    """
    network, selection = open_project(project).network("fit")
    ratios = network.fit
    selection.drop(ratios["fmr"].isna().to_numpy(), TOO_FEW_FREQUENCIES)
    selection.announce()
    check_limits(ratios, selection.file)
    ratios = ratios.dropna(subset="fmr").reset_index(drop=True)
    if (reference := network.footing.reference) != Reference():
        ratios = with_reference(ratios, reference)
    return Fit(ratios, summarise_fit(ratios))


@dataclass(frozen=True, eq=False)
class Cell:
    """One cell of a project's map.

    Attributes
    ----------
    lon, lat
        Its centre.
    vs30_m_s, f0_hz
        Summaries of its column. Bare rock has no fundamental frequency: it is NaN.
    column
        ``thickness_m,vs_m_s,density_kg_m3,q0``, from the surface to the half-space.
    spectrum
        ``frequency_hz,theoretical,corrected``. Without stations the two are equal.
    """

    lon: float
    lat: float
    vs30_m_s: float
    f0_hz: float
    column: pd.DataFrame
    spectrum: pd.DataFrame


@serial_blas()
@saving_objects
@writes(plot="file")
def query(
    project: ProjectSource,
    lon: float,
    lat: float,
    *,
    frequencies_hz: Sequence[float] | None = None,
    plot: StrPath | None = None,
) -> Cell:
    """Return the column and spectra of the cell that holds a point.

    Parameters
    ----------
    project
        The project file, or a mapping as for `build`.
    lon, lat
        The point, in degrees.
    frequencies_hz
        By default, the map's own and 200 from 0.1 to 20 Hz, as far as stations cover
        them. At the map's own, the values are the map's pixels.
    plot
        A PNG, PDF or SVG file in which to draw the column and its spectra.

    Returns
    -------
    Cell
        The cell's centre, layers, Vs30, fundamental frequency and spectra.

    Examples
    --------
    >>> import ampgrid
    >>> project = {
    ...     "grid": {"bounds": [143.3, 33.2, 143.4, 33.3]},
    ...     "model": {
    ...         "deep": "demo/depths.csv",
    ...         "layers": "demo/layers.csv",
    ...         "top_soil": {"vs_m_s": 250, "density_kg_m3": 1800},
    ...     },
    ... }
    >>> cell = ampgrid.query(project, 143.35, 33.25, frequencies_hz=[1, 2])
    >>> list(cell.spectrum)
    ['frequency_hz', 'theoretical', 'corrected']
    """
    opened = open_project(project)
    row, col, inside = opened.grid.locate([lon], [lat])
    if not inside[0]:
        box = ", ".join(f"{edge:.4f}" for edge in opened.grid.lonlat_bounds)
        raise InputError(
            f"the point {lon:g}, {lat:g} is off the map, which covers {box}",
            mend="give longitude first, then latitude",
            file=opened.file,
        )
    if (
        opened.mask
        and not opened.mask.inside(Tile(int(row[0]), int(col[0]), 1, 1)).all()
    ):
        warn(f"The point {lon:g}, {lat:g} is outside the mask, and is not mapped.")
    centre_lon, centre_lat = opened.grid.lonlat(row, col)
    sites, _ = opened.sites(centre_lon, centre_lat)
    if not len(sites):
        raise InputError(
            f"the model has no column at {lon:g}, {lat:g}",
            mend="choose a point that the model covers",
            file=opened.file,
        )
    correction = opened.correction()
    frequency_hz = _frequencies(frequencies_hz, opened.frequency_hz, correction.band_hz)
    theoretical = sites.theory(frequency_hz, opened.smoothing)[0]
    corrected = correction.spectrum(sites, frequency_hz)[0].astype(np.float32)
    cell = Cell(
        float(centre_lon[0]),
        float(centre_lat[0]),
        float(sites.columns.vs30_m_s()[0]),
        float(fundamental_frequency(sites.columns)[0]),
        _as_profile(sites.columns),
        pd.DataFrame(
            {
                "frequency_hz": frequency_hz,
                "theoretical": theoretical,
                "corrected": corrected,
            }
        ),
    )
    if plot:
        title = f"{opened.title}: {cell.lon:.4f}, {cell.lat:.4f}"
        plot_column(
            plot,
            sites.columns.thickness_m[0],
            sites.columns.vs_m_s[0],
            frequency_hz,
            theoretical,
            corrected if opened.settings.stations else None,
            title + (" (synthetic data)" if opened.settings.synthetic else ""),
            f"{_relative_to(correction.reference)} {opened.settings.credit}",
        )
    return cell


def _relative_to(corrected: Reference) -> str:
    """Say what a figure's two curves are, since they need not share a rock."""
    theory = f"The theory is Fourier amplification over {Reference().words}."
    if (corrected.kind, corrected.rock) == ("fourier", "half-space"):
        return theory
    ratio = "Fourier" if corrected.kind == "fourier" else "response-spectral"
    return (
        f"{theory} The corrected curve is {ratio} amplification over {corrected.words}."
    )


def _frequencies(
    asked_hz: Sequence[float] | None, mapped_hz: Floats, band_hz: tuple[float, float]
) -> Floats:
    chosen_hz = USUAL_HZ if asked_hz is None else np.ravel(asked_hz).astype(float)
    covered = (chosen_hz >= band_hz[0]) & (chosen_hz <= band_hz[1])
    if asked_hz is None:
        return np.union1d(chosen_hz[covered], mapped_hz)
    if not covered.all():
        warn(
            f"Stations cover {band_hz[0]:g} to {band_hz[1]:g} Hz. Beyond that, the "
            "correction is held at its value at the nearer end."
        )
    return chosen_hz


def _as_profile(columns: Columns) -> pd.DataFrame:
    present = columns.thickness_m[0] > 0
    present[-1] = True
    names = ("thickness_m", "vs_m_s", "density_kg_m3", "q0")
    return pd.DataFrame({name: getattr(columns, name)[0, present] for name in names})
