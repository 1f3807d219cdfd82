"""Builds that are killed, interrupted, starved of disk or run side by side."""

import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import ampgrid
from ampgrid import AmpgridWarning, InputError
from ampgrid.maps.plan import Plan

pytestmark = pytest.mark.filterwarnings("ignore::ampgrid.AmpgridWarning")


def start(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "ampgrid", *map(str, arguments)],
        stderr=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
        **options,
    )


def wait_for(path, process):
    while not path.exists() and process.poll() is None:
        time.sleep(0.002)


def everything(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in paths}


@pytest.fixture
def out(wedge, tmp_path):
    """An earlier build with a file of the user's, whose project has since changed."""
    ampgrid.build(wedge.file, tmp_path / "maps")
    (tmp_path / "maps" / "notes.txt").write_text("mine")
    wedge.observe(*wedge.stations, amr=2)
    return tmp_path / "maps"


def test_kills_at_random_moments(wedge, out, tmp_path):
    old = wedge.pixels(out)
    began = time.perf_counter()
    new = wedge.pixels(ampgrid.build(wedge.file, tmp_path / "new").folder)
    duration_s = time.perf_counter() - began
    work = tmp_path / ".maps.ampgrid-work"
    chance = random.Random(7)
    for _ in range(4):
        shutil.rmtree(work / "new", ignore_errors=True)
        process = start("build", wedge.file, "--out", out, "--tile-size", 16)
        wait_for(work / "new", process)
        time.sleep(chance.uniform(0, 1.5 * duration_s))
        process.kill()
        process.communicate()
        assert wedge.pixels(out) in (old, new)
        assert (out / "notes.txt").read_text() == "mine"
        assert (out / "report.html").exists()
    ampgrid.build(wedge.file, out)
    assert wedge.pixels(out) == new
    assert not work.exists()


def test_an_interrupt_leaves_no_traceback(wedge, out, tmp_path):
    before = everything(out)
    process = start(
        *("build", wedge.file, "--out", out),
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(tmp_path / ".maps.ampgrid-work" / "scratch", process)
    process.send_signal(signal.SIGINT)
    _, message = process.communicate()
    assert process.returncode == 130
    assert "Traceback" not in message
    assert everything(out) == before


@pytest.mark.parametrize(
    ("room_bytes", "tile_size"), [(4_000, 256), (9_000, 16), (40_000, 16)]
)
def test_a_full_disk(wedge, out, room_bytes, tile_size):
    """The disk gives out among the tiles, the rasters and the documents in turn."""
    before = everything(out)
    process = start(
        *("build", wedge.file, "--out", out, "--tile-size", tile_size),
        preexec_fn=lambda: resource.setrlimit(
            resource.RLIMIT_FSIZE, (room_bytes, room_bytes)
        ),
    )
    _, message = process.communicate()
    assert process.returncode == 1
    assert "Could not write" in message
    assert "--resume" in message
    assert "Traceback" not in message
    assert everything(out) == before


def test_two_builds_into_one_folder(wedge, out, tmp_path):
    rivals = []

    def start_a_rival(*_):
        if not rivals:
            rivals.append(process := start("build", wedge.file, "--out", out))
            assert "Another run" in process.communicate()[1]

    ampgrid.build(wedge.file, out, progress=on("Tiles", 0, start_a_rival))
    assert rivals[0].returncode == 1
    assert wedge.pixels(out) == wedge.pixels(
        ampgrid.build(wedge.file, tmp_path / "alone").folder
    )


def on(stage, step, action):
    return lambda name, done, _: action() if (name, done) == (stage, step) else None


def interrupt(wedge, out):
    def press_control_c():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        ampgrid.build(
            wedge.file,
            out,
            tile_size=16,
            threads=1,
            progress=on("Tiles", 5, press_control_c),
        )


def test_resume_redoes_only_what_is_missing_or_torn(wedge, out, tmp_path, monkeypatch):
    expected = wedge.pixels(ampgrid.build(wedge.file, tmp_path / "plain").folder)
    interrupt(wedge, out)
    finished = sorted((tmp_path / ".maps.ampgrid-work").rglob("*.zip"))
    assert 5 <= len(finished) < 12
    finished[0].write_bytes(finished[0].read_bytes()[:500])
    computed, compute = [], Plan.compute
    monkeypatch.setattr(
        Plan, "compute", lambda plan, tile: computed.append(tile) or compute(plan, tile)
    )
    ampgrid.build(wedge.file, out, tile_size=16, resume=True)
    assert len(computed) == 12 - len(finished) + 1
    assert wedge.pixels(out) == expected


@pytest.mark.parametrize("changed", ["observed.csv", "layers.csv", "[maps]"])
def test_resume_refuses_a_changed_input(wedge, out, changed):
    interrupt(wedge, out)
    if changed == "[maps]":
        wedge.edit("[0.5, 2]", "[0.5, 1]")
    else:
        path = wedge.folder / changed
        path.write_text(
            path.read_text().replace("1800", "1801").replace(".021", ".022")
        )
    with pytest.raises(InputError) as caught:
        ampgrid.build(wedge.file, out, tile_size=16, resume=True)
    assert f"{changed} changed" in str(caught.value)


def test_resume_with_nothing_to_resume_says_so(wedge, tmp_path):
    with pytest.warns(AmpgridWarning, match="no interrupted build"):
        ampgrid.build(wedge.file, tmp_path / "maps", resume=True)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[grid]", '[grid]\ncrs = "EPSG:6677"\ncell_m = 0.25'),
        (
            "[139.0, 35.0, 139.2, 35.1]",
            '[138, 34, 141, 37]\ncrs = "EPSG:6677"\ncell_m = 1',
        ),
        ("[0.5, 2]", str(list(range(1, 1000)))),
        ("[maps]", "[gridding]\ncoarse_km = 0.003\n[maps]"),
    ],
    ids=["km for m", "cells", "periods", "lattice"],
)
def test_past_a_limit_is_refused_within_2_gb(wedge, tmp_path, old, new):
    wedge.edit(old, new)
    process = start(
        *("build", wedge.file, "--out", tmp_path / "maps"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31)),
        # BLAS reserves address space for each core of the machine.
        env={**os.environ, "OPENBLAS_NUM_THREADS": "2"},
    )
    _, message = process.communicate()
    assert process.returncode == 2, message
    assert "project.toml, line" in message


def test_a_read_only_install(tmp_path):
    """Files stand where Numba's cache folders would, which stops even root."""
    install = tmp_path / "install"
    shutil.copytree(
        Path(ampgrid.__file__).parent,
        install / "ampgrid",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    for module in install.rglob("__init__.py"):
        (module.parent / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    (tmp_path / "p.csv").write_text(
        "thickness_m,vs_m_s,density_kg_m3,q0\n50,200,2000,1e6\n0,1000,2000,1e6\n"
    )
    process = start(
        *("transfer", tmp_path / "p.csv", "--frequencies", 1, "--smoothing", "none"),
        cwd=install,
        env={"HOME": str(home), "PATH": os.environ["PATH"]},
    )
    table, message = process.communicate()
    assert message == ""
    assert float(table.split(",")[-1]) == pytest.approx(5, rel=1e-4)
