"""The windows that |TF| is averaged under, and their names."""

import math
from dataclasses import dataclass
from typing import Self

from ampgrid.errors import InputError

_BANDWIDTHS = {"parzen": (0.001, 10.0), "konno-ohmachi": (5.0, 1000.0)}
_MEND = 'write "parzen:0.1" (a bandwidth in Hz), "konno-ohmachi:40" or "none"'


@dataclass(frozen=True)
class Smoothing:
    """A window of the form (sin a / a) ** 4, over its main lobe, or none.

    Attributes
    ----------
    kind
        "parzen", "konno-ohmachi" or "none".
    bandwidth
        Parzen's bandwidth in Hz, or Konno and Ohmachi's (1998) coefficient b.
    """

    kind: str = "parzen"
    bandwidth: float = 0.1

    def __post_init__(self) -> None:
        if self.kind == "none":
            object.__setattr__(self, "bandwidth", 0.0)
            return
        if self.kind not in _BANDWIDTHS:
            raise InputError("Unknown smoothing", value=self.kind, mend=_MEND)
        least, most = _BANDWIDTHS[self.kind]
        if not least <= self.bandwidth <= most:
            raise InputError(
                f"The bandwidth of {self.kind} smoothing must be from {least:g} to "
                f"{most:g}",
                value=self.bandwidth,
                mend=_MEND,
            )

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read "parzen:0.1", "konno-ohmachi:40" or "none"."""
        kind, colon, number = text.lower().partition(":")
        kind = kind.strip().replace("_", "-")
        if kind == "none" and not colon:
            return cls("none")
        if kind not in _BANDWIDTHS:
            raise InputError("Unknown smoothing", value=text, mend=_MEND)
        try:
            bandwidth = float(number)
        except ValueError:
            problem = "The smoothing needs a number for its bandwidth"
            raise InputError(problem, value=text, mend=_MEND) from None
        return cls(kind, bandwidth)

    def __str__(self) -> str:
        return "none" if self.kind == "none" else f"{self.kind}:{self.bandwidth:.12g}"

    @property
    def half_width(self) -> float:
        """Distance to the first zero: Hz for Parzen, octaves for Konno-Ohmachi."""
        if self.kind == "konno-ohmachi":
            return math.pi / self.bandwidth * math.log2(10)
        return 2 * 151 * self.bandwidth / 280
