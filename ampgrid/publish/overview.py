"""overview.png: the maps side by side, for a first look."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ampgrid.arrays import Floats, StrPath
from ampgrid.publish import panels
from ampgrid.publish.builds import Build
from ampgrid.publish.figures import MUTED, figure, wrapped
from ampgrid.publish.frame import Frame
from ampgrid.publish.layers import Layer
from ampgrid.publish.publication import Publication
from ampgrid.publish.scales import choose_scales
from ampgrid.publish.text import label

# Lengths are inches. The layout is reckoned here because Matplotlib's layout engines
# draw everything twice, which would cost more than all of a small build's rasters.
_PAGE_WIDTH = 12.0
_PANELS_HEIGHT = 7.4
_LEFT = 0.8
_RIGHT = 0.4
_GAP = 0.16
_HEADING = 0.38
_LEGEND = 1.0


@dataclass(frozen=True)
class _Layout:
    """Panels of one size in rows, each with a heading above and room `below`."""

    rows: int
    cols: int
    width: float
    height: float
    below: float

    @classmethod
    def choose(cls, count: int, tallness: float, below: float) -> Self:
        """Return the arrangement with the largest panels and the fewest gaps."""
        options = []
        for cols in range(1, min(count, 20) + 1):
            rows = math.ceil(count / cols)
            width = (_PAGE_WIDTH - _LEFT - _RIGHT + _GAP) / cols - _GAP
            width = min(width, _PANELS_HEIGHT / rows / tallness)
            options.append(cls(rows, cols, width, width * tallness, below))
        return max(options, key=lambda each: each.width / (each.rows * each.cols))

    def corner(self, index: int) -> tuple[float, float]:
        """Return a panel's top left corner, from that of the block of panels."""
        row, col = divmod(index, self.cols)
        pitch = _HEADING + self.height + self.below
        return col * (self.width + _GAP), row * pitch + _HEADING

    @property
    def size(self) -> tuple[float, float]:
        """The width and height of the block of panels."""
        x, y = self.corner(self.rows * self.cols - 1)
        return x + self.width, y + self.height + self.below


@dataclass(frozen=True)
class _Paragraph:
    """Wrapped text, which knows its height before there is a figure."""

    lines: list[str]
    style: dict[str, Any]

    @classmethod
    def wrap(cls, text: str, width: float, most: int = 5, **style: Any) -> Self:
        letter = style["size"] / 72 * (0.64 if "weight" in style else 0.55)
        return cls(wrapped(text, int(width / letter), most), style)

    @property
    def height(self) -> float:
        height: float = len(self.lines) * self.style["size"] / 72 * 1.4
        return height + (0.16 if "bbox" in self.style else 0.08) * bool(self.lines)

    def draw(self, drawing: Figure, x: float, y: float) -> None:
        inset = 0.05 * ("bbox" in self.style)
        at = _shares(drawing, x + inset, y + inset)
        drawing.text(*at, "\n".join(self.lines), va="top", **self.style)


def draw_overview(folder: StrPath, publication: Publication) -> Path:
    """Draw a panel for each period, or for each raster if none is an amplification."""
    rasters = publication.find("amplification") or [
        raster for raster in publication.rasters if raster.grid == publication.grid
    ]
    scales = choose_scales(publication.rasters)
    shared = len({(r.layer.quantity, scales[r.layer.name]) for r in rasters}) == 1
    frame, build = Frame(publication.grid), Build(Path(folder), publication.rasters)
    stations = _stations_on_map(publication, frame)
    marks = [frame.place(*map(np.atleast_1d, mark)) for mark in publication.marks]

    tallness = frame.size_m[1] / frame.size_m[0]
    layout = _Layout.choose(len(rasters), tallness, 0 if shared else _LEGEND)
    span = max(layout.size[0], 7.0)
    header = _header(publication, span)
    credit = _Paragraph.wrap(publication.credit, span, size=8, color=MUTED)
    *tops, top = np.cumsum([0.32, *(paragraph.height for paragraph in header)])
    bottom = top + layout.size[1]
    foot = bottom + _LEGEND * shared + 0.2

    path = Path(folder, "overview.png")
    words = [publication.title, publication.description, publication.credit]
    words += [raster.layer.title + raster.layer.caption for raster in rasters]
    size = _LEFT + span + _RIGHT, foot + credit.height + 0.1
    with figure(path, *size, "".join(words)) as drawing:
        for paragraph, y in zip([*header, credit], [*tops, foot], strict=True):
            paragraph.draw(drawing, _LEFT, y)
        for index, raster in enumerate(rasters):
            x, y = np.add(layout.corner(index), (_LEFT, top))
            layer, scale = raster.layer, scales[raster.layer.name]
            axes = _axes(drawing, x, y, layout.width, layout.height)
            panels.draw_map(axes, build, raster, scale)
            panels.draw_stations(axes, *stations, raster.valid_percent)
            for mark in marks:
                panels.draw_mark(axes, *mark)
            lowest = not shared or index + layout.cols >= len(rasters)
            panels.draw_ticks(axes, frame, left=index % layout.cols == 0, bottom=lowest)
            heading = _heading(layer) if shared else layer.title
            line = _Paragraph.wrap(heading, layout.width, 1, size=10, weight="bold")
            line.draw(drawing, x, y - 0.22)
            if index == layout.cols - 1 and layout.width > 0.095 * len(heading) + 1.6:
                panels.draw_scale_bar(axes, frame)
            if not shared:
                bar = x + 0.15, y + layout.height + 0.4, max(layout.width - 0.3, 0.5)
                panels.draw_legend(_axes(drawing, *bar, 0.12), scale, layer.unit)
        if shared:
            legend = _axes(drawing, _LEFT, bottom + 0.42, 4.6, 0.14)
            panels.draw_legend(legend, scale, layer.caption)
            panels.draw_key(legend, len(stations[0]))
    return path


def _header(publication: Publication, width: float) -> list[_Paragraph]:
    badge = {"boxstyle": "round,pad=0.4", "facecolor": "#ffe7ad", "linewidth": 0}
    cautions = "  ·  ".join(publication.cautions)
    return [
        _Paragraph.wrap(publication.title, width, size=17, weight="bold"),
        _Paragraph.wrap(publication.description, width, size=10, color=MUTED),
        _Paragraph.wrap(
            cautions, width, size=9, weight="bold", color="#6b4300", bbox=badge
        ),
    ]


def _heading(layer: Layer) -> str:
    if layer.period_s is None:
        return layer.title
    return f"{layer.period_s:g} s ({label(1 / layer.period_s)} Hz)"


def _stations_on_map(publication: Publication, frame: Frame) -> tuple[Floats, Floats]:
    stations = publication.stations
    if stations is None:
        return np.empty(0), np.empty(0)
    used = stations[stations["status"] != "dropped"]
    across, down = frame.place(used["lon"], used["lat"])
    inside = (across >= 0) & (across <= 1) & (down >= 0) & (down <= 1)
    return across[inside], down[inside]


def _shares(drawing: Figure, x: float, y: float) -> tuple[float, float]:
    """Turn inches from the top left corner into the figure's own coordinates."""
    width, height = drawing.get_size_inches()
    return x / width, 1 - y / height


def _axes(drawing: Figure, x: float, y: float, width: float, height: float) -> Axes:
    left, bottom = _shares(drawing, x, y + height)
    right, top = _shares(drawing, x + width, y)
    return drawing.add_axes((left, bottom, right - left, top - bottom))
