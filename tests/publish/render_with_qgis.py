"""Run by QGIS's own Python: print the colour that QGIS draws at each place.

The input is a JSON list of [raster, lon, lat]. Each raster opens with no help, so it
is styled only if QGIS finds and accepts the .qml beside it.
"""

import json
import sys

from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsRasterLayer,
    QgsRectangle,
)
from qgis.PyQt.QtCore import QSize
from qgis.PyQt.QtGui import QColor


def colour_at(path, lon, lat):
    layer = QgsRasterLayer(path)
    settings = QgsMapSettings()
    settings.setLayers([layer])
    settings.setDestinationCrs(QgsCoordinateReferenceSystem("EPSG:4326"))
    settings.setExtent(QgsRectangle(lon - 0.01, lat - 0.01, lon + 0.01, lat + 0.01))
    settings.setOutputSize(QSize(101, 101))
    settings.setBackgroundColor(QColor(0, 0, 0, 0))
    job = QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage().pixelColor(50, 50).getRgb()


if __name__ == "__main__":
    application = QgsApplication([], False)
    application.initQgis()
    json.dump([colour_at(*place) for place in json.load(sys.stdin)], sys.stdout)
    application.exitQgis()
