"""The maps of a build that hazard calculations can use, under the engines' names."""

from dataclasses import dataclass

from ampgrid.errors import InputError, warn
from ampgrid.files import sha256
from ampgrid.hazard.curves import spectral_name
from ampgrid.hazard.levels import LevelMaps
from ampgrid.publish.builds import PROVENANCE, Build
from ampgrid.publish.layers import Raster
from ampgrid.publish.publication import Publication, caution_labels


@dataclass(frozen=True)
class AmplificationMaps:
    """A build's PGA, PGV and SA amplification.

    Attributes
    ----------
    rasters
        By the name that OpenQuake and ShakeMap give the measure: ``PGA``, ``SA(1.0)``.
        These are the linear maps.
    with_levels
        Whether to use the maps for strong shaking too, if the build has them.
    """

    build: Build
    rasters: dict[str, Raster]
    with_levels: bool = True

    @classmethod
    def of(cls, build: Build) -> "AmplificationMaps":
        """Find the maps, or say how to get them."""
        if not all(build.find(quantity) for quantity in ("pga", "pgv", "sa")):
            raise InputError(
                "this build has no PGA, PGV and SA amplification over a reference rock",
                file=build.folder,
                mend="Add a [response_spectra] section to the project file, with"
                " magnitude, distance_km and reference_vs30_m_s, and build again.",
            )
        rasters = {"PGA": build.find("pga")[0], "PGV": build.find("pgv")[0]}
        for raster in build.find("sa"):
            rasters[spectral_name(raster.layer.period_s or 0)] = raster
        return cls(build, rasters)

    @property
    def reference_vs30_m_s(self) -> float:
        """The Vs30 of the rock that the maps are relative to."""
        return float(self.rasters["PGA"].layer.tags["reference_vs30_m_s"])

    def levels(self, measure: str) -> LevelMaps:
        """Return a measure's maps at each level of shaking."""
        linear = self.rasters[measure]
        return (
            LevelMaps.of(self.build, linear)
            if self.with_levels
            else LevelMaps([linear])
        )

    def sigmas(self) -> dict[str, Raster]:
        """Return each measure's map of sigma, or say how to get them."""
        found = {
            name: sigma
            for name, raster in self.rasters.items()
            for sigma in self.build.find(f"sigma_{raster.layer.quantity}")
            if sigma.layer.period_s == raster.layer.period_s
        }
        if found:
            return found
        if not (older := self.build.find("sigma")):
            raise InputError(
                "this build has no sigma maps",
                file=self.build.folder,
                mend='Set method = "kriging" in [gridding] and build again.',
            )
        excess = ", which is for Fourier spectra and can be several times too large"
        warn(
            "This build has no sigma maps of SA, PGA and PGV. PGA and PGV get none, and"
            " SA takes that of the amplification at its period"
            f"{excess * (older[0].layer.kind != 'response')}. Build again to get them."
        )
        return {spectral_name(raster.layer.period_s or 0): raster for raster in older}

    @property
    def is_linear(self) -> bool:
        """Whether the factors are the same for any shaking."""
        return self.levels("PGA").is_linear

    @property
    def behaviour(self) -> str:
        """How the soil behaves, in a word."""
        return "linear" if self.is_linear else "equivalent-linear"

    @property
    def description(self) -> str:
        """One line on what the factors are, which goes wherever they go."""
        layer, build = self.rasters["PGA"].layer, self.build
        kind = "Linear, weak-motion" if self.is_linear else "Equivalent-linear"
        sentences = [
            f"{kind} amplification relative to {layer.reference}, for Mw"
            f" {float(layer.tags['magnitude']):g}"
            f" at {float(layer.tags['distance_km']):g} km",
            *caution_labels(synthetic=build.synthetic, theory_only=build.theory_only),
        ]
        # A line break in the rock's name would end a comment in OpenQuake's job.
        return " ".join(f"{'. '.join(sentences)}.".split())

    def publication(
        self,
        title: str,
        rasters: list[Raster],
        description: str,
        notes: list[str],
        provenance: dict[str, object],
    ) -> Publication:
        """Describe maps that were made from these, with the build's labels."""
        build = self.build
        source = {
            "title": build.provenance.get("title"),
            "amplification": self.description,
            "provenance_sha256": sha256(build.folder / PROVENANCE),
        }
        return Publication(
            title,
            rasters,
            synthetic=build.synthetic,
            from_theory=build.theory_only,
            credit=build.credit,
            description=description,
            notes=notes,
            provenance={**provenance, "build": source},
        )

    def reference_depth_m(self, vs_m_s: int) -> float | None:
        """Return the reference rock's depth to 1000, 1400 or 2500 m/s, if any."""
        depth_m = self.rasters["PGA"].layer.tags.get(f"reference_depth_to_{vs_m_s}_m")
        return None if depth_m is None else float(depth_m)
