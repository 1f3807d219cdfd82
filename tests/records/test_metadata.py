"""Responses, epochs and headers that mislead. The counts are made here, by hand."""

import warnings

import numpy as np
import pandas as pd
import pytest

from ampgrid import AmpgridWarning, InputError, measure

obspy = pytest.importorskip("obspy")
inventory = obspy.core.inventory

COUNTS_PER_M_S2 = 4e5
AXES = {"N": (0, 0), "E": (90, 0), "Z": (0, -90)}


def accelerometer(unit="M/S**2", gain=COUNTS_PER_M_S2, total=None, a0=1.0, zeros=()):
    stage = inventory.PolesZerosResponseStage(
        1, gain, 1, unit, "COUNTS", "LAPLACE (RADIANS/SECOND)", 1, list(zeros), [], a0
    )
    sensitivity = inventory.InstrumentSensitivity(total or gain, 1, unit, "COUNTS")
    return inventory.Response(
        instrument_sensitivity=sensitivity, response_stages=[stage]
    )


def sensor(response, code="HN", location="", lon=140, elevation_m=300, since=2010):
    return [
        inventory.Channel(
            *(code + axis, location, 36.45, lon, elevation_m, 0, *AXES[axis]),
            response=response,
            start_date=obspy.UTCDateTime(since, 1, 1),
        )
        for axis in AXES
    ]


@pytest.fixture(scope="module")
def gal(make):
    return make.shaking(duration_s=40)


@pytest.fixture
def measured(tmp_path, make, gal):
    """Record `gal` on each instrument that the channels name, and measure it."""

    def compute(channels, samples=None):
        if samples is None:
            samples = (gal / 100 * COUNTS_PER_M_S2).round().astype(np.int32)
        stream = obspy.Stream()
        for location, code in {(c.location_code, c.code[:2]) for c in channels}:
            for trace in make.stream(samples, channels=[code + axis for axis in AXES]):
                trace.stats.location = location
                stream += trace
        stream.write(str(tmp_path / "a.mseed"), format="MSEED")
        station = inventory.Station("SYN", 36.45, 140, 300, channels)
        listing = inventory.Inventory([inventory.Network("XX", [station])])
        listing.write(str(tmp_path / "a.xml"), format="STATIONXML")
        return measure(tmp_path / "a.mseed", inventory=tmp_path / "a.xml", periods_s=[])

    return compute


def assert_right(table, gal):
    assert table["pga_north_gal"].item() == pytest.approx(
        np.abs(gal[0]).max(), rel=0.03
    )


@pytest.mark.parametrize(
    ("unit", "metres"),
    [
        *(("m/s^2", 1), ("M/SEC/SEC", 1), ("m s-2", 1), ("cm/s²", 1e-2), ("gal", 1e-2)),
        *(("CM/S**2", 1e-2), ("MM/(SEC**2)", 1e-3), ("um/s2", 1e-6), ("NM/S/S", 1e-9)),
        ("g", 9.80665),
    ],
)
def test_every_spelling_of_a_unit_has_its_scale(measured, gal, unit, metres):
    assert_right(measured(sensor(accelerometer(unit, COUNTS_PER_M_S2 * metres))), gal)


def test_an_accelerometer_may_be_described_in_velocity(measured, gal):
    w = 2 * np.pi
    response = accelerometer("NM/SEC", COUNTS_PER_M_S2 * w * 1e-9, a0=1 / w, zeros=[0j])
    assert_right(measured(sensor(response)), gal)


@pytest.mark.parametrize(
    ("channels", "reason"),
    [
        (sensor(accelerometer(total=1e5)), r"give 4e\+05 .* sensitivity is 1e\+05"),
        (sensor(accelerometer(gain=8e5, total=4e5)), r"give 8e\+05"),
        (sensor(accelerometer(a0=0.1)), r"give 4e\+04"),
        (sensor(accelerometer("M/S")), "an accelerometer by its code"),
        (sensor(accelerometer("M/S"), code="HG"), "an accelerometer by its code"),
        (sensor(accelerometer("M/S"), code="HL"), "an accelerometer by its code"),
        (sensor(accelerometer(), code="HH"), "a seismometer by its code"),
        (sensor(accelerometer("PA")), "no ground motion"),
        (sensor(accelerometer(), lon=141), "90 km from its own station"),
        (sensor(accelerometer()) + sensor(accelerometer(gain=1e5)), "in two ways"),
    ],
)
def test_metadata_that_contradict_themselves_are_refused(measured, channels, reason):
    with (
        pytest.warns(AmpgridWarning, match="XX.SYN"),
        pytest.raises(InputError, match=reason),
    ):
        measured(channels)


@pytest.mark.parametrize("order", [1, -1])
def test_the_later_of_two_overlapping_epochs_is_used(measured, gal, order):
    channels = sensor(accelerometer(gain=1e5)) + sensor(accelerometer(), since=2018)
    with pytest.warns(AmpgridWarning, match="overlap and differ"):
        assert_right(measured(channels[::order]), gal)


def test_copies_of_an_epoch_and_a_rounded_total_pass_in_silence(measured, gal):
    copies = accelerometer(total=4.1e5), accelerometer("cm/s/s", 4e3), None
    with warnings.catch_warnings():
        warnings.simplefilter("error", AmpgridWarning)
        assert_right(measured([c for copy in copies for c in sensor(copy)]), gal)


def test_a_response_is_not_removed_from_acceleration(measured, gal):
    with pytest.warns(AmpgridWarning), pytest.raises(InputError, match="be counts"):
        measured(sensor(accelerometer()), gal / 100)
    with pytest.warns(AmpgridWarning, match="seem not to be counts"):
        measured(sensor(accelerometer()), gal)


def test_dips_that_swap_the_vertical_and_a_horizontal_are_refused(measured):
    north, east, up = sensor(accelerometer())
    north.dip, up.dip = -90, 0
    with pytest.warns(AmpgridWarning), pytest.raises(InputError, match="against its"):
        measured([north, east, up])


def test_a_sensor_under_another_by_elevation_is_in_a_borehole(measured):
    channels = [
        channel
        for location, elevation_m in (("00", 180), ("10", 300), ("20", 297))
        for channel in sensor(accelerometer(), "HN", location, elevation_m=elevation_m)
    ]
    with pytest.warns(AmpgridWarning, match="120 m under another sensor"):
        table = measured(channels)
    assert table.set_index("channel")["sensor"].to_dict() == {
        "00.HN": "borehole",
        "10.HN": "surface",
        "20.HN": "surface",
    }


@pytest.fixture
def sac(tmp_path, make, gal):
    def write(location="", without=(), **more):
        header = {"stla": 36.45, "stlo": 140, "evla": 36, "evlo": 140, "evdp": 10}
        header |= {"mag": 5.2, "o": 0, "b": -6, "nzyear": 2020, "nzjday": 61}
        header |= {"nzhour": 18, "nzmin": 30, "nzsec": 20, "nzmsec": 0} | more
        for trace in make.stream(gal):
            trace.stats.location = location
            trace.stats.sac = {k: v for k, v in header.items() if k not in without}
            trace.write(str(tmp_path / f"{trace.id}.sac"), format="SAC")
        return tmp_path

    return write


def test_sac_elevations_tell_a_borehole_too(sac):
    sac("01", stel=50)
    with pytest.warns(AmpgridWarning, match="lower elevation"):
        table = measure(sac("02", stel=-50), units="gal", periods_s=[])
    assert table.set_index("channel").loc[["01.HN", "02.HN"], "sensor"].tolist() == [
        "surface",
        "borehole",
    ]


def test_a_sac_event_survives_what_its_header_lacks(sac):
    def row(**header):
        return measure(sac(**header), units="gal", periods_s=[]).iloc[0]

    assert row(without=["o"], iztype=11).event == "20200301T183020Z"
    assert row(without=["o"], iztype=9).distance_km == pytest.approx(50.9, abs=0.1)
    with pytest.warns(AmpgridWarning, match="XX.SYN has no distance"):
        shallow = row(without=["evdp"])
    assert (shallow.event_lat, shallow.magnitude) == (36, 5.2)


def test_sac_velocity_is_not_taken_as_acceleration(sac):
    with pytest.warns(AmpgridWarning), pytest.raises(InputError, match="is velocity"):
        measure(sac(idep=7), units="gal")


def test_a_header_is_matched_by_its_place_as_well_as_its_time(sac):
    events = pd.DataFrame(
        {
            "event": ["abroad", "here"],
            "time": ["2020-03-01T18:30:20Z", "2020-03-01T18:30:22Z"],
            "lon": [-70, 140.1],
            "lat": [-30, 36],
            "depth_km": 10,
            "magnitude": [5.2, 4.7],
        }
    )
    given = {"units": "gal", "periods_s": []}
    assert measure(sac(), events=events, **given)["event"].item() == "here"
    with pytest.warns(AmpgridWarning, match="that of its header is kept"):
        assert measure(sac(), events=events[:1], **given)["event_lon"].item() == 140


@pytest.mark.parametrize(
    ("written", "start"),
    [
        ("99 12 31 09 00 05", "1999-12-31T00:00:05.000Z"),
        ("03  7 26 07 13 30", "2003-07-25T22:13:30.000Z"),
        ("2011/03/11 14:46:40.25", "2011-03-11T05:46:40.250Z"),
    ],
)
def test_jma_s_ways_of_writing_the_time(tmp_path, make, gal, written, start):
    path = make.jma(tmp_path / "a.csv", gal, encoding="utf-8")
    text = path.read_text("utf-8").replace("2020 03 02 03 30 14", written)
    path.write_text(text, "utf-8")
    assert measure(path, periods_s=[])["start_time"].item() == start


def test_a_jma_event_survives_a_blank_and_is_never_lost_in_silence(tmp_path, make, gal):
    path = make.jma(tmp_path / "a.csv", gal, encoding="utf-8")
    text = path.read_text("utf-8")
    path.write_text(text.replace(" 10,5.2,", " 10,,"), "utf-8")
    row = measure(path, periods_s=[]).iloc[0]
    assert (row.event_lat, row.depth_km, np.isnan(row.magnitude)) == (36, 10, True)
    path.write_text(text.replace("43892.1", "43 892.1"), "utf-8")
    with pytest.warns(AmpgridWarning, match="event in its first line is not used"):
        assert measure(path, periods_s=[])["event"].item() == ""


def test_a_low_gain_seismometer_is_no_accelerometer(measured):
    response = inventory.Response.from_paz(
        [0j, 0j], [-0.037 + 0.037j, -0.037 - 0.037j], 4e5, output_units="COUNTS"
    )
    assert len(measured(sensor(response, code="HL"))) == 1


def test_counts_that_are_called_acceleration_are_named(tmp_path, make, gal):
    counts = (gal * 400).round().astype(np.int32)
    make.stream(counts).write(str(tmp_path / "a.mseed"), format="MSEED")
    with pytest.warns(AmpgridWarning, match="XX.SYN..HN are whole numbers"):
        measure(tmp_path, units="gal", periods_s=[])


@pytest.mark.parametrize(
    ("size", "scale", "mw"),
    [({"ML": 5.2}, "ml", np.nan), ({"mag": 5.2, "magType": "mww"}, "mww", 5.2)],
)
def test_an_event_table_keeps_its_scale_and_its_epicentre(
    tmp_path, make, gal, size, scale, mw
):
    station = {"longitude": 140.0, "latitude": 36.4506}
    source = {"event_lon": 140, "event_lat": 36, "depth_km": 10}
    events = pd.DataFrame([{"time": make.origin.isoformat()} | station | source | size])
    row = measure(make.nied(tmp_path, gal), events=events, periods_s=[]).iloc[0]
    assert (row["magnitude_type"], row["event_lat"]) == (scale, 36)
    np.testing.assert_equal(row["mw"], mw)
