"""Tables as we write them, read by pandas; and long tables as others write them."""

import csv

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from ampgrid import InputError, limits
from ampgrid.tables import LAT, LON, STATION, Column, read_table, write_table

COLUMNS = [STATION, LON, LAT, Column("value", blank_ok=True)]


@pytest.fixture
def frame():
    random = np.random.default_rng(0)
    value = random.choice([-1, 1], 3000) * 10 ** random.uniform(-40, 40, 3000)
    value[:3] = np.nan, 0, 0.1 + 0.2
    names = [f"{n:04}" for n in range(2997)] + ["a,b", "東京", "x y"]
    lon, lat = random.uniform(0, 80, (2, 3000))
    return pd.DataFrame({"station": names, "lon": lon, "lat": lat, "value": value})


def test_numbers_are_written_with_ten_digits(frame, tmp_path):
    write_table(
        frame.assign(single=np.float32(0.1), flag=True, n=3), tmp_path / "a.csv"
    )
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["station"] for row in rows] == frame.station.tolist()
    assert [row["value"] for row in rows[:3]] == ["", "0", "0.3"]
    assert [float(row["value"]) for row in rows[1:]] == [
        float(f"{v:.10g}") for v in frame.value[1:]
    ]
    assert list(rows[0].values())[-3:] == ["0.1", "True", "3"]


def test_parquet_goes_both_ways_with_pandas(frame, tmp_path):
    write_table(frame, tmp_path / "ours.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(tmp_path / "ours.parquet"), frame)
    frame.set_index("station").to_parquet(tmp_path / "theirs.dat")
    found = read_table(tmp_path / "theirs.dat", COLUMNS).frame
    pd.testing.assert_frame_equal(found[frame.columns], frame)


@pytest.mark.parametrize("notes", [b"{", b"[]", b'{"columns": [{}]}', b"\xff"])
def test_damaged_notes_of_pandas_give_no_traceback(notes, tmp_path):
    table = pa.table({"lon": [139.5]}).replace_schema_metadata({b"pandas": notes})
    parquet.write_table(table, path := tmp_path / "a.parquet")
    try:
        outcome = read_table(path, [LON]).numbers("lon").tolist()
    except InputError as error:
        outcome = error.mend
    assert outcome in ([139.5], "copy or write it again")


def test_bad_parquet_is_refused(frame, tmp_path, monkeypatch):
    frame.loc[10, "lat"] = 91
    frame.to_parquet(path := tmp_path / "a.parquet")
    with pytest.raises(InputError, match="line 12, column lat, value 91"):
        read_table(path, COLUMNS)
    (cut := tmp_path / "cut.parquet").write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="damaged"):
        read_table(cut, COLUMNS)
    monkeypatch.setattr(limits, "MAX_LOADED_BYTES", 10_000)
    with pytest.raises(InputError, match="the limit is"):
        read_table(path, COLUMNS)


@pytest.mark.parametrize(
    "quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL]
)
@pytest.mark.parametrize("between", ["", "\n", ",,,\n", "station,lon,lat,value\n"])
def test_a_long_table_reads_to_the_last_bit_with_its_lines(
    frame, tmp_path, quoting, between
):
    lines = frame.to_csv(index=False, quoting=quoting).splitlines(keepends=True)
    (tmp_path / "a.csv").write_text(
        "".join([*lines[:99], between, *lines[99:]]), "utf-8"
    )
    table = read_table(tmp_path / "a.csv", COLUMNS)
    pd.testing.assert_frame_equal(table.frame, frame, check_exact=True)
    assert table.lines[-1] == 3001 + bool(between)
