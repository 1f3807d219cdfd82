"""What a header says of its column: the quantity, its scale and its period."""

import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from typing import Literal, TypeAlias

from ampgrid.tables.columns import header_key

Scale: TypeAlias = Literal["linear", "ln", "log10", "percent", "db"]
Axis: TypeAlias = Literal["period_s", "frequency_hz"]

UNKNOWN_BASE = "log"
_SCALES = {
    **dict.fromkeys(("naturallog", "loge", "ln", "自然対数"), "ln"),
    **dict.fromkeys(("log10", "lg", "常用対数"), "log10"),
    **dict.fromkeys(("logarithm", "log", "対数"), UNKNOWN_BASE),
    **dict.fromkeys(("percent", "pct"), "percent"),
    "db": "db",
}

_NUMBER = r"(?P<number>-?(?:[0-9]*[.,][0-9]+|[0-9]+(?:[p_][0-9]+)?)(?:e[+-][0-9]+)?)"
_UNIT = r"(?P<unit>seconds?|secs?|s|hz|秒)(?![a-z])"
_LABEL = r"(?<![a-z0-9])(?P<label>period|frequency|freq|p?sa|t|f|周期|周波数)"
_SAMPLES = [
    re.compile(pattern)
    for pattern in (
        rf"{_LABEL}[ _=(\[]*{_NUMBER}(?:[ _]*{_UNIT})?(?![0-9])",
        rf"(?P<label>)(?<![0-9.]){_NUMBER}[ _]*{_UNIT}",
        rf"(?P<label>)(?<![0-9.])(?:^x)?{_NUMBER}(?P<unit>)[)\]]?$",
    )
]
# Words whose digits are no period.
_WITH_DIGITS = re.compile(r"log_?10|s2s|rotd[0-9]+|vs30")
_PEAK = re.compile(r"(?<![a-z])(?:pg[avd]|mmi)(?![a-z])")


@dataclass(frozen=True)
class Heading:
    """A header, taken apart.

    Attributes
    ----------
    stem
        The key of what is left without the period: ``lnaf`` of ``ln_AF_T0.5``.
    digits, axis
        The period or frequency as it is written, "" if there is none and "0" for a
        peak such as PGA; and which of the two it is, if the header says.
    is_label
        Whether it is a mere letter and a count, as the resonances f0 and f1 are.
    """

    stem: str
    digits: str = ""
    axis: Axis | None = None
    is_label: bool = False

    @classmethod
    def of(cls, header: str) -> "Heading":
        """Read such as ``SA(0.5)``, ``T0_010``, ``amp 2 Hz`` or ``f_0p5``."""
        text = unicodedata.normalize("NFKC", header[:200]).casefold().strip()
        masked = _WITH_DIGITS.sub(lambda word: "#" * len(word[0]), text)
        found = next(filter(None, (sample.search(masked) for sample in _SAMPLES)), None)
        if found is None and (peak := _PEAK.search(text)):
            return cls(header_key(text[: peak.start()] + text[peak.end() :]), "0")
        if found is None:
            return cls(header_key(text))
        word = found["unit"] or found["label"]
        axis: Axis | None = "period_s" if word else None
        if word in ("hz", "f", "freq", "frequency", "周波数"):
            axis = "frequency_hz"
        stem = header_key(text[: found.start()] + text[found.end() :])
        is_label = word in ("t", "f") and found["number"].isdigit()
        return cls(stem, found["number"], axis, is_label)

    @property
    def number(self) -> float:
        """The period or the frequency. It is 0 or less for a peak motion."""
        return float(re.sub("[,p_]", ".", self.digits) or 0)

    @property
    def lacks_its_point(self) -> bool:
        """Whether it is written as in ``T01``, which may be 0.1, 0.01 or 1."""
        return re.fullmatch("0+[1-9][0-9]*", self.digits) is not None


def scale_in(key: str, names: Collection[str]) -> str | None:
    """Return the scale that a key states beside one of `names`.

    It is "" for the name alone, and None if the key is not that name at all.
    """
    if key in names:
        return ""
    for word, scale in _SCALES.items():
        rest = (
            re.fullmatch(f"{word}(?:of)?(.*)", key),
            re.fullmatch(f"(.*?)(?:in)?{word}(?:units)?", key),
        )
        if any(found and found[1] in names for found in rest):
            return scale
    return None


def parse_sample(text: str, axis: Axis) -> float | None:
    """Read a cell such as ``SA(0.2)`` or ``5 Hz`` on an axis. A peak motion gives 0."""
    heading = Heading.of(text)
    if heading.stem or not heading.digits or not math.isfinite(heading.number):
        return None
    if heading.number > 0 and heading.axis not in (None, axis):
        return 1 / heading.number
    return heading.number
