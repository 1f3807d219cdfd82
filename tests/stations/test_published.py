"""A station table reads the same however its author chose to write it."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ampgrid import AmpgridWarning, InputError, limits
from ampgrid.stations.settings import TableOptions
from ampgrid.stations.tables import read_ratios, read_station_spectra

pytestmark = pytest.mark.filterwarnings("error::ampgrid.AmpgridWarning")

# Station A has the factors 2 and 4 at 0.5 and 2 s, and B has 8 and 0.5.
FACTORS = [[2, 4], [8, 0.5]]
PLACES = ("A,139.5,35.25", "B,140.25,36.5")


@pytest.fixture
def read(tmp_path):
    def read_lines(*lines, value="amplification", points=False, **options):
        (path := tmp_path / "t.csv").write_text("\n".join(lines), encoding="utf-8")
        return read_station_spectra(
            path, value, points=points, options=TableOptions(**options)
        )

    return read_lines


def wide(headers, write=float):
    rows = (",".join(str(write(factor)) for factor in row) for row in FACTORS)
    return f"station,lon,lat,{headers}", *map(",".join, zip(PLACES, rows, strict=True))


def long(header, write=float, periods=("0.5", "2")):
    return f"station,lon,lat,{header}", *(
        f"{place},{period},{write(factor)}"
        for place, row in zip(PLACES, FACTORS, strict=True)
        for period, factor in zip(periods, row, strict=True)
    )


def assert_plain(spectra):
    assert (spectra.names, list(spectra.lon)) == (("A", "B"), [139.5, 140.25])
    assert list(spectra.distinct_hz) == [0.5, 2]
    np.testing.assert_allclose(spectra.at([2, 0.5]), FACTORS, rtol=1e-12)


@pytest.mark.parametrize(
    "headers",
    [
        *("T0.5,T2", "SA(0.5),SA(2.0)", "f_2,f_0.5", "2Hz,0.5 Hz", "T0_500,T2_000"),
        *("amplification_0.5s,amplification_2s", "AF_T0p5,AF_T2p0", "PSA0.50,PSA2.00"),
        *("T=0.5 s,T=2 s", "Amp (2 Hz),Amp (0.5 Hz)", "0.5 sec,2 sec", "T.5,T2."),
        *("f2.0000SA,f0.5000SA", "周期0.5秒,周期2秒", '"T0,5","T2,0"'),
        *("T5.0e-01,T2.0e+00", "amp0.5s,amp2s", "Ｔ０．５,Ｔ２", "SA(2Hz),SA(.5Hz)"),
    ],
)
def test_a_column_for_each_period(read, headers):
    assert_plain(read(*wide(headers)))


@pytest.mark.parametrize(
    ("lines", "options"),
    [
        (long("period_s,ln_amplification", math.log), {}),
        (long("period_s,ln(AF)", math.log), {}),
        (long("period_s,Amplification (log10)", math.log10), {}),
        (long("period_s,log10 amp", math.log10), {}),
        (long("period_s,log(amplification)", math.log10), {"scale": "log10"}),
        (long("period_s,amplification", math.log), {"scale": "LN"}),
        (long("period_s,ln_amp", math.log), {"value": "ln_amp"}),
        (long("period_s,dS2S", math.log), {"value": "dS2S", "scale": "ln"}),
        (long("period_s,term", math.log), {"columns": {"term": "ln_amplification"}}),
        (long("period_s,Amplification (%)", lambda f: 100 * f), {}),
        (long("period_s,Amplification [dB]", lambda f: 20 * math.log10(f)), {}),
        (long("T,SAF"), {}),
        (long("imt,amplification", periods=("SA(0.5)", "SA(2.0)")), {}),
        (long("period,amplification", periods=("0.5 s", "0.5 Hz")), {}),
        (long("P,R"), {"columns": {"P": "period_s", "R": "amplification"}}),
        (long("P,R"), {"columns": {"period_s": "P", "amplification": "R"}}),
        (wide("lnAF_T0.5,lnAF_T2", math.log), {}),
        (wide("log10_amp_2Hz,log10_amp_0.5Hz", math.log10), {}),
        (wide("ln SA(0.5),ln SA(2)", math.log), {}),
        (wide("dS2S_T0.5,dS2S_T2", math.log), {"value": "dS2S", "scale": "ln"}),
        (wide("vs_F2_000,vs_F0_500"), {"columns": {"vs": "amplification"}}),
        (wide("0.5,2"), {"wide": "period_s"}),
        (wide("X2,X0.5"), {"wide": "frequency_hz"}),
        (wide("wsr_0.5s,wsr_2s"), {"value": "wsr"}),
    ],
)
def test_scales_and_names(read, lines, options):
    assert_plain(read(*lines, **options))


@pytest.mark.parametrize(
    ("lines", "options", "mend"),
    [
        (long("period_s,log_amplification", math.log), {}, "--scale ln or log10"),
        (long("period_s,amplification", math.log), {}, "--scale ln or log10"),
        (long("period_s,ln_amp", math.log), {"scale": "log10"}, "header says ln"),
        (long("period_s,amplification", lambda f: 50 * f), {"scale": "ln"}, "million"),
        (long("period_s,Amplification (‰)"), {}, "--value"),
        (long("period_s,site term"), {}, "site term.*--value"),
        (wide("0.5,2"), {}, "--wide period_s or frequency_hz"),
        (wide("amp_0.5,amp_2"), {}, "--wide"),
        (wide("T05,T2"), {}, "decimal point"),
        (wide("T0.5,SA(0.50)"), {}, "same period as T0.5"),
        (wide("hv_0.5s,hv_2s"), {}, r"hv \(as in hv_0.5s\).*--value"),
        (wide("sa_0.5s_gal,sa_2s_gal"), {}, "--value"),
        (wide("f1,f2"), {}, "--wide"),
        (wide("T0.5,f1"), {}, "mix periods"),
        (wide("T0.5,T2"), {"value": "vs30"}, "no such column"),
        (("station,east,north,amplification", "A,7e5,4e6,2"), {}, "--table-crs"),
        (("station,lon,lat,amplification", "A,7e5,4e6,2"), {}, "--table-crs"),
        (("station,a,b,amplification", "A,139,35,2"), {}, "--columns"),
        (("ID,lon,lat,T0.5", "A,139,35,2"), {}, "--columns"),
        (
            ("station,X,Y,T0.5", "A,-35000,-6000,2"),
            {"table_crs": "EPSG:6677"},
            "X=northing",
        ),
    ],
)
def test_what_the_file_cannot_say_is_asked_for_by_name(read, lines, options, mend):
    with pytest.raises(InputError, match=mend):
        read(*lines, **options)


def test_a_wide_table_with_gaps_errors_peaks_and_other_families(read):
    lines = (
        "station,lon,lat,T0,PGA,T0.5,T2,sigma_ln_T0.5,sigma_ln_T2,hv_T0.5,hv_T2,nrec",
        f"A,139,35,soft,3,2,-999,{math.log(10) / 10},,x,x,7",
        f"B,140,36,hard,3,8,0.5,,{math.log(10) / 5},x,x,0",
    )
    with pytest.warns(AmpgridWarning, match="T0, PGA have no period"):
        spectra = read(*lines, nodata=-999)
    np.testing.assert_allclose(spectra.at([2, 0.5]), [[2, np.nan], [8, 0.5]])
    np.testing.assert_allclose(
        spectra.sigma_at([2, 0.5]), [[0.1, np.nan], [np.nan, 0.2]]
    )
    np.testing.assert_allclose(spectra.records_at(2), [[7], [np.nan]])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        with pytest.raises(InputError, match=r"line 2, column T2, .*--nodata"):
            read(*lines)


def test_a_fill_value_among_logarithms_is_refused(read):
    with pytest.raises(InputError, match=r"-9\.99.*--nodata"):
        read(*long("period_s,ln_amp", math.log), "C,141,37,2,-9.99")


@pytest.mark.parametrize("peak", ["PGA", "pgv", "0", "-1", "SA(0)"])
def test_rows_of_peak_motions_are_skipped_aloud(read, peak):
    with pytest.warns(AmpgridWarning, match="1 rows are of PGA.*line 6"):
        assert_plain(read(*long("period_s,amplification"), f"{PLACES[0]},{peak},9"))


@pytest.mark.parametrize(
    ("header", "scale", "sigma_log10"),
    [
        ("sigma_ln", None, 0.23 * math.log10(math.e)),
        ("Standard error (log10)", None, 0.23),
        ("se_ln_amp", None, 0.23 * math.log10(math.e)),
        ("stderr", "log10", 0.23),
    ],
)
def test_errors_of_a_known_base_are_used(read, header, scale, sigma_log10):
    lines = f"lon,lat,amplification,{header}", "139,35,1.5,0.23"
    spectra = read(*lines, points=True, scale=scale)
    assert spectra.sigma_log10 == pytest.approx([sigma_log10])


@pytest.mark.parametrize(
    "header", ["sigma", "std", "stderr", "std_log10", "amp_sd", "sigma_log1O", "error"]
)
def test_other_errors_are_named_in_a_warning(read, header):
    with pytest.warns(AmpgridWarning, match=f"'{header}' is not used"):
        spectra = read(f"lon,lat,amplification,{header}", "139,35,2,0.2", points=True)
    assert np.isnan(spectra.sigma_log10).all()


def test_names_that_differ_in_case(read):
    header, *rows = long("period_s,amplification")
    rows[1] = rows[1].lower()
    with pytest.warns(AmpgridWarning, match="one station: A and a"):
        assert_plain(read(header, *rows))
    with pytest.warns(AmpgridWarning, match="stay apart.*A and a"):
        assert len(read(header, *rows, "a,139.5,35.25,0.5,3")) == 3
    assert len(read(header, rows[0], "a,141,37,2,3")) == 2


@pytest.mark.parametrize(
    "header",
    [
        "Station Name,Station Longitude,Station Latitude",
        "station_code,st_longitude,st_latitude",
        "kstnm,stlo,stla",
        "SiteCode,Longitude (°E),Latitude (°N)",
        'station,"Station\nlongitude\n(deg)","Lat.\n(decimal degrees)"',
    ],
)
def test_the_headers_of_flatfiles(read, header):
    assert_plain(read(f"{header},T0.5,T2", *wide("")[1:]))


def test_a_stations_place_is_preferred_to_its_events(read):
    header = "station,Longitude,Latitude,StationLon,StationLat,T0.5"
    assert list(read(header, "A,10,20,139,35,2").lat) == [35]


@pytest.mark.parametrize(
    ("crs", "meridian"),
    [
        (32654, 141),  # A UTM zone's origin: its central meridian, on the equator.
        ("EPSG:32610", -123),
    ],
    ids=["bare code", "west"],
)
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("easting,northing", "500000,0"),
        ("UTM Y (km),UTM X (km)", "0,500"),
        ("x,y", "500000,0"),
        ("longitude,latitude", "500000,0"),
    ],
)
def test_projected_places(read, crs, meridian, header, row):
    spectra = read(f"{header},amplification", f"{row},2", points=True, table_crs=crs)
    assert (*spectra.lon, *spectra.lat) == pytest.approx((meridian, 0), abs=1e-9)


def test_japans_plane_coordinates_and_old_datum(read):
    # Zone IX has its origin at 36°N, 139°50'E, and 1° of latitude there is 110.96 km.
    options = {"table_crs": "EPSG:6677", "columns": {"X": "northing", "Y": "easting"}}
    spectra = read("station,X,Y,T0.5", "A,11095,0,2", **options)
    assert (*spectra.lon, *spectra.lat) == pytest.approx((139 + 5 / 6, 36.1), abs=1e-4)
    # NIED's list gives AIC001 on both datums.
    spectra = read("station,lon,lat,T0.5", "A,136.7535,35.2942,2", table_crs=4301)
    assert (*spectra.lon, *spectra.lat) == pytest.approx((136.7505, 35.2974), abs=2e-4)


def test_kilometres_taken_for_metres_are_noticed(read):
    with pytest.warns(AmpgridWarning, match="not meant to be used"):
        read("station,x,y,T0.5", "A,718,3680,2", table_crs="EPSG:32654")


def test_ratios_and_a_station_list_take_the_options_too(tmp_path):
    (listing := tmp_path / "list.csv").write_text("ID,easting,northing\nA,500000,0\n")
    options = TableOptions(
        station_list=listing, table_crs="EPSG:32654", columns={"ID": "station"}
    )
    table = pd.DataFrame({"ID": ["A"], "fmr": 1.1, "amr": 2.0})
    assert read_ratios(table, options=options)["lon"][0] == pytest.approx(141)


def test_the_limit_on_values_counts_a_wide_tables_cells(read, monkeypatch):
    monkeypatch.setattr(limits, "MAX_STATION_ROWS", 3)
    for lines in (wide("T0.5,T2"), long("period_s,amplification")):
        with pytest.raises(InputError, match="limit of 3 values"):
            read(*lines)


WORDS = st.sampled_from(
    [
        *("lon", "lat_min", "x", "T0.5", "T2", "f_1", "0.5", "PGA", "period_s", "f"),
        *("amplification", "ln_amp", "sigma_ln", "sigma", "nrec", "network", "T0", ""),
        *("SA(1e+999)", "A", "0", "-1", "1.5", "35", "139°3'", "1e999", "-999"),
    ]
)


@settings(max_examples=80)
@given(st.lists(st.tuples(WORDS, WORDS, WORDS), max_size=5), st.booleans())
def test_any_table_gives_positive_values_or_an_input_error(columns, points):
    fixed = [("station", "A", "a"), ("lon", "139", "139"), ("lat", "35", "35")]
    header, *rows = zip(*fixed, *columns, strict=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", AmpgridWarning)
        try:
            spectra = read_station_spectra(
                pd.DataFrame(rows, columns=header), points=points
            )
        except InputError:
            return
    assert np.all(np.isfinite(spectra.value) & (spectra.value > 0))
    assert np.all(np.isfinite(spectra.distinct_hz) & (spectra.distinct_hz > 0))


def beside(lines, header, cell):
    return f"{lines[0]},{header}", *(f"{line},{cell}" for line in lines[1:])


@pytest.mark.parametrize(("header", "cell"), [("T", 0.3), ("f", 3), ("imt", "FAS")])
def test_a_loose_name_for_the_period_gives_way_to_a_clear_one(read, header, cell):
    assert_plain(read(*beside(long("period_s,amplification"), header, cell)))
    hz = long("frequency_hz,amplification", periods=("2", "0.5"))
    assert_plain(read(*beside(hz, header, cell)))


@pytest.mark.parametrize(
    ("header", "cell"), [("n_events", "3 of 5"), ("sigma_ln", -999), ("pga_ratio", 0)]
)
def test_a_flaw_in_a_column_that_only_refines_costs_that_cell(read, header, cell):
    with pytest.warns(AmpgridWarning, match=f"{header}.*blank in 4 of 4 rows"):
        spectra = read(*beside(long("period_s,amplification"), header, cell))
    assert_plain(spectra)
    assert np.isnan([spectra.sigma_log10, spectra.n_records]).all()


@pytest.mark.parametrize("imt", ["SA(1.0)", "MMI"])
def test_one_imt_is_a_label_of_plain_points(read, imt):
    lines = beside(("station,lon,lat", *PLACES), "imt,amplification", f"{imt},2")
    assert not len(read(*lines, points=True).distinct_hz)


def test_points_that_are_asked_for_in_percent_stay_in_percent(read):
    lines = beside(("station,lon,lat", *PLACES), "amp (%)", 250)
    assert list(read(*lines, value="amp (%)", points=True).value) == [250, 250]
    assert list(read(*lines, points=True).value) == [2.5, 2.5]


@pytest.mark.parametrize("units", [(" (deg)", " (deg)"), (" (°E)", " (°N)")])
def test_a_stations_place_with_a_unit_comes_before_a_bare_one(read, units):
    _, *rows = long("period_s,amplification")
    header = "station,Station Longitude{},Station Latitude{}".format(*units)
    lines = f"{header},period_s,amplification", *rows
    assert_plain(read(*beside(lines, "Longitude,Latitude", "141,38")))


def test_a_stations_place_beside_lon_and_lat_is_named(read):
    lines = beside(long("period_s,amplification"), "sta_lon,sta_lat", "141,38")
    with pytest.warns(AmpgridWarning, match="is used, and not 'sta_l"):
        assert_plain(read(*lines))
