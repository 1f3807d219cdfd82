import io

import numpy as np
import pandas as pd
import pytest

from ampgrid.errors import AmpgridWarning, InputError
from ampgrid.estimate.git import estimate_git
from ampgrid.stations.tables import read_station_spectra
from ampgrid.tables import write_table

pytestmark = pytest.mark.filterwarnings("error::ampgrid.errors.AmpgridWarning")


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_exact_spectra_give_exact_sites_spreading_and_q(synthetic):
    truth = synthetic(noise=0, spreading=1.3)
    found = estimate_git(truth.spectra, reference="S00", spreading=None)
    assert truth.error_log10(found.table).abs().max() < 1e-5
    path = found.tables["path"]
    np.testing.assert_allclose(path["spreading"], 1.3, atol=1e-4)
    np.testing.assert_allclose(path["q"], 120 * path["frequency_hz"] ** 0.7, rtol=1e-3)
    assert "120 f^0.70" in found.notes[0]


def test_a_fixed_path(synthetic):
    truth = synthetic(noise=0)
    found = estimate_git(truth.spectra, reference="S00", q0=120, q_exponent=0.7)
    assert truth.error_log10(found.table).abs().max() < 1e-5


def test_noisy_sites_are_recovered_with_honest_errors(synthetic):
    errors, scores = [], []
    for seed in range(5):
        truth = synthetic(seed)
        patchy = truth.spectra.sample(frac=0.8, random_state=seed)
        table = estimate_git(patchy, reference=["S00", "S01"]).table
        errors.append(truth.error_log10(table).to_numpy())
        scores.append(errors[-1] / table["sigma_log10"].to_numpy())
    assert rms(errors) < 0.045  # One record is off by 0.15.
    assert rms(scores) == pytest.approx(1, abs=0.08)
    assert np.mean(np.abs(scores) < 1.96) == pytest.approx(0.95, abs=0.02)


def test_a_noisy_station_gets_a_larger_error(synthetic):
    spectra = synthetic(noise=0.05).spectra
    noisy = spectra["station"] == "S05"
    spectra.loc[noisy, "amplitude"] *= 10 ** np.random.default_rng(0).normal(
        0, 0.3, noisy.sum()
    )
    sigma = (
        estimate_git(spectra, reference="S00")
        .table.groupby("station")["sigma_log10"]
        .mean()
    )
    assert sigma["S05"] > 2 * sigma["S06"]


def test_a_profile_refers_everything_to_its_bedrock(synthetic):
    truth = synthetic(noise=0)
    profile = pd.DataFrame(
        {
            "thickness_m": [50, 0],
            "vs_m_s": [800, 3450],
            "density_kg_m3": [2000, 2700],
            "q0": 1e6,
        }
    )
    phase = 2 * np.pi * truth.spectra["frequency_hz"] * 50 / 800
    layer = 1 / np.hypot(np.cos(phase), 800 * 2000 / (3450 * 2700) * np.sin(phase))
    truth.spectra["amplitude"] *= layer.where(truth.spectra["station"] == "S00", 1)
    found = estimate_git(
        truth.spectra, reference="S00", reference_profile=profile, smoothing="none"
    )
    assert truth.error_log10(found.table).drop("S00").abs().max() < 1e-3
    assert found.table.query("station == 'S00'")[
        "amplification"
    ].max() == pytest.approx(5.82, abs=0.01)
    assert "3,450 m/s" in found.reference


def test_the_vertical_is_relative_to_the_horizontal_reference(synthetic):
    truth = synthetic(noise=0)
    ratio = np.where(truth.spectra["station"] == "S00", 0.7, 0.35)
    vertical = truth.spectra.assign(
        component="Vertical", amplitude=truth.spectra["amplitude"] * ratio
    )
    both = pd.concat([truth.spectra.assign(component="horizontal"), vertical])
    for own, expected in ((False, 0.35), (True, 0.5)):
        table = estimate_git(
            both, reference="S00", component="vertical", own_reference=own
        ).table
        np.testing.assert_allclose(
            10 ** truth.error_log10(table).drop("S00"), expected, rtol=1e-4
        )
    assert (
        truth.error_log10(estimate_git(both, reference="S00").table).abs().max() < 1e-5
    )


def test_each_region_can_have_its_own_q(synthetic):
    truth = synthetic(noise=0)
    spectra = truth.spectra
    record = spectra.groupby(["event", "station"]).ngroup()
    west_km = (
        spectra["distance_km"] * np.random.default_rng(0).random(len(spectra))[record]
    )
    spectra["amplitude"] *= np.exp(
        -np.pi * spectra["frequency_hz"] ** 0.3 * west_km / 3.5 / 120
    )
    spectra = spectra.assign(
        path_west_km=west_km, path_east_km=spectra["distance_km"] - west_km
    )
    path = (
        estimate_git(spectra, reference="S00").tables["path"].set_index("frequency_hz")
    )
    assert path.loc[1.0, ["q_west", "q_east"]].tolist() == pytest.approx(
        [60, 120], rel=1e-3
    )


def test_disconnected_parts_are_named(synthetic):
    truth = synthetic(noise=0)
    island = truth.spectra["station"].isin(["S01", "S22", "S23", "S24"])
    split = truth.spectra[island == (truth.spectra["event"] >= "E25")]
    with pytest.warns(
        AmpgridWarning, match=r"(?s)2 disconnected.*S01, S22, S23, S24\) has no ref"
    ):
        found = estimate_git(split, reference="S00")
    assert found.table["station"].nunique() == 21
    assert found.removed["not connected to a reference"] > 0
    with pytest.warns(AmpgridWarning, match="2 disconnected parts"):
        both = estimate_git(split, reference=["S00", "S01"])
    assert both.table["station"].nunique() == 25
    assert truth.error_log10(both.table).abs().max() < 1e-5


def test_a_frequency_that_the_reference_lacks_has_no_values(synthetic):
    spectra = synthetic().spectra.query("station != 'S00' or frequency_hz > 0.3")
    with pytest.warns(AmpgridWarning, match=r"Left out 1 of 13 frequencies \(0\.25"):
        assert estimate_git(spectra, reference="S00").table["frequency_hz"].min() > 0.3


def test_one_cluster_of_events_cannot_give_q(synthetic):
    spectra = synthetic().spectra
    spectra["distance_km"] = spectra.groupby("station")["distance_km"].transform("mean")
    with pytest.raises(InputError, match="--q0"):
        estimate_git(spectra, reference="S00")


def test_values_that_the_records_barely_determine_are_left_out(synthetic):
    spectra = synthetic().spectra
    nudge_km = 0.01 * (spectra.groupby(["event", "station"]).ngroup() % 3)
    spectra["distance_km"] = (
        spectra.groupby("station")["distance_km"].transform("mean") + nudge_km
    )
    with pytest.warns(AmpgridWarning) as heard:
        table = estimate_git(spectra, reference="S00").table
    assert any("past 10 are left out" in str(warning.message) for warning in heard)
    assert table["sigma_log10"].max() <= 1


def test_a_build_reads_the_table_as_it_is(synthetic, tmp_path):
    table = estimate_git(synthetic().spectra, reference="S00").table
    write_table(table, tmp_path / "observed.csv")
    read = read_station_spectra(tmp_path / "observed.csv").at(np.array([1.0]))
    np.testing.assert_allclose(
        read[:, 0], table.query("frequency_hz == 1")["amplification"]
    )


def test_the_papers_rules_are_counted(synthetic):
    spectra = synthetic().spectra.assign(sensor="surface", channel="HH")
    record = spectra.groupby(["event", "station"]).ngroup()
    spoilt = {
        "sensor": "borehole",
        "magnitude": 4.4,
        "depth_km": 61,
        "distance_km": 201,
        "pga_gal": 201,
    }
    for number, (column, value) in enumerate(spoilt.items()):
        spectra.loc[record == 20 * number, column] = value
    second = spectra[record == 7].assign(channel="HN").iloc[:4]
    lonely = spectra[record.isin([8, 9])].assign(event="E99")
    found = estimate_git(
        pd.concat([spectra, second, lonely]), reference="S00", exclude="S03@E05"
    )
    assert {rule: n for rule, n in found.removed.items() if n} == {
        "not a surface sensor": 1,
        "excluded by name": 1,
        "magnitude under 4.5": 1,
        "depth over 60 km": 1,
        "distance over 200 km": 1,
        "PGA over 200 gal": 1,
        "second instrument at the station": 1,
        "event with under 3 records": 2,
    }


def test_faulty_sensors_are_named(synthetic):
    spectra = synthetic().spectra
    spectra.loc[spectra.eval("station == 'S03' and event == 'E05'"), "amplitude"] /= 100
    spectra.loc[spectra["station"] == "S07", "amplitude"] /= 100
    with pytest.warns(AmpgridWarning) as heard:
        estimate_git(spectra, reference="S00")
    said = " ".join(str(warning.message) for warning in heard)
    assert "response: S07." in said
    assert "window: S03@E05." in said


def test_row_order_changes_nothing(synthetic):
    spectra = synthetic().spectra
    pd.testing.assert_frame_equal(
        estimate_git(spectra.sample(frac=1, random_state=0), reference="S00").table,
        estimate_git(spectra, reference="S00").table,
    )


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda s: s, {"reference": "s00"}, "Did you mean S00"),
        (lambda s: s, {"min_magnitude": 7}, "magnitude under 7"),
        (lambda s: s, {"component": "vertical"}, "no vertical component"),
        (lambda s: s, {"vs_m_s": 3.5}, "1000 to 6000 m/s"),
        (lambda s: s, {"exclude": ["S99"]}, "no S99"),
        (lambda s: pd.concat([s, s.iloc[[5]]]), {}, "2 horizontal rows"),
        (lambda s: s.assign(amplitude=np.log(s["amplitude"])), {}, "not their logs"),
        (lambda s: s.assign(distance_km=s["distance_km"] * 1000), {}, "distance in km"),
        (lambda s: s.assign(lon=s["lon"] + (s["event"] == "E03")), {}, "apart"),
    ],
)
def test_bad_input_names_the_mend(synthetic, spoil, options, message):
    with pytest.raises(InputError, match=message):
        estimate_git(spoil(synthetic().spectra), **{"reference": "S00"} | options)


def test_the_command_takes_the_bare_table(synthetic, run, tmp_path):
    truth = synthetic(noise=0)
    bare = truth.spectra.drop(columns=["magnitude", "mw", "depth_km", "pga_gal"])
    bare.to_csv(tmp_path / "s.csv", index=False, sep=";", decimal=",")
    result = run(
        "estimate",
        "git",
        tmp_path / "s.csv",
        "--reference",
        "S00,S01",
        "--details",
        tmp_path,
    )
    assert result.stdout.startswith(
        "station,lon,lat,frequency_hz,amplification,sigma_log10,n_records,"
        "ampgrid_reference\n"
    )
    assert truth.error_log10(pd.read_csv(io.StringIO(result.stdout))).abs().max() < 1e-5
    assert "unchecked" in result.stderr
    assert len(pd.read_csv(tmp_path / "sources.csv")) == 40 * 13


def test_the_stated_error_of_q_is_its_real_one(synthetic):
    found = estimate_git(synthetic(noise=0.05).spectra, reference="S00")
    stated = int(found.notes[0].rpartition(" ")[2].removesuffix("%.")) / 100
    path = found.tables["path"]
    real = np.abs(path["q"] / (120 * path["frequency_hz"] ** 0.7) - 1)
    # Half of normal errors are within 0.674 of the standard error.
    assert 0.5 < real.median() / 0.674 / stated < 2
