"""Flatfiles as NGA-West2, ESM and GeoNet lay them out, with made-up values.

The one station doubles the model of Kanno et al. (2006).
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from ampgrid import estimate_borehole, estimate_response_spectra
from ampgrid.errors import AmpgridWarning, InputError
from ampgrid.ground_motion import kanno2006

G = 980.665
MW, EPICENTRAL_KM, DEPTH_KM = np.linspace(4.5, 5.9, 10), np.linspace(9, 36, 10), 12.0
DISTANCE_KM = np.hypot(EPICENTRAL_KM, DEPTH_KM)
FILTERED = np.arange(10) % 2 == 1
#: RotD100 over RotD50 in NGA-West2 (Shahi and Baker 2014), which ours are not from.
SHAHI_BAKER = {0.05: 1.19, 1: 1.24, 5: 1.26}


def sa_gal(period_s, lowered=False):
    """Return the vector's peaks; a filter halves every other record's if `lowered`."""
    peaks = 2 * kanno2006.median(period_s, MW, DISTANCE_KM, DEPTH_KM)
    return np.where(FILTERED & lowered, peaks / 2, peaks)


def own(**columns):
    shared = {"event": list("abcdefghij"), "station": "SYN", "lon": 20, "lat": 45}
    source = {"depth_km": DEPTH_KM, "distance_km": DISTANCE_KM, "mw": MW}
    return pd.DataFrame(shared | source | columns)


def nga():
    spectra = {
        f"T{t:.3f}S": sa_gal(t, lowered=t != 1) / ratio / G
        for t, ratio in SHAHI_BAKER.items()
    }
    return pd.DataFrame(
        {
            "Record Sequence Number": range(10),
            "EQID": range(10),
            "Station Name": "Mill - Dam, Toe",
            "Station Sequence Number": 77,
            "Station ID  No.": -999,
            "Earthquake Magnitude": MW,
            "Magnitude Type": "U",
            "Hypocenter Depth (km)": DEPTH_KM,
            "EpiD (km)": EPICENTRAL_KM,
            "HypD (km)": DISTANCE_KM,
            "ClstD (km)": -999,
            "T": -999,
            "Depth": 500,
            "Vs30 (m/s) selected for analysis": 400,
            "Station Latitude": 45,
            "Station Longitude": 20,
            "HP-H1 (Hz)": np.where(FILTERED, 0.3, 0.1),
            "LP-H1 (Hz)": np.where(FILTERED, 15, -999),
            "Lowest Usable Freq - H2 (H2)": np.where(FILTERED, 0.375, 0.2),
            "Lowest Usable Freq - Ave. Component (Hz)": np.where(FILTERED, 0.375, 0.2),
            "PGA (g)": 0.1,
            **spectra,
            "TYPE\n(CRjb = 2)": "C1",
        }
    )


def esm():
    table = {
        "event_id": list("abcdefghij"),
        "ev_latitude": 45,
        "ev_longitude": 20,
        "ev_depth_km": DEPTH_KM,
        "ML": 3.0,
        "Mw": np.where(FILTERED, MW, np.nan),
        "EMEC_Mw": np.where(FILTERED, 3, MW),
        "network_code": "ZZ",
        "station_code": "SYN",
        "location_code": 0,
        "instrument_code": "HN",
        "sensor_depth_m": 0,
        "housing_code": "BOX",
        "st_latitude": 45.1,
        "st_longitude": 20,
        "epi_dist": EPICENTRAL_KM,
        "rup_dist": np.nan,
        "U_hp": 0.1,
        "V_hp": np.where(FILTERED, 0.2, 0.1),
        "W_hp": 3,
        "U_lp": np.where(FILTERED, 20, 40),
        "U_pga": -50,
        "V_pga": 50,
        "rotD100_pga": 60,
        "rotD100_pgv": 3,
        "rotD100_T90": 12,
    }
    for t, name in ((0.05, "T0_050"), (1, "T1_000"), (5, "T5_000")):
        peaks = sa_gal(t, lowered=t != 1)
        shares = {"U": 0.9, "V": 0.7, "W": 0.3, "rotD50": 0.5, "rotD100": 1}
        table |= {f"{axis}_{name}": peaks * share for axis, share in shares.items()}
    return pd.DataFrame(table)


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_nga_west2_is_in_g_and_rotd50_within_its_band(tmp_path, suffix):
    path = tmp_path / f"flatfile.{suffix}"
    (nga().to_csv if suffix == "csv" else nga().to_excel)(path, index=False)
    with pytest.warns(AmpgridWarning, match="10 records is RotD50"):
        table = estimate_response_spectra(path).table
    assert_allclose(table.amplification, 2, rtol=0.012)
    assert table.n_records.tolist() == [5, 10, 5]
    assert set(table.station) == {"Mill - Dam, Toe"}


def test_nga_west2_stations_of_one_name_stay_apart():
    other = nga().assign(**{"Station Sequence Number": 78, "Station Longitude": 25})
    with pytest.warns(AmpgridWarning, match="RotD50"):
        table = estimate_response_spectra(pd.concat([nga(), other])).table
    assert table.groupby("station").lon.first().to_dict() == {
        "Mill - Dam, Toe (77)": 20,
        "Mill - Dam, Toe (78)": 25,
    }


@pytest.mark.parametrize(
    ("name", "columns", "message"),
    [
        ("NGA_West2_Flatfile_RotD50_d020_public.csv", {}, "damping of 2,"),
        ("NZdatabase_flatfile_PSA_10pc.csv", {}, "damping of 10,"),
        ("a.csv", {"Damping (%)": 7}, "damping of 7,"),
        ("NGAW2_Flatfile_Vertical_5percentdamping.csv", {}, "no horizontal"),
    ],
)
def test_another_damping_or_the_vertical_is_refused(tmp_path, name, columns, message):
    nga().assign(**columns).to_csv(tmp_path / name, index=False)
    with pytest.raises(InputError, match=message):
        estimate_response_spectra(tmp_path / name)


@pytest.mark.parametrize("lower_case", [False, True])
def test_esm_is_in_gal_with_epicentral_distances_and_corners(tmp_path, lower_case):
    table = esm()
    if lower_case:  # As its web service has sent it since 2020.
        table = table.rename(columns=str.lower)
        table = table.rename(columns={"event_id": "esm_event_id"})
    buried = table.assign(sensor_depth_m=80, location_code=10)
    dam = table.assign(station_code="DAM1", housing_code="DAM")
    pd.concat([buried, dam, table]).to_csv(tmp_path / "esm.csv", sep=";", index=False)
    estimate = estimate_response_spectra(tmp_path / "esm.csv")
    assert_allclose(estimate.table.amplification, 2)
    assert estimate.table.n_records.tolist() == [5, 10, 5]
    assert estimate.removed["borehole sensor"] == 10
    assert estimate.removed["on a dam or a bridge"] == 10
    assert set(estimate.table.network) == {"ZZ"}


@pytest.mark.filterwarnings("ignore::ampgrid.errors.AmpgridWarning")
def test_esm_gives_borehole_pairs():
    buried = esm().assign(sensor_depth_m=80, rotD100_pgv=1)
    assert_allclose(estimate_borehole(pd.concat([esm(), buried])).table.b1, 3)


def test_an_esm_record_without_rotd_takes_its_two_horizontals():
    table = esm()
    table.loc[:3, table.filter(like="rotD").columns] = np.nan
    with pytest.warns(AmpgridWarning, match="4 records is geomean"):
        estimate = estimate_response_spectra(table)
    assert estimate.n_used == 10
    assert_allclose(estimate.table.amplification, 2, rtol=0.02)


@pytest.mark.parametrize(
    "columns",
    [
        {"RotD percentile": 50.0, "PGA (g)": 0.1, "T1.000S": sa_gal(1) / 1.24 / G},
        {"component": "RotD50", "pga_g": 0.1, "SA(1.0)": sa_gal(1) / 1.24 / G},
        {"PGA_LHC": 0.1, "f1.0000SA_LHC": sa_gal(1) / 1.08 / G},
    ],
)
def test_a_smaller_component_is_scaled_aloud(columns):
    with pytest.warns(AmpgridWarning, match="multiplied by the usual ratio"):
        table = estimate_response_spectra(own(**columns), units="g").table
    assert_allclose(table.amplification, 2, rtol=0.01)


@pytest.mark.parametrize(
    ("header", "limits", "period_s"),
    [
        ("fmin", (0.2, 0.21), 5),
        ("Lowest Useable Frequency (Hz)", (0, 1), 5),
        ("longest_usable_period_s", (5, 4), 5),
        ("highpass_corner_hz", (0.15, 0.17), 5),
        ("fmax", (20, 18), 0.05),
        ("Maximum Usable Freq - Ave. Component (Hz)", (-999, 10), 0.05),
        ("LP-H2 (Hz)", (25, 23), 0.05),
    ],
)
def test_values_beyond_the_usable_band_are_not_used(header, limits, period_s):
    columns = {
        header: np.where(FILTERED, limits[1], limits[0]),
        "Lowest Usable Freq - V (Hz)": 30,
        "pga_gal": 50,
        f"sa_{period_s}s_gal": sa_gal(period_s, lowered=True),
    }
    table = estimate_response_spectra(own(**columns)).table
    assert_allclose(table[["amplification", "n_records"]], [[2, 5]])


@pytest.mark.parametrize("header", ["T0", "T0 (s)", "T90", "T95_s", "T1", "T2 (s)"])
def test_a_site_period_or_a_duration_is_no_acceleration(header):
    table = own(**{header: 0.45, "SA(1.0)": sa_gal(1) / G})
    with pytest.raises(InputError, match="no PGA"):
        estimate_response_spectra(table, units="g")
    table["PGA (%g)"] = np.where(FILTERED, 0.9, 1.1)  # 10 gal is 1.02%.
    found = estimate_response_spectra(table, units="g").table
    assert_allclose(found[["amplification", "n_records"]], [[2, 5]])


def test_bare_periods_are_spectra_where_all_are_so_spelt():
    table = own(**{"PGA": 50, "T0.5": sa_gal(0.5), "T1": sa_gal(1), "T90": 9})
    found = estimate_response_spectra(table, units="gal").table
    assert_allclose(found[["frequency_hz", "amplification"]], [[1, 2], [2, 2]])


def test_a_hundred_periods_give_no_warning():
    spectra = {f"sa_{t:.3f}s_gal": sa_gal(t) for t in np.linspace(0.05, 5, 111)}
    table = own(fmin=0.1, pga_gal=50, **spectra)
    assert_allclose(estimate_response_spectra(table).table.amplification, 2, rtol=1e-3)


@pytest.mark.parametrize(
    ("header", "limit"),
    [
        *(("LowestUsableFrequency", 0.4), ("fmin_mean_X", 0.4), ("usable_fmin", 0.4)),
        *(("HPF_h", 0.3), ("H1Highpass", 0.3), ("usable_period_max", 3)),
        ("Longest Usable Period for PSa - Ave. Component (sec)", 3),
    ],
)
def test_other_agencies_names_for_the_usable_band(header, limit):
    limits = {header: np.where(FILTERED, limit, np.nan)}
    flatfile = own(sa_5s_gal=sa_gal(5, lowered=True), pga_gal=50, **limits)
    table = estimate_response_spectra(flatfile).table
    assert_allclose(table[["amplification", "n_records"]], [[2, 5]])


def test_a_limit_that_may_be_something_else_is_named():
    vertical = {"Lowest Usable Freq - UD (Hz)": 2}
    flatfile = own(sa_1s_gal=sa_gal(1), pga_gal=50, Tmax=0.3, **vertical)
    with pytest.warns(AmpgridWarning, match=r"not used: 'Tmax'\."):
        assert_allclose(estimate_response_spectra(flatfile).table["amplification"], 2)


@pytest.mark.parametrize("flaw", [{"Ms": 99}, {"ML": "4.5D"}, {"fmin": "?"}])
def test_a_flaw_in_a_column_that_is_not_needed_stops_nothing(flaw):
    flatfile = own(sa_1s_gal=sa_gal(1), pga_gal=50, **flaw)
    with pytest.warns(AmpgridWarning, match="taken as blank"):
        assert_allclose(estimate_response_spectra(flatfile).table["amplification"], 2)


def test_pgv_is_scaled_with_its_records_spectrum():
    # RotD100 of PGV is about 1.24 times its RotD50, as that of SA at 1 s is.
    peaks = {"sa_1s_gal": sa_gal(1) / 1.24, "pgv_cm_s": sa_gal("pgv") / 1.24}
    with pytest.warns(AmpgridWarning, match="RotD50"):
        found = estimate_response_spectra(own(component="RotD50", pga_gal=50, **peaks))
    assert_allclose(found.table[["amplification", "pgv_ratio"]], 2, rtol=0.02)
