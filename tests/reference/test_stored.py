"""A reference outlives what people do with tables, and a contradiction stops a run."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import ampgrid
from ampgrid.errors import AmpgridWarning, InputError
from ampgrid.project.opening import open_project
from ampgrid.publish import open_build
from ampgrid.reference import LABEL, Reference
from ampgrid.reference.storage import with_reference
from ampgrid.stations.tables import read_station_spectra

KANNO = Reference("response", "kanno", 300, whole_record=True)
BEDROCK = Reference(rock="bedrock", vs30_m_s=2000, kappa_s=0.03, with_kappa=False)
PROFILE = Reference(
    rock="profile", vs30_m_s=900, bedrock_vs_m_s=2000, spectrum=((1, 1.25), (4, 1.5))
)
TABLE = pd.DataFrame(
    {
        "station": list("AABB"),
        "lon": [139.0, 139.0, 139.1, 139.1],
        "lat": 35.0,
        "frequency_hz": [1.0, 4.0] * 2,
        "amplification": [2.0, 3, 4, 5],
    }
)


def through_pandas(table, file):
    table.to_csv(file)
    pd.read_csv(file).iloc[::-1].to_csv(file, sep=";", decimal=",", index=False)


def through_a_workbook(table, file):
    table.to_excel(file.with_suffix(".xlsx"), index=False)
    return file.with_suffix(".xlsx")


def with_spaces(table, file):
    file.write_text(table.to_string(index=False))


@pytest.mark.parametrize("save", [through_pandas, through_a_workbook, with_spaces])
@pytest.mark.parametrize(
    "reference",
    [KANNO, BEDROCK, PROFILE, Reference.of_stations(["A/1, x", "岩盤", *"CDEFG"])],
)
def test_a_table_keeps_its_reference(reference, save, tmp_path):
    file = tmp_path / "table.csv"
    file = save(with_reference(TABLE, reference), file) or file
    found = read_station_spectra(file).reference
    assert (found, found.spectrum) == (reference, reference.spectrum)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BEDROCK.to_text(), "differs from that on line 2"),
        (np.nan, "differs from that on line 2"),
        ("v2/response/kanno", "begins with v1/.*upgrade"),
        ("v1/response/granite", "'granite' is not one of"),
        ("v1/fourier/generic", "needs vs30="),
        ("v1/fourier/generic/vs30=0.76", "from 10 to 8000"),
        ("v1/fourier/generic/vs30=760/coda", "'coda' is no part"),
    ],
)
def test_a_row_with_another_or_a_broken_reference_is_named(text, message):
    table = with_reference(TABLE, KANNO)
    table.loc[2, LABEL] = text
    with pytest.raises(InputError, match=f"(?s)line 4.*{message}"):
        read_station_spectra(table)


def restate(wedge, reference, keys=""):
    file = wedge.folder / "observed.csv"
    with_reference(pd.read_csv(file), reference).to_csv(file, index=False)
    wedge.edit('"observed.csv"', f'"observed.csv"\n{keys}')


@pytest.mark.parametrize("command", ["build", "fit", "validate"])
@pytest.mark.parametrize(
    ("reference", "keys", "message"),
    [
        (KANNO, 'kind = "fourier"', 'of the kind "response"'),
        (BEDROCK, 'kind = "response"', 'of the kind "fourier"'),
        (KANNO, "reference_vs30_m_s = 760", "Kanno et al. (2006), but [stations]"),
        (replace(PROFILE, spectrum=()), "", "Keep every column"),
        (Reference(rock="s-window"), "", "holds WSR"),
    ],
)
def test_a_conflict_stops_the_run(reference, keys, message, command, wedge, run):
    restate(wedge, reference, keys)
    out = ["--out", wedge.folder / "maps"] if command == "build" else []
    outcome = run(command, wedge.file, *out)
    assert outcome.exit_code == 2
    assert message in " ".join(outcome.stderr.split())
    assert "observed.csv" in outcome.stderr


@pytest.mark.filterwarnings("ignore::ampgrid.AmpgridWarning")
@pytest.mark.parametrize(
    "reference",
    [
        Reference.of_stations(["ROCK"]),
        Reference("response", "station", whole_record=True),
    ],
)
def test_a_fit_passes_on_a_reference_of_unknown_ground(reference, wedge):
    restate(wedge, reference)
    ampgrid.fit(wedge.file).ratios.to_csv(wedge.folder / "ratios.csv", index=False)
    wedge.edit('observed = "observed.csv"', 'ratios = "ratios.csv"')
    assert open_project(wedge.file).correction().reference == reference
    spectrum = ampgrid.query(wedge.file, 139.1, 35.05, frequencies_hz=[2]).spectrum
    expected = 1.5 * wedge.theory(139.1, 35.05, 2 / 1.1)
    assert spectrum["corrected"][0] == pytest.approx(expected, rel=0.03)


def test_a_grid_refuses_another_kind(tmp_path):
    with pytest.raises(InputError, match='but --kind is "fourier"'):
        ampgrid.grid_points(
            with_reference(TABLE, KANNO),
            tmp_path / "map.tif",
            bounds=(139, 35, 139.1, 35.1),
            periods_s=[1],
            kind="fourier",
        )


@pytest.mark.filterwarnings("ignore::ampgrid.AmpgridWarning")
def test_every_layer_says_what_it_is_relative_to(wedge, tmp_path):
    restate(wedge, KANNO, "wsr = 'wsr.csv'")
    observed = pd.read_csv(wedge.folder / "observed.csv")
    observed.iloc[:, :4].assign(wsr=2).to_csv(wedge.folder / "wsr.csv", index=False)
    section = "[response_spectra]\nmagnitude = 6\ndistance_km = 40\n"
    wedge.edit("[maps]", f"{section}reference_vs30_m_s = 760\n[maps]")
    wedge.edit("139.2, 35.1", "139.02, 35.02")
    with pytest.warns(AmpgridWarning, match="WSR is left out"):
        ampgrid.build(wedge.file, tmp_path / "maps")
    build = open_build(tmp_path / "maps")
    found = {
        quantity: build.find(quantity)[0].layer.relative_to
        for quantity in ("amplification", "theoretical", "sa")
    }
    assert found["amplification"] == KANNO
    assert found["theoretical"] == Reference(rock="bedrock", vs30_m_s=2000)
    assert (found["sa"].kind, found["sa"].vs30_m_s) == ("response", 760)
