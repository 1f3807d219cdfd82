"""The stations of a build, as a table and as GeoJSON."""

from pathlib import Path

import pandas as pd

from ampgrid.arrays import StrPath
from ampgrid.grid.plane import unwrap
from ampgrid.publish.builds import Build
from ampgrid.publish.publication import Publication
from ampgrid.publish.text import to_json, write_text
from ampgrid.tables import write_table


def write_stations(folder: StrPath, publication: Publication) -> list[Path]:
    """Write stations.csv and stations.geojson, with the map's values at each station.

    A build without stations gets neither.
    """
    if publication.stations is None:
        return []
    build = Build(Path(folder), publication.rasters)
    stations = publication.stations
    # Through text, so that a float32 of 2.1 does not come out as 2.0999999046.
    sampled = {
        raster.layer.name: build.sample(raster, stations["lon"], stations["lat"])
        .astype(str)
        .astype(float)
        for raster in publication.find("amplification")
    }
    stations = stations.assign(**sampled)
    table = Path(folder, "stations.csv")
    write_table(stations, table)
    return [table, write_text(Path(folder, "stations.geojson"), _geojson(stations))]


def _geojson(stations: pd.DataFrame) -> str:
    features = []
    for station in stations.to_dict("records"):
        lon, lat = station.pop("lon"), station.pop("lat")
        # RFC 7946 keeps longitudes within 180 degrees of Greenwich.
        point = {"type": "Point", "coordinates": [unwrap(lon, 0), lat]}
        feature = {"type": "Feature", "geometry": point, "properties": station}
        features.append(to_json(feature))
    lines = ",\n".join(features)
    return f'{{"type":"FeatureCollection","features":[\n{lines}\n]}}\n'
