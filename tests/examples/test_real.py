"""`ampgrid example`, against a server on this machine with made-up files."""

import functools
import hashlib
import http.server
import shutil
import socket
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ampgrid
from ampgrid.examples import real

LON, LAT = np.linspace(171, 173.5, 26), np.linspace(-44.5, -43, 16)
GROUND_M = 100 + 20 * (LON - 171) + 50 * (LAT[:, None] + 44.5)
TOPS_M = {
    "Pliocene": 90,
    "BPV": 300,
    "Miocene": 400,
    "Paleogene": 700,
    "Basement": 1500,
}
SITES = np.r_[1, 1, np.linspace(1.5, 4, 10)]


def surface(elevation_m):
    rows = [[len(LAT), len(LON)], LAT, LON, *elevation_m]
    return "".join(" ".join(f"{value:g}" for value in row) + " \n" for row in rows)


def flatfile():
    """Two rock stations and ten on soil, whose amplification is SITES."""
    random = np.random.default_rng(0)
    lon, lat = random.uniform(172.1, 172.5, 12), random.uniform(-43.7, -43.4, 12)
    event, station = np.indices((8, 12)).reshape(2, -1)
    distance_km = random.uniform(10, 150, 96)
    rows = pd.DataFrame(
        {
            "CuspID": event,
            "SiteCode": [f"S{n:02}" for n in station],
            "SiteClass1170": np.where(station < 2, "B", "D"),
            "StationLon": lon[station],
            "StationLat": lat[station],
            "Rhyp_km": distance_km,
            "fmin": 0.1,
            "PGA_RotD50": np.where(np.arange(96) == 5, 0.5, 0.01),
        }
    )
    motion = (
        (1 + event) * SITES[station] / distance_km**1.2 * np.exp(-distance_km / 300)
    )
    motion[5] /= 10  # The one strong record, whose soil yielded.
    columns = {f"f{f:.4f}SA_RotD50": motion for f in (100, 10, 5, 2, 1, 0.5, 0.2)}
    return rows.assign(**columns).to_csv(index=False)


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    texts = {f"{name}Top.in": surface(GROUND_M - m) for name, m in TOPS_M.items()}
    texts["CantDEM.in"] = surface(GROUND_M)
    texts[".txt"] = "172.05 -43.75\n172.55 -43.75\n172.55 -43.35\n172.05 -43.35\n"
    texts[".csv"] = flatfile()
    canterbury, downloads = real.EXAMPLES["canterbury"], []
    for each in canterbury.downloads:
        content = (texts.get(each.name) or texts[each.name[-4:]]).encode()
        path = tmp_path / "server" / each.commit / each.path
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        downloads.append(replace(each, sha256=hashlib.sha256(content).hexdigest()))
    monkeypatch.setitem(
        real.EXAMPLES, "canterbury", replace(canterbury, downloads=tuple(downloads))
    )
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    handler = functools.partial(
        http.server.SimpleHTTPRequestHandler, directory=tmp_path / "server"
    )
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


@pytest.fixture
def offline(monkeypatch):
    """An address on this machine at which nothing listens."""
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{unused.getsockname()[1]}"


def test_canterbury_from_download_to_map(run, mirror, root, tmp_path):
    folder = tmp_path / "canterbury"
    outcome = run("example", "canterbury", folder, "--mirror", mirror)
    assert outcome.exit_code == 0, outcome.stderr
    assert "EQC, GNS Science and LINZ" in outcome.stderr
    assert "no licence file" in (folder / "CREDIT.txt").read_text()

    observed = pd.read_csv(folder / "observed.csv")
    assert observed.amplification.tolist() == pytest.approx(
        np.repeat(SITES, 6), rel=1e-4
    )
    at_stations = ampgrid.sample(folder / "maps", observed.query("frequency_hz == 1"))
    assert np.corrcoef(at_stations["amplification_1s"], SITES)[0, 1] > 0.8

    # The project files in grids/ run on what the example leaves beside them.
    for project in (root / "grids").glob("*.toml"):
        cell = ampgrid.query(shutil.copy(project, tmp_path), 172.3, -43.55)
        expected_m = [50, 40, 210, 100, 300, 800, 0]
        assert cell.column.thickness_m.tolist() == pytest.approx(expected_m, abs=0.01)


def test_without_a_network_each_missing_file_is_named_with_its_place(
    run, mirror, offline, tmp_path
):
    first, *rest = real.EXAMPLES["canterbury"].downloads
    (downloads := tmp_path / "out" / "downloads").mkdir(parents=True)
    shutil.copy(tmp_path / "server" / first.commit / first.path, downloads)
    outcome = run("example", "canterbury", tmp_path / "out", "--mirror", offline)
    assert outcome.exit_code == 2
    assert first.name not in outcome.stderr
    for each in rest:
        assert (
            f"{offline}/{each.commit}/{each.path}\n    as {downloads / each.name}\n"
            in outcome.stderr
        )


def test_a_file_with_another_checksum_is_neither_used_nor_replaced(mirror, tmp_path):
    first = real.EXAMPLES["canterbury"].downloads[0]
    (tmp_path / "server" / first.commit / first.path).write_text("changed")
    with pytest.raises(ampgrid.InputError, match="another SHA-256"):
        ampgrid.example("canterbury", tmp_path / "out", mirror=mirror)
    assert not any((tmp_path / "out" / "downloads").iterdir())
    (mine := tmp_path / "out" / "downloads" / first.name).write_text("mine")
    with pytest.raises(ampgrid.InputError, match="this is not the file at"):
        ampgrid.example("canterbury", tmp_path / "out", mirror=mirror)
    assert mine.read_text() == "mine"


def test_san_francisco_from_a_file_saved_by_hand(shared, offline, tmp_path):
    (tmp_path / "downloads").mkdir()
    shutil.copy(
        shared / "data/models/california_vs30.grd", tmp_path / "downloads/vs30.grd"
    )
    with pytest.warns(ampgrid.AmpgridWarning) as caught:
        maps = ampgrid.example("san-francisco", tmp_path, mirror=offline)
    assert any("false rim" in str(warning.message) for warning in caught)
    places = pd.DataFrame(
        {"lon": [-122.275, -122.45, -122.59], "lat": [37.8, 37.75, 37.7]}
    )
    vs30_m_s = ampgrid.sample(maps.folder, places)["vs30"].tolist()
    assert vs30_m_s == pytest.approx([354.5, 656.8, np.nan], rel=0.02, nan_ok=True)


def test_an_unknown_name(run, tmp_path):
    assert "Choose canterbury or san-francisco" in run("example", "x", tmp_path).stderr
