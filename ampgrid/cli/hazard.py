"""The scenario and hazard commands."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from ampgrid.cli.console import emit, numbers, progress, say
from ampgrid.errors import InputError

app = typer.Typer()

_SIGMA_MAPS = "maps"

BuildArgument = Annotated[
    Path,
    typer.Argument(metavar="DIR", help="A build whose project has [response_spectra]."),
]


@app.command()
def scenario(
    folder: BuildArgument,
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    magnitude: Annotated[float, typer.Option(help="Moment magnitude.")],
    hypocentre: Annotated[
        str | None,
        typer.Option(
            "--hypocentre",
            "--hypocenter",
            metavar="LON,LAT,DEPTH_KM",
            help="By default, the middle of the fault.",
        ),
    ] = None,
    fault: Annotated[
        Path | None,
        typer.Option(
            help="A table of planes: lon, lat, top_km, strike_deg, dip_deg,"
            " length_km, width_km."
        ),
    ] = None,
    kind: Annotated[
        str, typer.Option(help="crustal, interplate or intraslab.")
    ] = "crustal",
    pgv_model: Annotated[
        str | None,
        typer.Option(
            help="si-midorikawa, midorikawa-ohtake or kanno. Default: that of the"
            " stations' PGV, or else the first."
        ),
    ] = None,
    point_source: Annotated[
        bool,
        typer.Option(
            "--point-source",
            help="Measure distance to the hypocentre, not to a sphere as wide as the"
            " rupture.",
        ),
    ] = False,
    anomalous: Annotated[
        bool,
        typer.Option(
            "--anomalous", help="Correct PGV for a slab earthquake under Japan."
        ),
    ] = False,
    title: Annotated[str | None, typer.Option(help="The picture's heading.")] = None,
) -> None:
    """Map the PGV, PGA, SA and JMA intensity of one earthquake.

    Prints the number of cells in each intensity class.
    """
    from ampgrid.hazard.scenario import scenario as run

    place = None if hypocentre is None else numbers(hypocentre, "--hypocentre", 3)
    with progress() as report:
        result = run(
            folder,
            out,
            magnitude=magnitude,
            hypocentre=place,
            fault=fault,
            kind=kind,
            pgv_model=pgv_model,
            point_source=point_source,
            anomalous=anomalous,
            title=title,
            progress=report,
        )
    emit(result.classes, None)
    say(f"Wrote {len(result.rasters)} maps. See {result.folder / 'overview.png'}")


class _HazardCommand(TyperCommand):
    """Lets --curves and --poe take several words, and --sigma one or none."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words: list[str] = []
        option = ""
        for word, following in zip(args, [*args[1:], ""], strict=False):
            more = option == "--curves" or (option == "--poe" and _is_number(word))
            if word.startswith("-"):
                option = word
            elif more and words[-1] != option:
                words.append(option)
            bare = word == "--sigma" and not _is_number(following)
            words.append(f"--sigma={_SIGMA_MAPS}" if bare else word)
        return super().parse_args(ctx, words)


def _is_number(word: str) -> bool:
    return bool(re.fullmatch(r"-?[0-9.,]+(e-?[0-9]+)?", word))


@app.command(cls=_HazardCommand)
def hazard(
    folder: BuildArgument,
    curves: Annotated[
        list[Path],
        typer.Option(
            metavar="FILE...",
            help="Hazard curves on rock, from OpenQuake, nshmp-haz or J-SHIS, or a"
            " table of lon, lat, measure, level and annual_rate. Or their folder.",
        ),
    ],
    rock_vs30: Annotated[
        float,
        typer.Option(help="The Vs30 of the rock that the curves are for, in m/s."),
    ],
    out: Annotated[Path | None, typer.Option(help="The folder to write.")] = None,
    poe: Annotated[
        list[str] | None,
        typer.Option(metavar="P...", help="Probabilities of exceedance. Default: 0.1."),
    ] = None,
    years: Annotated[float, typer.Option(help="The time that --poe is for.")] = 50.0,
    sigma: Annotated[
        str,
        typer.Option(
            metavar="[LN]",
            help="Add the scatter of the build's sigma maps, or this standard deviation"
            " in natural logs.",
        ),
    ] = "0",
    at: Annotated[
        str | None,
        typer.Option(
            metavar="LON,LAT",
            help="Give this place's curves and uniform-hazard spectrum, and no maps.",
        ),
    ] = None,
    reach_km: Annotated[
        float,
        typer.Option(help="How far beyond the curves a cell still takes the nearest."),
    ] = 10.0,
    title: Annotated[str | None, typer.Option(help="The picture's heading.")] = None,
) -> None:
    """Map the hazard at the surface, from hazard curves on rock.

    Prints the range of each map or, with --at, the place's spectrum and, unless they
    go to --out, its curves.
    """
    import pandas as pd

    from ampgrid.hazard.maps import hazard_maps
    from ampgrid.hazard.place import hazard_at

    options: dict[str, Any] = {
        "curves": curves,
        "rock_vs30_m_s": rock_vs30,
        "poe": numbers(",".join(poe or ["0.1"]), "--poe"),
        "years": years,
        "sigma": sigma == _SIGMA_MAPS or numbers(sigma, "--sigma", 1)[0],
        "reach_km": reach_km,
        "title": title,
    }
    if at is not None:
        place = hazard_at(folder, *numbers(at, "--at", 2), out=out, **options)
        tables = {"spectrum": place.spectrum}
        if out is None:
            tables["curve"] = place.curves
        emit(pd.concat(tables, names=["table"]).reset_index("table"), None)
        if out is not None:
            say(f"Wrote the curves and the spectrum. See {out / 'hazard.png'}")
        return
    if out is None:
        raise InputError("the maps need a folder", mend="give --out, or --at LON,LAT")
    with progress() as report:
        result = hazard_maps(folder, out, progress=report, **options)
    emit(result.summary, None)
    say(f"Wrote {len(result.rasters)} maps. See {result.folder / 'overview.png'}")
