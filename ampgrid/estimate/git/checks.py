"""What an inversion needs of its network, and what it says of gaps and faults."""

import difflib

import numpy as np
import pandas as pd

from ampgrid.arrays import Bools, Floats
from ampgrid.errors import InputError, listed, warn
from ampgrid.estimate.git.inversion import connected_parts
from ampgrid.estimate.git.separation import Separation
from ampgrid.estimate.record_spectra import RecordSpectra
from ampgrid.estimate.selection import Selection

#: Standard errors that earn a warning (a factor of 3), and that lose the value (of 10).
_VAGUE_LOG10, USELESS_LOG10 = 0.5, 1.0
#: A record this far off the fit, a factor of 5, is named.
_WILD_LOG10 = 0.7


def check_references(
    names: list[str], data: RecordSpectra, selection: Selection
) -> list[str]:
    """Return the references that still have records, having refused unknown ones."""
    known = set(data.records["station"].unique())
    left = set(selection.rows["station"].unique())
    for name in names:
        if name not in known:
            near = difflib.get_close_matches(name.upper(), known, 1)
            raise InputError(
                f"the reference station {name!r} is not in the spectra",
                mend=f"did you mean {near[0]}?"
                if near
                else f"they hold {listed(sorted(known))}",
            )
    lost = [name for name in names if name not in left]
    if len(lost) == len(names):
        raise InputError(
            f"no record of the reference ({listed(names)}) passes the selection",
            mend="relax the selection, or name another reference",
        )
    if lost:
        warn(
            f"No record of the reference stations {listed(lost)} passes the selection."
        )
    return [name for name in names if name in left]


def keep_tied_parts(selection: Selection, references: list[str]) -> pd.DataFrame:
    """Remove the parts of the network that hold no reference, and list every part."""
    event, events = pd.factorize(selection.rows["event"])
    station, stations = pd.factorize(selection.rows["station"], sort=True)
    labels = connected_parts(event, station, len(events), len(stations))[1]
    tied = np.isin(labels, labels[stations.isin(references)])
    parts = pd.DataFrame(
        {
            "station": stations,
            "part": pd.factorize(labels)[0] + 1,
            "has_reference": tied,
        }
    )
    if (n_parts := parts["part"].max()) > 1:
        lines = [
            f"\n  part {number} ({listed(part['station'])}) "
            + (
                "rests on its own reference"
                if part["has_reference"].all()
                else "has no reference and is left out"
            )
            for number, part in parts.groupby("part")
        ]
        warn(
            f"The network is in {n_parts} disconnected parts, which share no "
            f"earthquake. Each needs a reference:{''.join(lines)}"
        )
    selection.remove("not connected to a reference", ~tied[station])
    return parts


def warn_of_gaps(
    found: Separation, frequency_hz: Floats, names: pd.Series, is_reference: Bools
) -> None:
    """Say where the records left a frequency or a station without a sound value."""

    def these(where: Bools) -> str:
        chosen = frequency_hz[where]
        span = " to ".join(f"{f:g}" for f in np.unique(chosen[[0, -1]]))
        return f"{len(chosen)} of {len(where)} frequencies ({span} Hz)"

    solved = found.sites.count.any(axis=1)
    fix_path = "fix the path with --q0 and --spreading, or add events at other places"
    if not solved.any():
        if found.unresolved.any():
            raise InputError(
                "the distances cannot tell the path from the sites", mend=fix_path
            )
        raise InputError(
            "at no frequency does the reference share an earthquake with "
            "another station",
            mend="give all records the same frequencies",
        )
    if found.unresolved.any():
        warn(
            f"Left out {these(found.unresolved)}, where the path cannot be told "
            "from the sites."
        )
    if (unanchored := ~solved & ~found.unresolved).any():
        warn(f"Left out {these(unanchored)}, where no reference shares a usable event.")
    if (cut_off := np.asarray(found.cut_off[solved].any(axis=0))).any():
        warn(
            "These stations are disconnected from the reference at some frequencies, "
            f"and have no value there: {listed(names[cut_off])}."
        )
    partial = solved & (found.sites.count[:, is_reference] == 0).any(axis=1)
    if partial.any():
        warn(
            f"At {these(partial)} some references have no record, so the level rests "
            "on the others."
        )
    if (vague := np.asarray((found.sites.sigma > _VAGUE_LOG10).any(axis=1))).any():
        warn(
            f"At {these(vague)} some standard errors pass a factor of 3; values past "
            f"10 are left out. To narrow them, {fix_path}."
        )


def residual_table(rows: pd.DataFrame, misfit: Floats) -> pd.DataFrame:
    """List each record's mean residual, and name those that suggest a faulty sensor."""
    table = rows[["event", "station", "distance_km"]].assign(residual_log10=misfit)
    wild = table[np.abs(misfit) > _WILD_LOG10].sort_values(
        "residual_log10", key=abs, ascending=False
    )
    if len(wild):
        warn(
            "These records are over 5 times off the fit, and may have a wrong gain or "
            f"window: {listed(wild['station'] + '@' + wild['event'])}. --exclude "
            "leaves them out."
        )
    return table
