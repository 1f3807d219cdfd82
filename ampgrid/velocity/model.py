"""The column under any place, from a model's deep and shallow parts."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ampgrid.arrays import Bools, Floats, Floats32, Ints
from ampgrid.errors import InputError
from ampgrid.velocity.cells import Cells
from ampgrid.velocity.columns import Columns
from ampgrid.velocity.distinct import distinct_rows
from ampgrid.velocity.joining import join
from ampgrid.velocity.properties import SOIL_VS_PER_Q0, Layers
from ampgrid.velocity.settings import ModelSettings
from ampgrid.velocity.vs30_soil import SOIL_LAYERS, soil_for_vs30


class Sample(NamedTuple):
    """Distinct columns, and each place's index into them: -1 where there is none."""

    columns: Columns
    index: Ints  # type: ignore[assignment]  # It hides tuple.index, which nobody needs.


@dataclass(frozen=True, eq=False)
class VelocityModel:
    """A checked model, as `open_model` returns it. Threads may share it.

    Attributes
    ----------
    sha256
        Each input file's hash, kept from when it was parsed.

    """

    settings: ModelSettings
    layers: Layers
    deep: Cells
    shallow: Cells | None = None
    vs30: Cells | None = None
    sha256: dict[Path, str] = field(default_factory=dict)

    @property
    def files(self) -> list[Path]:
        """Every input file."""
        return list(self.sha256)

    @property
    def half_space_vs_m_s(self) -> float:
        """Vs of the rock that amplification is relative to."""
        return float(self.layers.vs_m_s[-1])

    def sample(self, lon: ArrayLike, lat: ArrayLike) -> Sample:
        """Return the columns under places given in degrees, each of shape (n,).

        Places with the same layers share one column. A place's layers do not depend
        on the other places in the call, though the padding among them does.
        """
        lon, lat = _degrees(lon), _degrees(lat)
        blend = self.settings.resample == "bilinear"
        depths_m, index = (self.deep.bilinear if blend else self.deep.nearest)(lon, lat)
        at = np.flatnonzero(index >= 0)
        record, vs30_m_s, exists = self._cover(lon[at], lat[at])
        index[at[~exists]] = -1
        at, record, vs30_m_s = at[exists], record[exists], vs30_m_s[exists]

        first_deep, deep_id = distinct_rows(depths_m)
        layering, layering_id = self._layering(record)
        recipes = np.empty((at.size, 3), dtype=np.int32)
        recipes[:, 0], recipes[:, 1] = deep_id[index[at]], layering_id
        recipes[:, 2] = vs30_m_s.view(np.int32)
        first, index[at] = distinct_rows(recipes)

        depths_m = depths_m[first_deep[recipes[first, 0]]]
        soil = layering[layering_id[first]]
        bare = (record[first] < 0) & (vs30_m_s[first] == 0)
        if (graded := vs30_m_s[first] > 0).any():
            soil[graded, :SOIL_LAYERS] = soil_for_vs30(
                vs30_m_s[first][graded], depths_m[graded], self.layers
            )
        if (needy := np.flatnonzero(bare & (depths_m[:, 0] > 0))).size:
            place = at[first[needy[0]]]
            top = self.top_soil(lon[place], lat[place], depths_m[needy[0], 0])
            soil[needy, 0, 0], soil[needy, 0, 1:] = depths_m[needy, 0], top
        for part in self._parts().values():
            part.archive.release()
        return Sample(join(soil, depths_m, self.layers), index)

    def check(self, lon: ArrayLike, lat: ArrayLike) -> None:
        """Raise now what `sample` would raise at these places.

        Only a shallow part with neither ``top_soil`` nor ``vs30`` to fill its holes
        can fail there, and whether a hole matters depends on the map's mask. For any
        other model this returns at once.
        """
        if self.shallow and not (self.settings.top_soil or self.vs30):
            self.sample(lon, lat)

    def top_soil(self, lon: float, lat: float, d0_m: float) -> list[float]:
        """Return Vs, density and Q0 of the soil at a place that has no shallow part."""
        soil = self.settings.top_soil
        if soil is None:
            raise InputError(
                f"at lon {lon:.5f}, lat {lat:.5f} the deep layers begin {d0_m:g} m "
                "down, and nothing says what lies above them",
                file=self.settings.deep[0],
                column="D0",
                mend="in [model], set top_soil = { vs_m_s = 200, density_kg_m3 = 1700 }"
                " to your soil's values, or give shallow or vs30 for this place",
            )
        return [
            soil.vs_m_s,
            soil.density_kg_m3,
            soil.q0 or soil.vs_m_s / SOIL_VS_PER_Q0,
        ]

    def describe(self) -> dict[str, Any]:
        """Return how the files were understood, as JSON values."""
        soil, source = self.settings.top_soil, self.layers.source
        # A build's record is published, so it names files without their folders.
        for file in self.files:
            source = source.replace(str(file), file.name)
        return {
            **{name: _describe(part) for name, part in self._parts().items()},
            "layers": {
                "source": source,
                "vs_m_s": self.layers.vs_m_s.tolist(),
                "density_kg_m3": self.layers.density_kg_m3.tolist(),
                "q0": self.layers.q0.tolist(),
            },
            "half_space_vs_m_s": self.half_space_vs_m_s,
            "top_soil": soil.model_dump() if soil else None,
            "resample": self.settings.resample,
        }

    def _parts(self) -> dict[str, Cells]:
        parts = {"deep": self.deep, "shallow": self.shallow, "vs30": self.vs30}
        return {name: part for name, part in parts.items() if part}

    def _cover(self, lon: Floats, lat: Floats) -> tuple[Ints, Floats32, Bools]:
        """Return the shallow record or -1, the Vs30 to meet or 0, and what is land."""
        record = np.full(lon.size, -1)
        vs30_m_s = np.zeros(lon.size, dtype=np.float32)
        if self.shallow:
            record = self.shallow.records(lon, lat)
        if not self.vs30:
            return record, vs30_m_s, np.ones(lon.size, dtype=bool)
        surface = self.vs30.records(lon, lat)
        listed = (surface >= 0) & (record < 0)
        vs30_m_s[listed] = self.vs30.values[surface[listed], 0]
        exists = (record >= 0) | (vs30_m_s > 0)
        if self.settings.top_soil:
            exists |= surface < 0
        return record, vs30_m_s, exists

    def _layering(self, record: Ints) -> tuple[Floats32, Ints]:
        """Return the distinct shallow layerings, padded, and each record's index."""
        room = SOIL_LAYERS if self.vs30 else 1
        if not self.shallow:
            return np.zeros((1, room, 4), np.float32), np.zeros(record.size, np.int32)
        first, inverse = distinct_rows(record)
        starts, cell = self.shallow.archive.arrays["starts"], record[first]
        count = np.where(cell >= 0, starts[cell + 1] - starts[cell], 0)
        layer = np.arange(max(room, count.max(initial=0)))
        present = layer < count[:, None]
        rows = (starts[cell][:, None] + layer)[present]
        if "order" in self.shallow.archive.arrays:
            rows = self.shallow.archive.arrays["order"][rows]
        soil = np.zeros((*present.shape, 4), dtype=np.float32)
        soil[present] = self.shallow.values[rows]
        first, same = distinct_rows(soil)
        return soil[first], same[inverse]


def _degrees(values: ArrayLike) -> Floats:
    return np.asarray(values, dtype=np.float64).ravel()


def _describe(part: Cells) -> dict[str, Any]:
    return {
        **{key: part.facts[key] for key in ("format", "datum", "cells")},
        "cell_size": list(part.lattice.cell_size),
        "lonlat_bounds": [round(edge, 6) for edge in part.lattice.bounds],
    }
