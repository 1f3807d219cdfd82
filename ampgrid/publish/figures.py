"""The look that all figures share, and saving them."""

import logging
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import findSystemFonts, fontManager
from matplotlib.transforms import Bbox

from ampgrid.arrays import StrPath
from ampgrid.errors import InputError, warn
from ampgrid.files import atomic

INK = "#1d2430"
MUTED = "#5d6877"
RULE = "#c9d0d9"
SEA = "#e4ebf1"
THEORY = "#2a76b8"
CORRECTED = "#c8354f"

_JAPANESE_FONTS = (
    "Noto Sans CJK JP",
    "Noto Sans JP",
    "Hiragino Sans",
    "Yu Gothic",
    "Meiryo",
    "IPAexGothic",
    "IPAGothic",
)
_FIRST_CJK = "\u2e80"
_STYLE: dict[Any, Any] = {
    "font.size": 9,
    "text.parse_math": False,  # a title with dollar signs is still text
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": RULE,
    "xtick.color": RULE,
    "ytick.color": RULE,
    "xtick.labelcolor": MUTED,
    "ytick.labelcolor": MUTED,
}


@contextmanager
def figure(
    path: StrPath, width_in: float, height_in: float, text: str, foot: str = ""
) -> Iterator[Figure]:
    """Give a figure to draw on, and save it in the format that its suffix names.

    ``text`` is all that it will show of the user's words, and picks the fonts.
    ``foot`` is small print, for which the page grows downward. The figure stays out
    of pyplot, so it needs no screen and disturbs no notebook.
    """
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in {"png", "pdf", "svg", "jpg", "jpeg", "eps"}:
        problem = "a figure cannot be saved under this name"
        raise InputError(problem, file=path, mend="End it in .png, .pdf or .svg.")
    with mpl.rc_context(), _few_font_warnings(path):
        mpl.rcdefaults()
        mpl.rcParams.update(_STYLE)
        mpl.rcParams["font.family"] = ["DejaVu Sans", *_fallback_fonts(text + foot)]
        drawing = Figure(figsize=(width_in, height_in), dpi=140)
        FigureCanvasAgg(drawing)
        yield drawing
        options: dict[str, Any] = {}
        if suffix == "png":
            options["pil_kwargs"] = {"compress_level": 3}
        if foot:
            options["bbox_inches"] = _write_foot(drawing, foot)
        with atomic(path) as temporary:
            drawing.savefig(temporary, **options)


def _write_foot(drawing: Figure, text: str) -> Bbox:
    """Write under a figure, and return the page that holds both, in inches."""
    width_in, height_in = drawing.get_size_inches()
    size, margin_in = 8, 0.8
    lines = wrapped(text, int((width_in - 2 * margin_in) * 72 / (0.55 * size)), 6)
    drawing.text(
        margin_in / width_in, 0, "\n".join(lines), va="top", size=size, color=MUTED
    )
    return Bbox([[0, -0.1 - len(lines) * 1.3 * size / 72], [width_in, height_in]])


def wrapped(text: str, letters: int, most: int) -> list[str]:
    """Break text into at most `most` lines, each as wide as so many Latin letters."""
    # Control characters become spaces, and a wide one is padded while wrapping.
    padded = "".join(max(c, " ") + "\0" * _is_wide(c) for c in text)
    lines = textwrap.wrap(padded, max(letters, 8), max_lines=most, placeholder=" …")
    return [line.replace("\0", "") for line in lines]


def _is_wide(character: str) -> bool:
    """Whether a character is East Asian, and so as wide as two Latin ones."""
    return character >= _FIRST_CJK


def _fallback_fonts(text: str) -> list[str]:
    if not any(map(_is_wide, text)):
        return []
    # Matplotlib caches its list of fonts, and so misses any installed since.
    for file in set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}:
        with suppress(OSError, RuntimeError):
            fontManager.addfont(file)
    installed = {font.name for font in fontManager.ttflist}
    return [name for name in _JAPANESE_FONTS if name in installed]


@contextmanager
def _few_font_warnings(path: StrPath) -> Iterator[None]:
    """Warn once of all missing characters, and never that a font has no bold."""

    def worth_logging(record: logging.LogRecord) -> bool:
        return "font weight" not in record.getMessage()

    logger = logging.getLogger("matplotlib.font_manager")
    logger.addFilter(worth_logging)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", "Glyph")
            yield
    finally:
        logger.removeFilter(worth_logging)
    others = [each for each in caught if not str(each.message).startswith("Glyph")]
    for each in others:
        warnings.warn(each.message, stacklevel=1)
    if len(others) < len(caught):
        warn(
            f"{Path(path).name} shows boxes for characters that no installed font has. "
            "For Japanese, install Noto Sans CJK JP or IPAGothic."
        )
