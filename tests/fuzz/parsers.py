"""Fuzz one of our parsers with Atheris: ``parsers.py TARGET FOLDER [SECONDS]``.

``FOLDER/corpus`` holds a few valid files to start from, and grows. Any file must be
read or refused with an `InputError`, within ten seconds of processor time. One that
is not is saved in FOLDER, and the exit status is 1.
"""

import contextlib
import json
import os
import signal
import sys
import time
import traceback
import warnings
import zipfile
from pathlib import Path

import atheris
import numpy as np

# Numba cannot compile instrumented code, and no parser needs it compiled.
os.environ["NUMBA_DISABLE_JIT"] = "1"
with atheris.instrument_imports(include=["ampgrid"], enable_loader_override=False):
    from ampgrid import InputError, velocity
    from ampgrid.estimate.flatfile import read_flatfile, refinement
    from ampgrid.estimate.response_spectra import accelerations
    from ampgrid.hazard.curves import join_curves
    from ampgrid.hazard.formats import read_curves
    from ampgrid.project.toml import line_of, parse_toml
    from ampgrid.records.batch import Batch
    from ampgrid.records.catalogue import Catalogue
    from ampgrid.records.formats import jma_bulletin, peer
    from ampgrid.stations import hv
    from ampgrid.stations.settings import TableOptions
    from ampgrid.stations.tables import read_station_spectra
    from ampgrid.tables import LAT, LON, MESHCODE, Member, read_bytes, read_table
    from ampgrid.tables.archives import walk

HANG_S = 10


def saved(data, name="input.dat"):
    Path(name).write_bytes(data)
    return Path(name)


def record(data):
    """Any waveform format. ``FOLDER/beside`` may hold the record's other channels."""
    for found in Batch([saved(data), *Path().glob("beside/*")]):
        found.describe()


def bulletin(data):
    jma_bulletin.read_bulletins(saved(data))


def quakeml(data):
    Catalogue().add_quakeml([("input.xml", data)])


def peer_report(data):
    saved(data, "_SearchResults.csv")
    member = Member(Path("RSN20_NCALIF.FH_H-FRN044.AT2"))
    assert 0 <= peer._reported_lowest_hz(member) < np.inf


def flatfile(data):
    rows = read_flatfile(
        Member(saved(data)),
        (*accelerations.DEFINITIONS, refinement("pgv_cm_s")),
        more=accelerations.acceleration_column,
    )
    accelerations.accelerations_gal(rows, file="input", units="g", component=None)


def table(data):
    choices = [{}, {"scale": "ln", "nodata": -999}, {"table_crs": "EPSG:32654"}]
    kind = len(data) % 4
    if kind == len(choices):
        read_table(saved(data), [MESHCODE.optional(), LON, LAT], keep_others=True)
    else:
        options = TableOptions(**choices[kind])
        read_station_spectra(saved(data), points=len(data) % 8 > 3, options=options)


def archive(data):
    for member in walk(saved(data)):
        read_bytes(member)
    read_table(saved(data), [LON, LAT])


def workbook(data):
    """One XML part, put in place of its like in ``FOLDER/book.xlsx``."""
    parts = {
        b"<workbook": "workbook",
        b"<styleSheet": "styles",
        b"<sst": "sharedStrings",
    }
    part = next((parts[tag] for tag in parts if tag in data[:200]), "worksheets/sheet1")
    with zipfile.ZipFile("book.xlsx") as book:
        contents = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile("input.dat", "w") as changed:
        for name, content in {**contents, f"xl/{part}.xml": data}.items():
            changed.writestr(name, content)
    read_table("input.dat", [LON, LAT])


def project(data):
    text = data.decode(errors="replace")
    line_of(text, ["maps", "periods"])
    parse_toml(text, Path("input.toml"))


def hv_curve(data):
    hv._read_curve(saved(data, "input.hv"))


def _model(**settings):
    layers = saved(b"vs,rho\n400,1800\n3000,2600\n", "layers.csv")
    if "deep" in settings:
        settings["layers"] = layers
    model = velocity.open_model(
        velocity.ModelSettings(**settings), (10, 45, 10.1, 45.1)
    )
    columns = model.sample([10.02, 10.05, 10.08], [45.02, 45.05, 45.08]).columns
    json.dumps(model.describe(), allow_nan=False)
    _check_columns(columns)


def _check_columns(columns):
    assert np.isfinite(columns.thickness_m).all()
    assert (columns.thickness_m >= 0).all()
    assert np.isfinite(columns.vs_m_s).all()
    assert (columns.vs_m_s >= 10).all()


def site_model(data):
    _model(sites=saved(data))


def layered_model(data):
    if len(data) % 2:
        _model(deep=saved(data), top_soil={"vs_m_s": 200, "density_kg_m3": 1700})
    else:
        nodes = [f"{x},{y},0,100\n" for x in (10.02, 10.08) for y in (45.02, 45.08)]
        deep = saved("".join(["lon,lat,D0,D1\n", *nodes]).encode(), "deep.csv")
        _model(deep=deep, shallow=saved(data))


def profile(data):
    _check_columns(velocity.read_profile(saved(data)))


def hazard_curves(data):
    # J-SHIS's CSV holds its mesh code, and USGS's its measure, in the name alone.
    name = "P-HZD-AVR-T30-53394611.csv" if data.startswith(b"# VER") else "PGA.csv"
    blocks = list(read_curves(saved(data, name)))
    curves = join_curves([one for one in blocks if one.measure == blocks[0].measure])
    assert np.isfinite(curves.log_levels).all()
    assert not np.isinf(curves.log_rates).any()
    assert not (np.diff(curves.log_rates, axis=1) > 1e-9).any()


class Hang(BaseException):
    """Not an Exception, so that no reader can turn it into a refusal."""


def interrupt(*_):
    raise Hang


def main(target, folder, seconds="600"):
    os.chdir(folder)
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGVTALRM, interrupt)
    started, runs, faults = time.process_time(), 0, set()

    def attempt(data):
        nonlocal runs
        runs += 1
        signal.setitimer(signal.ITIMER_VIRTUAL, HANG_S)
        try:
            with contextlib.suppress(InputError):
                globals()[target](data)
        except (Exception, Hang) as error:
            frames = traceback.extract_tb(error.__traceback__)
            ours = [
                frame for frame in frames if "ampgrid" in Path(frame.filename).parts
            ]
            place = (ours or frames)[-1]
            fault = f"{type(error).__name__}-{Path(place.filename).stem}-{place.lineno}"
            if fault not in faults:
                faults.add(fault)
                print(saved(data, fault), repr(error)[:200], flush=True)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        used = time.process_time() - started
        if runs % 200 == 0 or used > float(seconds):
            saved(
                f"{used:.0f} s, {runs} runs, {len(faults)} faults\n".encode(), "status"
            )
        if used > float(seconds):
            os._exit(bool(faults))

    # libFuzzer's own limits go by the clock, which a busy machine would trip.
    flags = [
        "-timeout=100000",
        "-report_slow_units=100000",
        "-max_len=8000",
        "-verbosity=0",
    ]
    atheris.Setup([sys.argv[0], "corpus", *flags], attempt)
    atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])
