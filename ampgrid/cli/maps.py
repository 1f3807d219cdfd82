"""Commands that read a project file or a profile."""

from pathlib import Path
from typing import Annotated

import typer

import ampgrid
from ampgrid.cli.console import OutOption, emit, numbers, progress, say
from ampgrid.cli.precompile import compiling_ahead

app = typer.Typer()

ProjectArgument = Annotated[
    Path, typer.Argument(metavar="PROJECT.toml", help="The project file.")
]
FrequenciesOption = Annotated[
    str | None,
    typer.Option(metavar="HZ,...", help="By default, 200 from 0.1 to 20 Hz."),
]

_SHOWN_LAYERS = 40


def _shaking(metavar: str, text: str) -> object:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Strong shaking")


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")],
) -> None:
    """Write a synthetic example project, and build it into DIR/maps."""
    say("Making a synthetic basin.")
    with compiling_ahead("kriging"), progress() as report:
        maps = ampgrid.demo(folder, progress=report)
    _announce(maps)


@app.command()
def example(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="canterbury or san-francisco.")
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write.")],
    mirror: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A server to use in place of GitHub's."),
    ] = None,
) -> None:
    """Download a real project's public data, and build it into DIR/maps."""
    from ampgrid.examples.real import find_example

    say(find_example(name).credit)
    with progress() as report:
        maps = ampgrid.example(name, folder, mirror=mirror, progress=report)
    _announce(maps)


@app.command()
def build(
    project: ProjectArgument,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the maps.")],
    threads: Annotated[
        int | None, typer.Option(help="By default, one for each core.")
    ] = None,
    tile_size: Annotated[int, typer.Option(help="The side of a tile, in cells.")] = 256,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Compute the tiles on this Dask cluster."),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Continue an interrupted build.")
    ] = False,
) -> None:
    """Make a project's maps."""
    with compiling_ahead("two-step"), progress() as report:
        maps = ampgrid.build(
            project,
            out,
            threads=threads,
            tile_size=tile_size,
            scheduler=scheduler,
            resume=resume,
            progress=report,
        )
    _announce(maps)


@app.command()
def transfer(
    profile: Annotated[
        Path,
        typer.Argument(
            metavar="PROFILE.csv",
            help="thickness_m,vs_m_s,density_kg_m3[,q0], or a KiK-net PS log.",
        ),
    ],
    frequencies: FrequenciesOption = None,
    smoothing: Annotated[
        str, typer.Option(help="parzen:HZ, konno-ohmachi:B or none.")
    ] = "parzen:0.1",
    out: OutOption = None,
    pga_g: Annotated[
        float | None, _shaking("G", "PGA of the outcropping half-space.")
    ] = None,
    motion: Annotated[
        Path | None,
        _shaking("MOTION.csv", "frequency_hz,amplitude: its Fourier acceleration."),
    ] = None,
    duration_s: Annotated[
        float | None, _shaking("S", "Duration of strong shaking.")
    ] = None,
    curves: Annotated[
        Path | None, _shaking("CURVES.csv", "Soil curves, in place of Darendeli's.")
    ] = None,
    soil_vs_m_s: Annotated[
        float | None, _shaking("M/S", "Soil is slower than this. By default, 760.")
    ] = None,
    soil_depth_m: Annotated[
        float | None, _shaking("M", "Soil lies above this depth. By default, 100.")
    ] = None,
    plasticity_index: Annotated[
        float | None, _shaking("PI", "For layers that give none. By default, 15.")
    ] = None,
    ocr: Annotated[
        float | None, _shaking("RATIO", "Overconsolidation ratio. By default, 1.")
    ] = None,
    k0: Annotated[
        float | None, _shaking("RATIO", "Earth pressure at rest. By default, 0.5.")
    ] = None,
    water_table_m: Annotated[
        float | None, _shaking("M", "Depth of the water table. By default, 2.")
    ] = None,
) -> None:
    """Print the amplification spectrum of one profile, linear or under shaking."""
    soil = {
        "soil_vs_m_s": soil_vs_m_s,
        "soil_depth_m": soil_depth_m,
        "plasticity_index": plasticity_index,
        "ocr": ocr,
        "k0": k0,
        "water_table_m": water_table_m,
    }
    spectrum = ampgrid.transfer(
        profile,
        frequencies_hz=_frequencies_hz(frequencies),
        smoothing=smoothing,
        pga_g=pga_g,
        motion=motion,
        duration_s=duration_s,
        curves=curves,
        soil={name: value for name, value in soil.items() if value is not None},
    )
    emit(spectrum, out)
    if pga_g is not None:
        say(f"The soil's peak strain is {spectrum.attrs['peak_strain_percent']:.3g}%.")


@app.command()
def fit(project: ProjectArgument, out: OutOption = None) -> None:
    """Print FMR and AMR at each station."""
    result = ampgrid.fit(project)
    emit(result.ratios, out)
    say("Stations by their fit before and after FMR and AMR (in-sample):")
    say(result.summary.to_string(index=False))


@app.command()
def query(
    project: ProjectArgument,
    at: Annotated[str, typer.Option(metavar="LON,LAT", help="A point, in degrees.")],
    frequencies: FrequenciesOption = None,
    plot: Annotated[
        Path | None, typer.Option(help="Draw the column and spectra in this file.")
    ] = None,
    column: Annotated[
        Path | None, typer.Option(help="Save the column here, as a profile table.")
    ] = None,
    out: OutOption = None,
) -> None:
    """Print one cell's column and its spectra."""
    lon, lat = numbers(at, "--at", 2)
    chosen = _frequencies_hz(frequencies)
    cell = ampgrid.query(project, lon, lat, frequencies_hz=chosen, plot=plot)
    say(
        f"The cell at {cell.lon:.5f}, {cell.lat:.5f} has Vs30 {cell.vs30_m_s:.0f} m/s "
        f"and f0 {cell.f0_hz:.3g} Hz. Its column, down to the half-space:"
    )
    rounded = "{:.1f}".format
    say(
        cell.column.to_string(index=False, float_format=rounded, max_rows=_SHOWN_LAYERS)
    )
    if len(cell.column) > _SHOWN_LAYERS and not column:
        say(f"--column FILE saves all {len(cell.column)} layers.")
    if column:
        emit(cell.column, column)
    emit(cell.spectrum, out)


def _frequencies_hz(option: str | None) -> list[float] | None:
    return None if option is None else numbers(option, "--frequencies")


def _announce(maps: "ampgrid.Maps") -> None:
    say(
        f"Wrote {len(maps.rasters)} rasters of {maps.cells:,} cells. "
        f"Open {maps.folder / 'report.html'} or {maps.folder / 'overview.png'}."
    )
