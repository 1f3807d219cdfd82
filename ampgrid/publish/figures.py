"""The look that all figures share, and saving them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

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


@contextmanager
def figure(path: StrPath, width_in: float, height_in: float) -> Iterator[Figure]:
    """Give a figure to draw on, and save it in the format that its suffix names.

    It stays out of pyplot, so it needs no screen and disturbs no notebook.
    """
    suffix = Path(path).suffix.lower().lstrip(".")
    if suffix not in {"png", "pdf", "svg", "jpg", "jpeg", "eps"}:
        problem = "a figure cannot be saved under this name"
        raise InputError(problem, file=path, mend="End it in .png, .pdf or .svg.")
    installed = {font.name for font in fontManager.ttflist}
    with mpl.rc_context(), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        mpl.rcdefaults()
        mpl.rcParams.update(
            {
                "font.family": [
                    "DejaVu Sans",
                    *(f for f in _JAPANESE_FONTS if f in installed),
                ],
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
        )
        drawing = Figure(figsize=(width_in, height_in), dpi=140)
        FigureCanvasAgg(drawing)
        yield drawing
        quick: dict[str, Any] = (
            {"pil_kwargs": {"compress_level": 3}} if suffix == "png" else {}
        )
        with atomic(path) as temporary:
            drawing.savefig(temporary, format=suffix, **quick)
    others = [each for each in caught if not str(each.message).startswith("Glyph")]
    for each in others:
        warnings.warn(each.message, stacklevel=1)
    if len(others) < len(caught):
        warn(
            f"{Path(path).name} shows boxes for characters that no installed font has. "
            "For Japanese, install Noto Sans CJK JP and clear Matplotlib's font cache."
        )
