"""QGIS styles, which QGIS applies by itself when they lie beside a raster."""

from collections.abc import Sequence
from pathlib import Path
from xml.etree import ElementTree as ET

from ampgrid.arrays import StrPath
from ampgrid.publish.layers import Raster
from ampgrid.publish.scales import Scale, choose_scales
from ampgrid.publish.text import label, write_text

# QGIS interpolates linearly between stops, so a log scale needs many of them.
_STOPS = 17


def write_styles(folder: StrPath, rasters: Sequence[Raster]) -> list[Path]:
    """Write a ``.qml`` beside each raster, with one scale across periods."""
    scales = choose_scales(rasters)
    styles = {scale: _style(scale) for scale in set(scales.values())}
    return [
        write_text(Path(folder, f"{name}.qml"), styles[scale])
        for name, scale in scales.items()
    ]


def _style(scale: Scale) -> str:
    low, high = repr(float(scale.low)), repr(float(scale.high))
    root = ET.Element("qgis", version="3.22.0", styleCategories="Symbology")
    renderer = ET.SubElement(
        ET.SubElement(root, "pipe"),
        "rasterrenderer",
        type="singlebandpseudocolor",
        band="1",
        opacity="1",
        alphaBand="-1",
        classificationMin=low,
        classificationMax=high,
    )
    shader = ET.SubElement(
        ET.SubElement(renderer, "rastershader"),
        "colorrampshader",
        colorRampType="DISCRETE" if scale.classes else "INTERPOLATED",
        classificationMode="2",
        clip="0",
        minimumValue=low,
        maximumValue=high,
        labelPrecision="2",
    )
    if scale.classes:
        items = [(each.upper, each.label, each.colour) for each in scale.classes]
    else:
        items = [(value, label(value), colour) for value, colour in scale.stops(_STOPS)]
    for value, text, colour in items:
        ET.SubElement(
            shader, "item", value=repr(value), color=colour, alpha="255", label=text
        )
    # QGIS draws a continuous legend linearly, which would squash a log scale's low end.
    continuous = not (scale.log or scale.classes)
    ET.SubElement(shader, "rampLegendSettings", useContinuousLegend=f"{continuous:d}")
    ET.indent(root)
    return ET.tostring(root, encoding="unicode") + "\n"
