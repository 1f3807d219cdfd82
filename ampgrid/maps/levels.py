"""The maps for each level of shaking on the reference rock, and where they fail."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ampgrid.arrays import Floats
from ampgrid.correction import Sites
from ampgrid.errors import warn
from ampgrid.maps.response_spectra import Conversion
from ampgrid.publish import Layer
from ampgrid.response.equivalent_linear import MOST_PASSES, STRAIN_LIMIT
from ampgrid.response.levels import OVERSTRAINED, UNCONVERGED, StrongMotion
from ampgrid.response.soil import Soil

_FLAGS = {"overstrained": OVERSTRAINED, "unconverged": UNCONVERGED}
_YIELDING = "with soil"
_FLAG_MEANINGS = (
    f"a sum of {OVERSTRAINED}: strain over {STRAIN_LIMIT:.1%}; "
    f"{UNCONVERGED}: not converged"
)


@dataclass(frozen=True, eq=False)
class Levels:
    """Makes the maps of yielding soil from the linear ones, a tile at a time.

    A cell's linear value, corrected by the stations, is multiplied by its column's
    ratio of nonlinear to linear response.

    Attributes
    ----------
    linear
        The linear maps, one for each measure of the motion's meter.
    """

    pga_g: Sequence[float]
    motion: StrongMotion
    linear: Sequence[Layer]

    @classmethod
    def of(cls, pga_g: Sequence[float], soil: Soil, conversion: Conversion) -> Self:
        """Scale the earthquake of the linear maps to each level."""
        footing, smoothing = conversion.correction.footing, conversion.motion.smoothing
        # Fourier site terms come from small earthquakes, and peaks from flatfiles.
        if footing and footing.reference.kind != "fourier":
            warn(
                "[nonlinear] takes the stations' ratios of peak motion for those of"
                " weak shaking. If strong records are among them, the soil softens"
                " twice, and short periods come out too low. Estimate them from"
                " records under about 0.05 g."
            )
        motion = StrongMotion(
            conversion.meter, conversion.reference_peaks, smoothing, soil
        )
        return cls(pga_g, motion, conversion.layers)

    def evaluate(
        self, sites: Sites, values: Mapping[Layer, Floats]
    ) -> tuple[dict[Layer, Floats], dict[str, int]]:
        """Return each layer's values at the sites, and counts of the flagged ones."""
        used, index = np.unique(sites.index, return_inverse=True)
        response = self.motion.respond(sites.columns.take(used), self.pga_g)
        maps: dict[Layer, Floats] = {}
        counts = {_YIELDING: np.count_nonzero(response.strain_percent[index, 0])}
        for level, (*measures, strain, flags) in enumerate(self._layers):
            for measure, layer in enumerate(measures):
                ratios = response.ratios[index, level, measure]
                maps[layer] = values[self.linear[measure]].astype(np.float32) * ratios
            maps[strain] = response.strain_percent[index, level]
            codes = response.flags[index, level]
            maps[flags] = codes.astype(np.float32)
            for name, flag in _FLAGS.items():
                counts[_key(name, self.pga_g[level])] = np.count_nonzero(codes & flag)
        return maps, {name: int(count) for name, count in counts.items()}

    def report(self, counts: dict[str, int]) -> list[dict[str, float]]:
        """Take the flagged cells out of a build's counts, and warn of them."""
        mapped, settings = counts["mapped"], self.motion.soil.settings
        if not counts.pop(_YIELDING, 0):
            warn(
                f"No cell has a layer slower than {settings.soil_vs_m_s:g} m/s in its "
                f"top {settings.soil_depth_m:g} m, so every level's maps are linear."
            )
        rows = []
        for level_g in self.pga_g:
            row = {name: counts.pop(_key(name, level_g), 0) for name in _FLAGS}
            rows.append({"rock_pga_g": level_g, **row})
            faults = (
                f"pass a strain of {STRAIN_LIMIT:.1%}, where the method understates "
                "short periods",
                f"did not converge in {MOST_PASSES} passes",
            )
            for count, fault in zip(row.values(), faults, strict=True):
                if count:
                    warn(
                        f"At {level_g:g} g, {count:,} of {mapped:,} cells {fault}; "
                        f"flags_pga{level_g:g}g.tif marks them."
                    )
        return rows

    @cached_property
    def _layers(self) -> list[list[Layer]]:
        """For each level: the measures' maps, then its strain and its flags."""
        per_g = self.motion.rock_levels()
        return [_layers_at(level_g, self.linear, per_g) for level_g in self.pga_g]


def _key(name: str, level_g: float) -> str:
    return f"{name} at {level_g:g} g"


def _layers_at(level_g: float, linear: Sequence[Layer], per_g: Floats) -> list[Layer]:
    suffix, words = f"_pga{level_g:g}g", f"rock PGA {level_g:g} g"
    tags = {"rock_pga_g": f"{level_g:g}", "behaviour": "equivalent-linear"}
    return [
        *(
            replace(
                layer,
                name=layer.name + suffix,
                quantity=f"{layer.quantity}_nonlinear",
                title=f"{layer.title}, {words}",
                tags={**layer.tags, **tags, "rock_level": f"{level_g * value:.7g}"},
            )
            for layer, value in zip(linear, per_g, strict=True)
        ),
        Layer(
            f"strain{suffix}",
            "strain",
            f"Peak shear strain, {words}",
            unit="%",
            tags=tags,
        ),
        Layer(
            f"flags{suffix}",
            "flags",
            f"Where the method fails, {words}",
            tags={**tags, "flag_meanings": _FLAG_MEANINGS},
        ),
    ]
