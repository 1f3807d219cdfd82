"""The materials of a model's deep layers, and the rules that fill in what is unsaid."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats
from ampgrid.errors import warn
from ampgrid.limits import MAX_LAYERS
from ampgrid.tables import DENSITY, Q0, VS, Column, Member, Table, members, read_table

# Ito et al. (2021): every row of Table 1, and section 3 for the shallow part.
ROCK_VS_PER_Q0 = 5.0
SOIL_VS_PER_Q0 = 10.0

LAYER = Column(
    "layer",
    "text",
    required=False,
    aliases=("stn", "no", "layer_no", "layer_number", "層番号", "層"),
    blank_ok=True,
)
_VP = Column("vp_m_s", required=False, aliases=("vp", "svp"), blank_ok=True)


@dataclass(frozen=True, eq=False)
class Layers:
    """The deep layers from the top down; the last is the half-space."""

    source: str
    vs_m_s: Floats
    density_kg_m3: Floats
    q0: Floats

    def __len__(self) -> int:
        return len(self.vs_m_s)

    @classmethod
    def of(cls, source: str, rows: Sequence[Sequence[float]]) -> Layers:
        """Make layers from rows of Vs, density and perhaps Q0."""
        vs_m_s, density_kg_m3, *q0 = np.array(rows, dtype=np.float64).T
        return cls(
            source, vs_m_s, density_kg_m3, q0[0] if q0 else vs_m_s / ROCK_VS_PER_Q0
        )

    def rows(self) -> Floats:
        """Return Vs, density and Q0, shape (n_layers, 3)."""
        return np.column_stack([self.vs_m_s, self.density_kg_m3, self.q0])


# fmt: off
TABLE_1 = Layers.of("Table 1 of Ito et al. (2021)", [
    (350, 1850), (400, 1850), (450, 1900), (500, 1900), (550, 1900), (600, 1900),
    (650, 1950), (700, 2000), (750, 2000), (800, 2000), (850, 2050), (900, 2050),
    (950, 2100), (1000, 2100), (1100, 2150), (1200, 2150), (1300, 2200), (1400, 2250),
    (1500, 2250), (1600, 2300), (1700, 2300), (1800, 2350), (1900, 2350), (2000, 2400),
    (2100, 2400), (2700, 2500), (2900, 2550), (3100, 2600), (3200, 2650),
])
JIVSM = Layers.of("JIVSM's layers 1 to 14", [
    (350, 1800), (500, 1950), (600, 2000), (700, 2050), (800, 2070), (900, 2100),
    (1000, 2150), (1300, 2200), (1500, 2250), (1700, 2300), (2000, 2350), (2400, 2450),
    (2900, 2600), (3200, 2650),
])
# fmt: on


def density_from_vs(vs_m_s: Floats) -> Floats:
    """Return a density in kg/m3 where only Vs is known.

    It follows Table 1, and below that falls to 1,600 kg/m3 at 100 m/s.
    """
    known = [100, *TABLE_1.vs_m_s], [1600, *TABLE_1.density_kg_m3]
    return np.asarray(np.interp(vs_m_s, *known))


def materials(table: Table, vs_per_q0: float) -> Floats:
    """Return each row's Vs, density and Q0, shape (n, 3). Q0 may be left to Vs."""
    vs_m_s, q0 = table.numbers("vs_m_s"), table.numbers("q0")
    q0 = np.where(np.isnan(q0), vs_m_s / vs_per_q0, q0)
    return np.column_stack([vs_m_s, table.numbers("density_kg_m3"), q0])


def refuse_too_many_layers(table: Table) -> None:
    """Refuse a table of more layers than a column may have."""
    table.refuse(
        np.arange(len(table)) >= MAX_LAYERS,
        None,
        f"there are more layers than the limit of {MAX_LAYERS:,}",
        "check that it is the right file, or merge thin layers",
    )


def holds_properties(member: Member) -> bool:
    """Tell J-SHIS's PYS file by its name."""
    return bool(re.search(r"\bPYS(\b|_)", member.name, re.IGNORECASE))


def read_layers(source: Path | Member, rename: Mapping[str, str]) -> Layers:
    """Read a layers table or a J-SHIS PYS file, in the order of its layer numbers."""
    if isinstance(source, Path):
        source = next(filter(holds_properties, members(source)), source)
    table = read_table(source, [LAYER, VS, DENSITY, Q0, _VP], rename=rename)
    refuse_too_many_layers(table)
    vp_m_s = table.numbers("vp_m_s")
    table.refuse(
        (vp_m_s > (VS.minimum or 0)) & (vp_m_s <= table.numbers("vs_m_s")),
        "vs_m_s",
        "Vs is not below Vp",
        "check that the two columns are not swapped",
    )
    order = np.arange(len(table))
    if (number := layer_numbers(table)) is not None:
        order = np.argsort(number, kind="stable")
        broken = np.zeros(len(table), dtype=bool)
        broken[order[1:]] = np.diff(number[order]) != 1
        table.refuse(
            broken,
            "layer",
            "this number is repeated, or the one before it is missing",
            "give one row for each layer, numbered from the top",
        )
    layers = Layers.of(table.file, materials(table, ROCK_VS_PER_Q0)[order].tolist())
    if layers.vs_m_s[-1] < layers.vs_m_s[0]:
        warn(
            f"{table.file}: the half-space is slower than the top layer. "
            "Check that the layers run from the top down."
        )
    return layers


def layer_numbers(table: Table) -> Floats | None:
    """Return the ``layer`` column if it holds numbers, and not names."""
    if not table.has("layer"):
        return None
    number = pd.to_numeric(table.frame["layer"], errors="coerce").to_numpy(np.float64)
    return None if np.isnan(number).any() else number
