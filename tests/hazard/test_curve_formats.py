import json
import zipfile

import numpy as np
import pytest

from ampgrid.errors import AmpgridWarning, InputError
from ampgrid.hazard.curves import join_curves
from ampgrid.hazard.formats import curve_files, read_curves

OPENQUAKE = """\
#,,,,,,"generated_by='OpenQuake engine 3.26.2', kind='mean', \
investigation_time=50.0, imt='SA(0.2)'"
custom_site_id,lon,lat,depth,poe-0.0050000,poe-1.00000e-01,poe-0.5000000,poe-2.0000000
xn76,139.50000,35.70000,0.00000,1.000000E+00,1.000000E-01,2.000000E-02,0.000000E+00
"""
NSHMP = """\
name,lon,lat,0.005,0.1,0.5,2.0
7,-122.25000,37.80000,2.0e-01,2.107210e-03,4.040541e-04,0.0
"""
TABLE = """\
Longitude;Latitude;IMT;level;poe;years;unit
139,5;35,7;sa_0.2s;0,5;0,02;50;g
139,5;35,7;SA(0.20);98,0665;0,1;50;cm/s²
"""
JSHIS = {
    "status": "Success",
    "sim": {"type": "bv", "unit": "cm/s", "value": ["0", "2", "20", "60"]},
    "prob": {"value": [1, 1, 0.06126, 0.012048]},
    "metaData": {"meshcode": "53394611", "version": "Y2024", "t": "T30"},
}
JSHIS_CSV = "# VER. = 1.0\n# BV, TTL_MTTL, PLE_MTTL\n0,1,1\n20,0.1,0.05\n60,0.02,0.01\n"
# Each holds 10% and 2% in 50 years, which recur in 475 and 2,475 years.
FILES = {
    "hazard_curve-mean-SA(0.2)_1.csv": (OPENQUAKE, "SA(0.2)", 139.5, 35.7, [0.1, 0.5]),
    "SA0P2/curves.csv": (NSHMP, "SA(0.2)", -122.25, 37.8, [0.1, 0.5]),
    "mine.csv": (TABLE, "SA(0.2)", 139.5, 35.7, [0.1, 0.5]),
    "hzcv.json": (json.dumps(JSHIS), "PGV", 139.76875, 35.679167, [20, 60]),
    "P-Y2020-HZD-AVR-T50-53394611.csv": (
        *(JSHIS_CSV, "PGV", 139.76875, 35.679167, [20, 60]),
    ),
}


def written(path, text, encoding="utf-8"):
    path.parent.mkdir(exist_ok=True)
    path.write_text(text, encoding=encoding)
    return path


def read(*paths):
    return join_curves(block for path in paths for block in read_curves(path))


@pytest.mark.parametrize("packing", ["utf-8", "utf-16", "zip"])
@pytest.mark.parametrize("name", FILES)
def test_each_format_gives_its_place_measure_and_rates(name, packing, tmp_path):
    text, measure, lon, lat, levels = FILES[name]
    if packing == "zip":
        with zipfile.ZipFile(path := tmp_path / "curves.zip", "w") as archive:
            archive.writestr(name, text)
            archive.writestr("config.json", "{}")
    else:
        path = written(tmp_path / name, text.replace("\n", "\r\n"), packing)
    assert [block.measure for block in read_curves(path)] == [measure]
    curves = read(path)
    assert [*curves.lon, *curves.lat] == pytest.approx([lon, lat])
    found = curves.log_rates[0, np.isin(np.exp(curves.log_levels).round(6), levels)]
    assert np.exp(-found) == pytest.approx([474.6, 2474.9], rel=1e-3)


def test_a_folder_gives_its_curves_and_not_its_other_results(tmp_path):
    wanted = ["PGA/curves.csv", "hazard_curve-mean-PGA_1.csv"]
    for name in (*wanted, "config.json", "hazard_curve-quantile-0.5-PGA_1.csv"):
        written(tmp_path / name, "")
    assert curve_files([tmp_path]) == [tmp_path / name for name in wanted]


def test_curves_with_levels_of_their_own_are_not_extrapolated(tmp_path):
    rows = "1,1,PGA,0.1,1e-2\n1,1,PGA,0.4,1e-4\n2,1,PGA,0.2,1e-2\n2,1,PGA,0.8,1e-4\n"
    curves = read(written(tmp_path / "a.csv", "lon,lat,imt,level,annual_rate\n" + rows))
    expected = [[1e-2, 1e-3, 1e-4, np.nan], [np.nan, 1e-2, 1e-3, 1e-4]]
    np.testing.assert_allclose(np.exp(curves.log_rates), expected)


def test_a_mean_and_its_quantile_are_not_mixed(tmp_path):
    mean = written(tmp_path / "mean.csv", OPENQUAKE)
    assert len(read(mean, mean).lon) == 1
    higher = OPENQUAKE.replace("'mean'", "'quantile-0.84'").replace("2.0000", "3.0000")
    with (
        pytest.warns(AmpgridWarning, match="quantile-0.84"),
        pytest.raises(InputError, match=r"high.csv, line 3: .*mean.csv has another"),
    ):
        read(mean, written(tmp_path / "high.csv", higher))


def test_one_bad_curve_among_many_costs_that_curve(tmp_path):
    rows = [f"{i},1,0.1,{1 if i == 7 else 0.01}\n" for i in range(150)]
    path = written(tmp_path / "PGA/curves.csv", "lon,lat,0.1,0.2\n" + "".join(rows))
    with pytest.warns(AmpgridWarning, match="1 of 150 .* line 9"):
        assert set(range(150)) - set(read(path).lon) == {7}


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.csv", OPENQUAKE.partition("\n")[2], "investigation_time"),
        ("a.csv", OPENQUAKE.replace("1.000000E-01", "10"), "line 3.*at most 1"),
        ("a.csv", OPENQUAKE.replace("2.000000E-02", "0.5"), "line 3.*rises"),
        ("a.csv", NSHMP, "which measure"),
        ("PGA/a.csv", NSHMP.replace("0.1,0.5,2.0", "98,490,1960"), "divide gal"),
        ("a.csv", TABLE.replace("years", "note"), "poe and years"),
        ("a.csv", TABLE + "139,5;35,7;SA0P2;0,5;0,03;50;g", "twice"),
        ("a.csv", TABLE.replace("²", ""), "line 3.*not a unit"),
        ("a.xml", "<?xml version='1.0'?>", "as CSV"),
        ("a.json", json.dumps(JSHIS).replace("T30", ""), "30 or 50"),
        ("a.json", json.dumps(JSHIS).replace("53394611", "53399911"), "mesh code"),
        ("a.json", json.dumps(JSHIS).replace("cm/s", "gal"), "not PGV"),
        ("a.json", json.dumps(JSHIS).replace("1, 1,", "1,"), "each level"),
        ("a.json", json.dumps(JSHIS)[:90], "Download"),
        ("a.json", '{"status": "Error", "error": "NOT_FOUND"}', "NOT_FOUND"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_ambiguous_or_impossible_is_refused(name, text, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(written(tmp_path / name, text))


def test_a_curve_for_some_of_japans_earthquakes_is_pointed_out(tmp_path):
    answer = JSHIS | {"metaData": JSHIS["metaData"] | {"eqcode": "LND_MTTL"}}
    with pytest.warns(AmpgridWarning, match="LND_MTTL alone"):
        read(written(tmp_path / "hzcv.json", json.dumps(answer)))
