"""The top of the report: the maps' reference, their error, and their limits."""

from collections.abc import Iterator
from html import escape

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from ampgrid.errors import listed
from ampgrid.publish.builds import Build
from ampgrid.publish.layers import Layer
from ampgrid.publish.publication import Publication
from ampgrid.publish.text import label

BASELINES = {
    "station-mean": "The stations' mean",
    "theory-scaled": "Theory × a regional factor",
    "theory": "Theory alone",
}
_RATIO_OF = {
    "fourier": "Fourier spectra",
    "response": "5%-damped response spectra",
    "pgv": "PGV",
}
# The counts of provenance.json that mark cells of doubtful value.
_DOUBTFUL = {
    "covariates": "have a velocity profile unlike any station's",
    "predictors": "have a predictor that is missing or unlike any station's",
    "fmr": "have their FMR held at a limit",
    "amr": "have their AMR held at a limit",
    "wsr": "have their WSR held at a limit",
}
# Errors within 2% of one another are a tie.
_TIE = 0.98
# An error this small, in log10, is none, and cannot be bettered.
_ROUNDING = 0.001
_SAME_PLACE_KM = 0.05
_SAMPLED_SIDE = 1024


def summary(build: Build, publication: Publication) -> str:
    """Return the three cards that a reader must see before the map."""
    cards = {
        "reference": ("What the maps are relative to", _references(publication)),
        "error": ("Error at held-out stations", _error(publication)),
        "limits": ("Where not to trust them", _list(_limits(build, publication))),
    }
    return "".join(
        f'<div id="{anchor}" class="card"><h2>{title}</h2>{content}</div>'
        for anchor, (title, content) in cards.items()
    )


def _references(publication: Publication) -> str:
    names = {"amplification": "Corrected", "theoretical": "Theory"}
    if publication.theory_only:
        names["amplification"] = "Theory"
    meanings = {
        name: _meaning(rasters[0].layer)
        for quantity, name in {**names, "sa": "SA, PGA and PGV"}.items()
        if (rasters := publication.find(quantity)) and rasters[0].layer.reference
    }
    items = "".join(
        f"<dt>{name}</dt><dd>{text}</dd>" for name, text in meanings.items()
    )
    return f"<dl>{items}</dl><p>Apply a map only to motions on its own rock.</p>"


def _meaning(layer: Layer) -> str:
    ratio = _RATIO_OF.get(layer.kind or "", "motions")
    if layer.quantity == "sa":
        ratio += " and peaks"
    elif (
        layer.kind == "fourier" and layer.relative_to and layer.relative_to.whole_record
    ):
        ratio += " of whole records"
    text = f"{ratio} over <strong>{escape(layer.reference or '')}</strong>"
    if {"magnitude", "distance_km"} <= layer.tags.keys():
        magnitude, distance_km = layer.tags["magnitude"], layer.tags["distance_km"]
        text += f", for Mw {float(magnitude):g} at {float(distance_km):g} km"
    return f"{text}."


def _held_out(publication: Publication) -> tuple[pd.DataFrame, pd.DataFrame] | None:
    """Return the scores of the build's own method, and those of the baselines."""
    scores = publication.scores
    method = publication.provenance.get("correction", {}).get("method")
    if scores is None or not (scores["method"] == method).any():
        return None
    own = scores[scores["method"] == method]
    alike = scores["method"].isin(BASELINES) & scores["period_s"].isin(own["period_s"])
    return own, scores[alike]


def _pooled_rmse(rows: pd.DataFrame) -> float:
    return float(np.sqrt(np.average(rows["rmse_log10"] ** 2, weights=rows["n"])))


def _error(publication: Publication) -> str:
    if (scores := _held_out(publication)) is None:
        why = (
            "No station has corrected or checked these maps."
            if publication.stations is None
            else "That takes observed amplification at five stations or more."
        )
        return f"<p><strong>Not measured.</strong> {why}</p>"
    own, baselines = scores
    errors = {"These maps": _pooled_rmse(own)} | {
        name: _pooled_rmse(rows)
        for method, name in BASELINES.items()
        if len(rows := baselines[baselines["method"] == method])
    }
    most = max(errors.values()) or 1
    rows_html = "".join(
        f'<tr><th scope="row">{name}<i style="width: {rmse / most:.0%}"></i></th>'
        f'<td class="number">{rmse:.3f}</td><td class="number">{10**rmse:.2f}</td></tr>'
        for name, rmse in errors.items()
    )
    unscored = ["WSR"] * bool(publication.find("wsr"))
    unscored += ["the conversion to SA, PGA and PGV"] * bool(publication.find("sa"))
    caveat = f" This does not test {' or '.join(unscored)}." if unscored else ""
    return (
        '<table><thead><tr><td></td><th class="number">RMSE (log₁₀)</th>'
        f'<th class="number">Factor</th></tr></thead><tbody>{rows_html}</tbody></table>'
        f"<p>At {own['n'].max():,} stations, each predicted without its own data, over "
        f'all periods (<a href="#scores">by period</a>).{caveat}</p>'
    )


def _limits(build: Build, publication: Publication) -> Iterator[str]:
    if publication.synthetic:
        yield "<strong>Anywhere real.</strong> The inputs are made up."
    if publication.theory_only:
        yield (
            "<strong>Wherever the model is wrong.</strong> No station corrects its "
            "level or the periods of its peaks."
        )
    if "profile" in publication.rasters[0].layer.tags:
        yield (
            "<strong>For a site's resonance.</strong> The velocity profiles are "
            "generic ones, derived from Vs30."
        )
    yield from _no_gain(publication)
    yield from _far_from_stations(build, publication)
    cells = publication.provenance.get("cells", {})
    for name, fault in _DOUBTFUL.items():
        if cells.get(name):
            share = _percent(cells[name] / cells["mapped"])
            yield f"<strong>In the {share} of cells</strong> that {fault}."
    yield _strong_shaking(publication)
    yield "<strong>At basin edges and on steep ground.</strong> The theory is 1-D."
    if count := len(publication.notes):
        warnings = f"{count} warning{'s' * (count > 1)}"
        yield f'Read also the build\'s <a href="#notes">{warnings}</a>.'


def _no_gain(publication: Publication) -> Iterator[str]:
    """Name the periods at which a baseline does as well as the maps."""
    if (scores := _held_out(publication)) is None:
        return
    own, best = (rows.groupby("period_s")["rmse_log10"].min() for rows in scores)
    lost = own.index[(own > _TIE * best.reindex(own.index)) & (own > _ROUNDING)]
    if len(lost):
        periods = f"{listed(f'{period_s:g}' for period_s in lost)} s"
        where = "any period" if len(lost) == len(own) > 1 else periods
        yield (
            f"<strong>At {where}.</strong> There a simple baseline predicts held-out "
            "stations as well as these maps do, or better."
        )


def _far_from_stations(build: Build, publication: Publication) -> Iterator[str]:
    """Say how much of the map is farther from a station than stations themselves."""
    distances, stations = publication.find("station_distance"), publication.stations
    if stations is None or not distances:
        return
    used = stations[stations["status"] != "dropped"]
    places_km = (
        np.column_stack(build.grid.plane.project(used["lon"], used["lat"])) / 1e3
    )
    places_km = np.unique(np.round(places_km / _SAME_PLACE_KM), axis=0) * _SAME_PLACE_KM
    if len(places_km) < 2:
        yield "<strong>Away from the one station</strong> that corrects the maps."
        return
    gaps_km = KDTree(places_km).query(places_km, k=[2])[0]
    reach_km = float(f"{np.percentile(gaps_km, 90):.2g}")
    factor = 2 ** (max(build.grid.shape) // _SAMPLED_SIDE).bit_length()
    distance_km = build.read_coarsened(distances[0], factor)
    if far := np.count_nonzero(distance_km > reach_km):
        share = _percent(far / np.count_nonzero(np.isfinite(distance_km)))
        yield (
            f"<strong>Over {label(reach_km)} km from a station</strong> ({share} of "
            "cells). Nine stations in ten have a nearer neighbour, so few test so "
            "wide a gap."
        )


def _strong_shaking(publication: Publication) -> str:
    if not (levels := publication.provenance.get("flagged")):
        return "<strong>In strong shaking.</strong> The soil is taken to be linear."
    worst = max(levels, key=lambda level: level["overstrained"])
    share = _percent(worst["overstrained"] / publication.provenance["cells"]["mapped"])
    strained = (
        f' At {worst["rock_pga_g"]:g} g, <a href="#shaking">{share} of cells</a> are '
        "strained too far for the equivalent-linear method."
    )
    return (
        "<strong>Where soil fails.</strong> Liquefaction is not modelled."
        f"{strained if worst['overstrained'] else ''}"
    )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else f"{100 * share:.1g}%"


def _list(items: Iterator[str]) -> str:
    return f"<ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>"
