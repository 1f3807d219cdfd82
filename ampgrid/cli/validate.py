"""The command that scores methods at held-out stations."""

from pathlib import Path
from typing import Annotated

import typer

from ampgrid.cli.console import OutOption, emit, numbers, progress
from ampgrid.cli.predictors import CategoryOption, PredictorOption, SlopeOption
from ampgrid.cli.station_tables import (
    ColumnsOption,
    NodataOption,
    ScaleOption,
    TableCrsOption,
    WideOption,
    column_pairs,
)

app = typer.Typer()


@app.command()
def validate(
    source: Annotated[
        Path,
        typer.Argument(metavar="PROJECT.toml|POINTS.csv", help="What to validate."),
    ],
    value: Annotated[
        str | None,
        typer.Option(help="The column of POINTS.csv to predict."),
    ] = None,
    covariates: Annotated[
        str | None,
        typer.Option(help="Columns of POINTS.csv to regress on, as in vs30_m_s,slope."),
    ] = None,
    predictor: PredictorOption = None,
    category: CategoryOption = None,
    slope: SlopeOption = None,
    periods: Annotated[
        str | None,
        typer.Option(help="In seconds, as in 0.2,1,5. Else the project's or table's."),
    ] = None,
    folds: Annotated[
        int | None,
        typer.Option(help="Groups held out in turn. Else 10, or 5 above 500 stations."),
    ] = None,
    refit: Annotated[
        bool,
        typer.Option(
            "--refit", help="Refit the covariance in each fold, however many points."
        ),
    ] = False,
    station_list: Annotated[
        Path | None,
        typer.Option(help="Gives lon and lat by station code, as NIED's list does."),
    ] = None,
    columns: ColumnsOption = None,
    scale: ScaleOption = None,
    table_crs: TableCrsOption = None,
    wide: WideOption = None,
    nodata: NodataOption = None,
    out: OutOption = None,
) -> None:
    """Score each method at held-out stations, by period.

    For --predictor and --category, a bare NAME is a column of the stations' table.
    """
    from ampgrid.project import validate as validation

    with progress() as report:
        scores = validation.validate(
            source,
            value=value,
            covariates=[name.strip() for name in (covariates or "").split(",") if name],
            predictors=predictor or (),
            categories=category or (),
            slope=slope,
            periods_s=None if periods is None else numbers(periods, "--periods"),
            folds=folds,
            refit=refit,
            station_list=station_list,
            columns=column_pairs(columns),
            scale=scale,
            table_crs=table_crs,
            wide=wide,
            nodata=nodata,
            progress=report,
        )
    emit(scores, out)
