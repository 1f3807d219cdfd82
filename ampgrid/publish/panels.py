"""One map and its legend, drawn on axes that run from 0 to 1 across and down."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap, LogNorm, Normalize
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from ampgrid.arrays import Floats
from ampgrid.grid.plane import unwrap
from ampgrid.publish.builds import Build
from ampgrid.publish.figures import INK, MUTED, RULE, SEA
from ampgrid.publish.frame import Frame
from ampgrid.publish.layers import Raster
from ampgrid.publish.scales import Scale
from ampgrid.publish.text import label


def _colours(scale: Scale) -> ScalarMappable:
    if scale.classes:
        limits = [-10, *(min(each.upper, 10) for each in scale.classes)]
        colours = ListedColormap([each.colour for each in scale.classes])
        return ScalarMappable(BoundaryNorm(limits, colours.N), colours)
    norm = LogNorm if scale.log else Normalize
    return ScalarMappable(norm(scale.low, scale.high), colormaps[scale.colormap])


def draw_map(axes: Axes, build: Build, raster: Raster, scale: Scale) -> None:
    """Draw a raster from the overview that is nearest to the panel's resolution."""
    cells_per_pixel = raster.grid.width / axes.bbox.width
    factor = 2 ** max(math.floor(math.log2(cells_per_pixel * 1.2)), 0)
    values = np.ma.masked_invalid(build.read_coarsened(raster, factor))
    # Picking one cell in several would turn a basin's fine bands into moiré.
    blend = cells_per_pixel > 0.8 and not scale.classes
    axes.imshow(
        _colours(scale).to_rgba(values, bytes=True),
        extent=(0, 1, 1, 0),
        aspect="auto",  # the panel already has the ground's shape
        interpolation="hanning" if blend else "nearest",
    )
    axes.set_facecolor(SEA)
    axes.set(xlim=(0, 1), ylim=(1, 0))


def draw_stations(
    axes: Axes, across: Floats, down: Floats, land_percent: float
) -> None:
    """Draw dots, smaller as they crowd the land."""
    land = axes.bbox.width * axes.bbox.height * land_percent / 100
    size = min(max(math.sqrt(land / (len(across) + 1)) / 10, 0.6), 3.4)
    axes.plot(across, down, "o", ms=size, mfc="white", mec=INK, mew=size / 8)


def draw_mark(axes: Axes, across: Floats, down: Floats) -> None:
    """Draw one point as a star, and several as a closed outline."""
    if len(across) == 1:
        axes.plot(across, down, "*", ms=15, mfc=INK, mec="white", mew=0.9)
    else:
        halo = withStroke(linewidth=3, foreground="white")
        axes.fill(across, down, fill=False, ec=INK, lw=1.3, path_effects=[halo])


def draw_ticks(axes: Axes, frame: Frame, *, left: bool, bottom: bool) -> None:
    """Label the chosen sides in degrees, or in kilometres on a projected grid."""
    west, south, east, north = frame.grid.bounds
    for axis, shown, start, end, pixels, signs in (
        (axes.xaxis, bottom, west, east, axes.bbox.width, "EW"),
        (axes.yaxis, left, north, south, axes.bbox.height, "NS"),
    ):
        locator = MaxNLocator(
            min(int(pixels / 85), 7) or 1, steps=[1, 2, 5, 10], min_n_ticks=1
        )
        values = np.asarray(locator.tick_values(min(start, end), max(start, end)))
        shares = (values - start) / (end - start)
        # Labels at the very edge would run into those of the next panel.
        keep = shown & (shares > 0.06) & (shares < 0.94)
        axis.set_ticks(
            shares[keep], [_coordinate(frame, v, signs) for v in values[keep]], size=7.5
        )


def _coordinate(frame: Frame, value: float, signs: str) -> str:
    if not frame.grid.is_geographic:
        unit_m = frame.crs.axis_info[0].unit_conversion_factor
        return f"{round(value * unit_m / 1000, 3):.10g} km"
    value = round(float(unwrap(value, 0)), 6)
    sign = "" if abs(value) in (0, 180) else signs[int(value < 0)]
    return f"{abs(value):.10g}°{sign}"


def draw_scale_bar(axes: Axes, frame: Frame) -> None:
    """Draw a round distance above the panel's right corner."""
    width_km = frame.size_m[0] / 1000
    most_km = width_km * min(0.25, axes.figure.dpi / axes.bbox.width)
    power = 10.0 ** math.floor(math.log10(most_km))
    length_km = max(n * power for n in (1, 2, 5) if n * power <= most_km * 1.001)
    # The bar stands in the heading's line, where it hides no cell.
    y = -0.09 * axes.figure.dpi / axes.bbox.height
    start = 1 - length_km / width_km
    axes.plot(
        [start, 1], [y, y], color=MUTED, lw=2, solid_capstyle="butt", clip_on=False
    )
    axes.text(
        start, y, f"{length_km:g} km ", ha="right", va="center", size=7.5, color=MUTED
    )


def draw_legend(axes: Axes, scale: Scale, caption: str) -> None:
    """Fill the axes with a colour bar, and put the caption under it."""
    if scale.classes:
        colours = ListedColormap([each.colour for each in scale.classes])
        count = len(scale.classes)
        ramp, ticks = colours(np.arange(count)), (np.arange(count) + 0.5) / count
        labels = [each.label for each in scale.classes]
    else:
        ramp = colormaps[scale.colormap](np.linspace(0, 1, 256))
        ticks = np.asarray(_colours(scale).norm(np.array(scale.ticks()))).clip(0, 1)
        labels = [label(tick) for tick in scale.ticks()]
        labels[0] = f"≤{labels[0]}" if scale.low else labels[0]
        labels[-1] = f"≥{labels[-1]}"
    axes.imshow(ramp[None], extent=(0, 1, 0, 1), aspect="auto", interpolation="nearest")
    axes.set_xticks(ticks, labels, size=8.5)
    axes.set_yticks([])
    axes.text(0, -2.4, caption, va="top", size=9)


def draw_key(bar: Axes, station_count: int) -> None:
    """Explain the marks, to the right of the colour bar."""
    entries = [("s", 9.0, SEA, RULE, "no value")]
    if station_count:
        text = f"{station_count:,} station{'s' * (station_count > 1)}"
        entries.append(("o", 4.5, "white", INK, text))
    for index, (marker, size, face, edge, text) in enumerate(entries):
        x = 1.1 + 0.22 * index
        bar.plot(x, 0.5, marker, ms=size, mfc=face, mec=edge, mew=0.6, clip_on=False)
        bar.text(x + 0.025, 0.45, text, va="center", size=8.5, color=MUTED)
    bar.set(xlim=(0, 1), ylim=(0, 1))
