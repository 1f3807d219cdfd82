"""Cross-validation of every method, on a project or on a table of points."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats, Ints, Progress, StrPath, unwatched
from ampgrid.correction.fields import Gridder, StationValues
from ampgrid.errors import InputError, warn
from ampgrid.grid import Plane
from ampgrid.gridding import GriddingSettings
from ampgrid.gridding.predictor_maps import open_predictors
from ampgrid.gridding.settings import (
    NamedMaps,
    PredictorSettings,
    named_predictors,
    table_columns,
)
from ampgrid.project.mapping import ProjectSource, saving_objects
from ampgrid.project.opening import Project, open_project
from ampgrid.project.settings import file_of
from ampgrid.settings import checked_periods
from ampgrid.stations.frequencies import as_periods, covered, tabulated_hz
from ampgrid.stations.predictors import predictors_at
from ampgrid.stations.settings import TableOptions, table_options
from ampgrid.stations.spectra import StationSpectra
from ampgrid.stations.tables import (
    list_names,
    read_station_spectra,
)
from ampgrid.threads import serial_blas
from ampgrid.validation.closed_form import has_closed_form, kriging_errors
from ampgrid.validation.folds import Split, leave_out, spatial_blocks
from ampgrid.validation.methods import ModelMethods, PointMethods
from ampgrid.validation.scores import Errors, tabulate, try_methods

# Above this many stations, five folds score as well as ten at under half the cost.
_MANY_STATIONS = 500
_KEY_COLUMNS = ("station", "lon", "lat", "frequency_hz", "period_s")

_Comparison = tuple[PointMethods | ModelMethods, StationValues, Floats]
"""The methods, the values that they must predict, and those values' periods."""


@serial_blas()
@saving_objects
def validate(
    source: ProjectSource | pd.DataFrame,
    *,
    value: str | None = None,
    covariates: Sequence[str] = (),
    predictors: NamedMaps = (),
    categories: NamedMaps = (),
    slope: StrPath | None = None,
    periods_s: Sequence[float] | None = None,
    folds: int | None = None,
    station_list: StrPath | None = None,
    columns: Mapping[str, str] | None = None,
    scale: str | None = None,
    table_crs: str | None = None,
    wide: str | None = None,
    nodata: float | None = None,
    refit: bool = False,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Score each method at stations that took no part in fitting it.

    Parameters
    ----------
    source
        A project with an observed table: a .toml file, or a mapping as for `build`. Or
        a table of points with lon, lat, a positive value and perhaps frequency_hz or
        period_s.
    value
        The column of a table of points to predict; by default "amplification".
    covariates
        Columns of a table of points that a further kriging may regress on. One that is
        positive throughout enters by its logarithm.
    predictors, categories, slope
        Numbers, classes and a DEM for the product kernel, as for `grid_points`. A bare
        name is a column of the stations' table. They are added to a project's own.
    periods_s
        In seconds. By default the project's, or else the table's.
    folds
        How many groups are held out in turn: by default 10, or 5 above 500 stations.
    station_list
        A table that gives lon and lat by station code, for points that lack them.
    columns, scale, table_crs, wide, nodata
        How a table of points is to be read, as for `grid_points`.
    refit
        Refit kriging's covariance in every fold, even for a table of 1,000 points or
        more without predictors. By default such a table has one fit, to all its points.
    progress
        Called with a stage's name, the steps done, and the steps in all.

    Returns
    -------
    pandas.DataFrame
        method, scheme, period_s, n, bias_log10 (observed less predicted), rmse_log10,
        and coverage_95: the share of stations within 1.96 sigma, for methods that have
        a sigma. The schemes are "leave-out" (random groups), "spatial-block" (compact
        groups) and "in-sample" (nothing held out, so no measure of accuracy).

    Examples
    --------
    >>> import ampgrid
    >>> scores = ampgrid.validate("demo/observed.csv", periods_s=[1])
    >>> list(scores)[:6]
    ['method', 'scheme', 'period_s', 'n', 'bias_log10', 'rmse_log10']
    """
    if folds is not None and folds < 2:
        raise InputError(f"{folds} folds hold nothing out", mend="Give 2 or more.")
    frequency_hz = (
        None if periods_s is None else 1 / np.array(checked_periods(periods_s))
    )
    options = table_options(
        station_list,
        columns,
        scale=scale,
        table_crs=table_crs,
        wide=wide,
        nodata=nodata,
    )
    named = named_predictors(predictors, categories, slope)
    if isinstance(source, pd.DataFrame) or not (
        isinstance(source, Mapping) or Path(source).suffix.lower() == ".toml"
    ):
        names = [covariates] if isinstance(covariates, str) else list(covariates)
        value = value or "amplification"
        numbers = list(dict.fromkeys(names + table_columns(named, categorical=False)))
        classes = table_columns(named, categorical=True)
        _check_columns(numbers, classes, value)
        points = read_station_spectra(
            source, value, numbers, classes=classes, points=True, options=options
        )
        comparison = _of_points(points, frequency_hz, names, named)
    elif value or covariates or options != TableOptions():
        raise InputError(
            "a project names its own tables and values",
            mend="Leave out those options, or give a table of points.",
            file=file_of(source),
        )
    else:
        comparison = _of_project(open_project(source, progress), frequency_hz, named)
    return _compare(*comparison, folds, refit, progress or unwatched)


def _check_columns(numbers: list[str], classes: list[str], value: str) -> None:
    for name in (*numbers, *classes):
        if name in (value, *_KEY_COLUMNS):
            raise InputError(
                f"{name} cannot be a covariate or a predictor",
                mend="Name columns other than the value itself, its place and period.",
            )
        if name in numbers and name in classes:
            raise InputError(
                f"{name} cannot be both a number and a class", mend="Name it once."
            )


def _compare(
    methods: PointMethods | ModelMethods,
    values: StationValues,
    period_s: Floats,
    folds: int | None,
    refit: bool,
    progress: Progress,
) -> pd.DataFrame:
    folds = folds or (5 if len(values) > _MANY_STATIONS else 10)
    everyone = np.arange(len(values))
    schemes: dict[str, list[Split]] = {
        "leave-out": leave_out(values.x_m, values.y_m, folds),
        "spatial-block": spatial_blocks(values.x_m, values.y_m, folds),
        "in-sample": [(everyone, everyone)],
    }
    if len(schemes["leave-out"]) < 2:
        raise InputError(
            "the usable stations are all at one site, so none can be held out",
            mend="Give stations at two sites or more.",
        )
    errors: dict[tuple[str, str], Errors] = {}
    if isinstance(methods, PointMethods) and has_closed_form(values) and not refit:
        errors = kriging_errors(values, methods.covariates, schemes, progress)
    done = {name for name, _ in errors}
    errors |= try_methods(
        lambda: {n: m for n, m in methods.by_name().items() if n not in done},
        values,
        schemes,
        progress,
    )
    keys = [(name, scheme) for scheme in schemes for name in methods.by_name()]
    table = tabulate({key: errors[key] for key in keys}, period_s)
    if absent := [
        name for name in methods.by_name() if name not in set(table["method"])
    ]:
        warn(
            f"{' and '.join(absent)} cannot be scored: no station has enough "
            "frequencies to fit FMR and AMR."
        )
    return table


def _of_project(
    project: Project, frequency_hz: Floats | None, more: dict[str, PredictorSettings]
) -> _Comparison:
    settings, grid = project.settings, project.grid
    if more and (stations := settings.stations):
        columns = (table_columns(more, categorical=kind) for kind in (False, True))
        _check_columns(next(columns), next(columns), stations.value)
        reach = grid.lonlat_bounds_with(1000 * settings.gridding.margin_km)
        predictors = open_predictors(settings.predictors | more, reach)
        project = replace(project, predictors=predictors)
    wanted_hz = project.frequency_hz if frequency_hz is None else frequency_hz
    network, selection = project.network("score against")
    selection.announce()
    network = network.at(wanted_hz[_scorable(network.spectra, wanted_hz)])
    auto = settings.stations is not None and settings.stations.correction == "auto"
    methods = ModelMethods(
        network, Gridder(settings.gridding, grid.plane_bounds_m), auto
    )
    return methods, network.values, 1 / network.frequency_hz


def _of_points(
    points: StationSpectra,
    frequency_hz: Floats | None,
    covariates: list[str],
    predictors: dict[str, PredictorSettings],
) -> _Comparison:
    points = _with_covariates(points, covariates)
    if len(points.distinct_hz):
        wanted_hz = tabulated_hz(points)[::-1] if frequency_hz is None else frequency_hz
        frequency_hz = wanted_hz[_scorable(points, wanted_hz)]
    elif frequency_hz is None:
        frequency_hz = np.array([np.nan])
    else:
        raise InputError(
            "the table has no frequency_hz or period_s column",
            mend="Leave out the periods.",
        )
    x_m, y_m = Plane.around(points.lon, points.lat).project(points.lon, points.lat)
    maps = open_predictors(predictors, _box(points))
    values = StationValues.of(points, x_m, y_m, frequency_hz)
    values = values.using(predictors_at(points, maps, frequency_hz))
    terms = _covariates(points, covariates, frequency_hz) if covariates else None
    if terms is not None:
        values.log10[np.isnan(terms).any(axis=2)] = np.nan
    bounds_m = (float(x_m.min()), float(y_m.min()), float(x_m.max()), float(y_m.max()))
    gridder = Gridder(GriddingSettings(), bounds_m, dense=False)
    return PointMethods(values, gridder, terms), values, 1 / frequency_hz


def _box(points: StationSpectra) -> tuple[float, float, float, float]:
    """Return a box in degrees that holds the points, whose east may pass 180."""
    lon = min((points.lon + 180) % 360 - 180, points.lon % 360, key=np.ptp)
    return lon.min(), points.lat.min(), lon.max(), points.lat.max()


def _with_covariates(points: StationSpectra, names: list[str]) -> StationSpectra:
    """Return the points that have every covariate."""
    whole = np.ones(len(points), dtype=bool)
    for name in names:
        if name in points.extra:
            whole &= np.isfinite(points.extra[name])
        else:
            known = np.isfinite(points.by_frequency[name])
            whole &= np.logical_or.reduceat(known, points.starts[:-1])
    if not whole.any():
        raise InputError(
            f"no station has a value of {' and '.join(names)}",
            mend="Fill in the covariates, or name fewer.",
        )
    if not whole.all():
        lacking = list_names(points.take(~whole).names)
        warn(f"Stations that lack a covariate are left out of every method: {lacking}.")
    return points.take(whole)


def _covariates(
    points: StationSpectra, names: list[str], frequency_hz: Floats
) -> Floats:
    """Return the (n, k, p) covariates, in logs where they are positive throughout."""
    terms = np.empty((len(points), len(frequency_hz), len(names)))
    for term, name in enumerate(names):
        values = points.extra_at(name, frequency_hz).reshape(len(points), -1)
        terms[..., term] = values if (values <= 0).any() else np.log10(values)
    lacking = (np.isnan(terms).any(axis=2) & np.isfinite(points.at(frequency_hz))).sum()
    if lacking:
        warn(f"{lacking:,} values lack a covariate at their period, and are left out.")
    return terms


def _scorable(spectra: StationSpectra, frequency_hz: Floats) -> Ints:
    """Return the frequencies that two stations or more have, and warn of the rest."""
    enough = np.isfinite(spectra.at(frequency_hz)).sum(axis=0) >= 2
    if not enough.all():
        where = as_periods(frequency_hz[~enough])
        if not enough.any():
            raise InputError(
                f"fewer than two usable stations have a value at {where}",
                mend=f"Add stations, or choose periods among {covered(spectra)}.",
            )
        warn(f"Nothing is scored at {where}: fewer than two stations have a value.")
    return np.flatnonzero(enough)
