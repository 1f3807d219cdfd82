import json
import os
import subprocess
from pathlib import Path

import numpy as np
from matplotlib import colormaps

SYSTEM_PYTHON = Path("/usr/bin/python3")


def has_qgis():
    probe = "import importlib.util as u; exit(u.find_spec('qgis') is None)"
    return SYSTEM_PYTHON.exists() and not subprocess.call([SYSTEM_PYTHON, "-c", probe])


def magma(share):
    return colormaps["magma"](share, bytes=True)


def test_qgis_draws_each_cell_in_its_place_and_colour(example_at, need_tool, tmp_path):
    need_tool(has_qgis(), "QGIS (python3-qgis)")
    places, expected = [], []
    for example in map(example_at, ("mesh", "projected", "across-180")):
        # One scale from 1 to 4 serves both periods, and 2 is its logarithmic middle.
        for name, offset, colour in (
            ("amplification_0.5s", (0, 0), magma(1.0)),
            ("amplification_0.5s", (0, 1), magma(0.5)),
            ("amplification_0.5s", (-1, 0), magma(0.5)),
            ("amplification_0.5s", (0, 5 - example.col), (0, 0, 0, 0)),
            ("theoretical_2s", (1, 0), magma(0.5)),
            ("theoretical_0.5s", (0, -1), magma(0.0)),
            ("intensity", (0, 0), (255, 230, 0, 255)),
            ("intensity", (0, 1), (250, 230, 150, 255)),
        ):
            places.append(
                [str(example.folder / f"{name}.tif"), *example.lonlat(*offset)]
            )
            expected.append(colour)
    result = subprocess.run(
        [SYSTEM_PYTHON, Path(__file__).with_name("render_with_qgis.py")],
        input=json.dumps(places),
        env={"QT_QPA_PLATFORM": "offscreen", "HOME": str(tmp_path), "PATH": os.defpath},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    np.testing.assert_allclose(
        json.loads(result.stdout), np.array(expected, int), atol=2
    )


def test_each_raster_has_a_style_and_periods_share_it(mesh_example):
    folder = mesh_example.folder
    assert all(path.with_suffix(".qml").is_file() for path in folder.rglob("*.tif"))
    assert len({path.read_text() for path in folder.glob("amplification_*.qml")}) == 1
