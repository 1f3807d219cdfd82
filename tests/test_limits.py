"""Input past a limit is refused at once, in few words, and caches keep to a size."""

import gzip
import os
import re
import tracemalloc
import zipfile

import pandas as pd
import pytest

import ampgrid
from ampgrid import InputError, limits
from ampgrid.caches import prune
from ampgrid.tables import LON, read_chunks, read_table, reader, workbook


@pytest.mark.parametrize("read", [read_table, lambda *a: list(read_chunks(*a))])
def test_a_gzip_is_measured_before_its_rows_fill_the_memory(
    tmp_path, monkeypatch, read
):
    monkeypatch.setattr(limits, "MAX_LOADED_BYTES", 2**25)
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 2**27)
    # Joined members, so that the size in the last one's trailer is no guide.
    rows = gzip.compress(b"139.5,a name that nobody reads\n" * 2**15)
    (path := tmp_path / "t.gz").write_bytes(gzip.compress(b"lon,note\n") + rows * 200)
    parsed, cut = [], reader.cut

    def counting(blocks, *rest):
        return cut((parsed.append(len(block)) or block for block in blocks), *rest)

    monkeypatch.setattr(reader, "cut", counting)
    with pytest.raises(InputError, match="limit of 128 MiB"):
        read(path, [LON])
    assert sum(parsed) <= 2**24


def test_a_huge_project_file_is_not_parsed(tmp_path):
    with (path := tmp_path / "project.toml").open("wb") as stream:
        stream.truncate(2**28)
    fit = ampgrid.fit
    tracemalloc.start()
    with pytest.raises(InputError, match="limit of 1 MiB"):
        fit(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**20


def test_running_out_of_memory_is_no_traceback(run, monkeypatch):
    def exhaust(*_):
        raise MemoryError

    monkeypatch.setattr(ampgrid, "fit", exhaust, raising=False)
    outcome = run("fit", "project.toml")
    assert (outcome.exit_code, "memory ran out" in outcome.stderr) == (1, True)


WORDS = "a word " * 5000


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("[0.5, 2]", str([n / 100 for n in range(1, 5000)])),
        ("[139.0, 35.0, 139.2, 35.1]", str([139.0] * 5000)),
        ('"none"', f'"{WORDS}"'),
        ('"layers.csv"', f'"{WORDS}"'),
        ('"depths.csv"', f'"{WORDS}"'),
        ("[grid]", f'[grid]\ncell_m = 100\ncrs = "{WORDS}"'),
        ("bounds = [139.0, 35.0, 139.2, 35.1]", f'region = "{WORDS}"'),
        ("[maps]", f'[maps]\n"{WORDS}" = 1'),
        ("[maps]", f'[maps]\n"{WORDS}" = 1\n"{WORDS}" = 2'),
        ("[maps]", f'["{WORDS}"]\n["{WORDS}"]'),
    ],
    ids=range(10),
)
def test_a_runaway_value_is_not_echoed_whole(wedge, run, monkeypatch, old, new):
    wedge.edit(old, new)
    monkeypatch.chdir(wedge.folder)
    outcome = run("fit", "project.toml")
    assert outcome.exit_code == 2
    assert len(outcome.stderr) < 500


def test_pruning_takes_the_oldest_entries_and_nothing_of_the_users(
    tmp_path, monkeypatch
):
    entries = [f"{n:032x}.model" for n in range(5)]
    others = ["my.model", "notes.txt", ".partial-0123456789ab.model"]
    for age, name in enumerate([*entries, *others]):
        (tmp_path / name).write_bytes(bytes(1024))
        os.utime(tmp_path / name, (0, 1000 - age))
    monkeypatch.setenv("AMPGRID_CACHE_GIB", str(3 / 2**20))
    prune(tmp_path, {tmp_path / entries[4]})
    kept = {entries[0], entries[1], entries[4], "my.model", "notes.txt"}
    assert {path.name for path in tmp_path.iterdir()} == kept


def test_a_run_prunes_the_cache_and_keeps_its_own_entry(wedge, monkeypatch):
    wedge.edit("[model]", '[model]\ncache = "kept"')
    (stale := wedge.folder / "kept" / f"{0:032}.model").parent.mkdir()
    stale.write_bytes(b"of another model")
    monkeypatch.setenv("AMPGRID_CACHE_GIB", "0")
    ampgrid.fit(wedge.file)
    assert len(list(stale.parent.glob("*.model"))) == 1
    assert not stale.exists()
    monkeypatch.setenv("AMPGRID_CACHE_GIB", "5GB")
    with pytest.raises(InputError, match="AMPGRID_CACHE_GIB"):
        ampgrid.fit(wedge.file)


@pytest.mark.parametrize("place", [b'r="XFD3"', b'r="A99999999999"'])
def test_a_stray_cell_does_not_make_a_sheet_endless(tmp_path, monkeypatch, place):
    monkeypatch.setattr(limits, "MAX_SHEET_CELLS", 10_000)
    monkeypatch.setattr(workbook, "_ROWS_IN_EXCEL", 1000)
    pd.DataFrame({"lon": [139, 140]}).to_excel(tmp_path / "a.xlsx", index=False)
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx") as sound,
        zipfile.ZipFile(tmp_path / "b.xlsx", "w") as stray,
    ):
        for name in sound.namelist():
            content = sound.read(name).replace(b'r="A3"', place)
            row = re.sub(b"[A-Z]", b"", place)
            stray.writestr(name, content.replace(b'r="3"', row))
    with pytest.raises(InputError, match=r"b\.xlsx.*limit of 10,000 cells"):
        read_table(tmp_path / "b.xlsx", [LON])


@pytest.mark.parametrize("unit", ["„", '\\"', "[", " "])
def test_a_long_run_of_one_sign_is_no_hang(tmp_path, unit):
    """Patterns that try again from each sign would take an hour over these."""
    (path := tmp_path / "project.toml").write_text(unit * 300_000, encoding="utf-8")
    with pytest.raises(InputError):
        ampgrid.fit(path)
    path.write_text("lon\n" + "1" * 300_000 + unit + "x", encoding="utf-8")
    with pytest.raises(InputError):
        read_table(path, [LON])
