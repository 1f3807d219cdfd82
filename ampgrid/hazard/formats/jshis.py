"""J-SHIS's curve of PGV on the engineering bedrock, a file for each 1 km mesh.

The API's ``hzcv.json`` has the levels in ``sim``, their probabilities in ``prob`` and
the mesh in ``metaData``. The download ``P-Y2020-HZD-AVR-T30-53394611.csv`` has the
levels in the column ``BV``, and the probabilities from all earthquakes in ``TTL_MTTL``.
"""

import json
import re

import numpy as np

from ampgrid.arrays import Floats
from ampgrid.errors import InputError, warn
from ampgrid.grid import mesh
from ampgrid.hazard.curves import CurveBlock, annual_rate
from ampgrid.tables import Column, Member, read_table, read_text

_DOWNLOAD = re.compile(r"-HZD-.*-(\d{8})(?!\d)", re.ASCII)
_YEARS = re.compile(r"(?<![A-Za-z])T(30|50)(?!\d)")
_ALL_EARTHQUAKES = "TTL_MTTL"
_COLUMNS = (Column("BV", minimum=0), Column(_ALL_EARTHQUAKES, minimum=0, maximum=1))
_BEDROCK_M_S = 400.0
_AGAIN = "download hzcv.json again"


def recognises(member: Member, head: str) -> bool:
    """Whether a file that begins with `head` is J-SHIS's."""
    return head.startswith(("{", "[")) or bool(_DOWNLOAD.search(member.name))


def read(member: Member, head: str) -> CurveBlock:
    """Read the curve of one mesh, which stands at its centre."""
    if (name := _DOWNLOAD.search(member.name)) and not head.startswith("{"):
        table = read_table(member, _COLUMNS)
        levels, probabilities = table.numbers("BV"), table.numbers(_ALL_EARTHQUAKES)
        code, details = name[1], ""
    else:
        levels, probabilities, code, details = _read_answer(member)
    years = _YEARS.search(details) or _YEARS.search(member.name)
    if not years:
        raise InputError(
            "nothing says whether these probabilities are for 30 or 50 years",
            mend="put T30 or T50 in the file's name, as in the address it came from",
            file=str(member),
        )
    row, col, span, valid = mesh.decode([int(code) if _is_code(code) else 0])
    if not valid[0]:
        problem = "this is not a mesh code in Japan"
        raise InputError(problem, mend=_AGAIN, file=str(member), value=code)
    rates = annual_rate(probabilities, float(years[1]))[None]
    lon, lat = mesh.centre(row, col, span)
    return CurveBlock("PGV", lon, lat, levels, rates, str(member), None, _BEDROCK_M_S)


def _is_code(text: str) -> bool:
    return bool(re.fullmatch("[0-9]{8,10}", text))


def _read_answer(member: Member) -> tuple[Floats, Floats, str, str]:
    """Return the API's levels, probabilities and mesh code, and all of its metadata."""
    text, file = read_text(member), str(member)
    try:
        answer = json.loads(text)
        if "status" in answer and "sim" not in answer:
            raise ValueError(f"J-SHIS answered {answer.get('error', answer['status'])}")
        motion, details = answer["sim"], answer["metaData"]
        kind = motion.get("type", "bv"), motion.get("unit", "cm/s")
        levels, probabilities = (
            np.array([float(value) for value in answer[key]["value"]])
            for key in ("sim", "prob")
        )
        code = str(details["meshcode"])
        earthquakes = str(details.get("eqcode", _ALL_EARTHQUAKES))
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        reason = f"it has no {error}" if isinstance(error, KeyError) else str(error)
        problem = f"this is not a hazard curve of J-SHIS: {reason[:200]}"
        raise InputError(problem, mend=_AGAIN, file=file) from error
    if kind != ("bv", "cm/s"):
        problem = "this is not PGV on the engineering bedrock (bv), in cm/s"
        raise InputError(problem, mend=_AGAIN, file=file, value=str(kind))
    possible = (probabilities >= 0) & (probabilities <= 1)
    if len(levels) != len(probabilities) or not possible.all():
        problem = "each level in sim needs a probability from 0 to 1 in prob"
        raise InputError(problem, mend=_AGAIN, file=file)
    if earthquakes != _ALL_EARTHQUAKES:
        warn(
            f"{file} holds the hazard from the earthquakes {earthquakes[:40]} alone."
            f" That from all is {_ALL_EARTHQUAKES}."
        )
    return levels, probabilities, code, str(details)
