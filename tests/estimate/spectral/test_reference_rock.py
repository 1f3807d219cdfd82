import io

import numpy as np
import pandas as pd
import pytest

from ampgrid.errors import AmpgridWarning, InputError
from ampgrid.estimate.reference_rock import estimate_reference_rock
from ampgrid.estimate.reference_rock.point_source import s_radiation

pytestmark = pytest.mark.filterwarnings("error::ampgrid.errors.AmpgridWarning")

ROCK = {
    "q0": 120,
    "q_exponent": 0.7,
    "kappa_s": 0,
    "vs_m_s": 3500,
    "density_kg_m3": 2700,
}


def test_noisy_sites_stress_drops_and_rock_stations_are_recovered(synthetic):
    truth = synthetic()
    found = estimate_reference_rock(truth.spectra, **ROCK)
    error = truth.error_log10(found.table)
    assert np.sqrt((error**2).mean()) < 0.04  # One record is off by 0.15.
    stress = np.log10(
        found.tables["events"].set_index("event")["stress_drop_mpa"] / truth.stress_mpa
    )
    assert stress.std() < 0.04  # They differ by 0.3.
    rock = found.tables["rock_stations"]
    assert sorted(rock["station"][rock["is_reference"]]) == ["S00", "S01"]


def test_the_third_step_removes_the_scatter_of_stress_drops(synthetic):
    table = estimate_reference_rock(synthetic(noise=0).spectra, **ROCK).table
    assert (
        table["sigma_log10"] * np.sqrt(table["n_records"])
    ).max() < 0.02  # Else 0.2.


def test_the_profile_and_kappa_are_divided_out(synthetic):
    truth = synthetic(noise=0, stress_spread=0)
    frequency_hz = truth.spectra["frequency_hz"]
    phase = 2 * np.pi * frequency_hz * 40 / 1500
    layer = 1 / np.hypot(np.cos(phase), 1500 * 2300 / (3500 * 2700) * np.sin(phase))
    rock = layer * np.exp(-np.pi * frequency_hz * 0.03)
    truth.spectra["amplitude"] *= rock
    profile = pd.DataFrame(
        {"thickness_m": [40, 0], "vs_m_s": [1500, 3500], "density_kg_m3": [2300, 2700]}
    )
    options = ROCK | {
        "kappa_s": 0.03,
        "reference_profile": profile,
        "smoothing": "none",
    }
    on_rock = estimate_reference_rock(truth.spectra, **options).table
    assert truth.error_log10(on_rock).abs().max() < 1e-3
    on_bedrock = estimate_reference_rock(
        truth.spectra, to_bedrock=True, **options
    ).table
    np.testing.assert_allclose(
        10 ** truth.error_log10(on_bedrock)["S07"], rock[:13], rtol=2e-3
    )


def test_radiation_matches_obspy():
    beachball = pytest.importorskip("obspy.imaging.scripts.mopad")
    from obspy.core.event.source import farfield

    rng = np.random.default_rng(0)
    azimuth, takeoff = rng.uniform(0, 2 * np.pi, 50), rng.uniform(0, np.pi, 50)
    rays = np.array(
        [
            np.sin(takeoff) * np.cos(azimuth),
            np.sin(takeoff) * np.sin(azimuth),
            np.cos(takeoff),
        ]
    )
    tensor = np.asarray(beachball.MomentTensor([40, 55, -70]).get_M(system="NED"))
    six = tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]
    ours = s_radiation(40, 55, -70, np.degrees(azimuth), np.degrees(takeoff))
    np.testing.assert_allclose(
        ours, np.linalg.norm(farfield(six, rays, "S"), axis=0), atol=1e-6
    )


def test_mechanisms_and_moments_come_from_an_event_table(synthetic):
    truth = synthetic(noise=0, stress_spread=0)
    spectra = truth.spectra
    events = spectra.groupby("event", as_index=False)["mw"].first()
    events = events.assign(
        moment_n_m=10 ** (1.5 * events.pop("mw") + 9.1), strike=30, dip=90, rake=0
    )
    # Along the strike of a vertical strike-slip fault, S is the sine of the take-off
    # angle.
    sine = np.sqrt(1 - (spectra["depth_km"] / spectra["distance_km"]) ** 2)
    spectra["amplitude"] *= sine.clip(0.2) / 0.55
    spectra = spectra.drop(columns="mw").assign(azimuth_deg=30)
    found = estimate_reference_rock(spectra, events=events.iloc[1:], **ROCK)
    assert truth.error_log10(found.table).abs().max() < 1e-4
    assert (
        found.removed["event without a moment"]
        == spectra.query("event == 'E00'")["station"].nunique()
    )
    with pytest.raises(InputError, match="no event has a moment"):
        estimate_reference_rock(spectra, **ROCK)


def test_each_direction_has_its_own_amplification(synthetic, run, tmp_path):
    truth = synthetic(noise=0, stress_spread=0, n_events=8)
    amplitude = truth.spectra["amplitude"]
    pd.concat(
        truth.spectra.assign(component=name, amplitude=amplitude * factor)
        for name, factor in (("horizontal", 1), ("N45E", 1.3))
    ).to_csv(tmp_path / "s.csv", index=False)
    options = [f"--{name.replace('_', '-')}={value}" for name, value in ROCK.items()]
    result = run(
        "estimate",
        "reference-rock",
        tmp_path / "s.csv",
        "--component=45",
        "--details",
        tmp_path,
        *options,
    )
    table = pd.read_csv(io.StringIO(result.stdout))
    np.testing.assert_allclose(10 ** truth.error_log10(table), 1.3, rtol=1e-4)
    assert set(pd.read_csv(tmp_path / "components.csv")["component"]) == {
        "horizontal",
        "N45E",
    }


def test_amplitudes_in_another_unit_are_noticed(synthetic):
    spectra = synthetic().spectra
    with pytest.warns(AmpgridWarning, match="in cm/s"):
        estimate_reference_rock(
            spectra.assign(amplitude=spectra["amplitude"] / 100), **ROCK
        )
