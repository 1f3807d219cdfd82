"""Folds, the nesting of a validation, and a build's quick check; all synthetic."""

import io

import numpy as np
import pandas as pd
import pytest

from ampgrid.errors import AmpgridWarning
from ampgrid.project.validate import validate
from ampgrid.validation.baselines import check_against_baselines
from ampgrid.validation.folds import leave_out, spatial_blocks
from ampgrid.validation.methods import ModelMethods

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("scheme", [leave_out, spatial_blocks])
def test_each_station_is_held_out_once_with_its_twin_in_any_order(scheme):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 1e5, (40, 2))
    points = np.r_[points, points[:5], points[5:10] + 20]

    def folds(order):
        fold = np.full(50, -1)
        for number, (train, test) in enumerate(scheme(*points[order].T, 7)):
            assert sorted([*train, *test]) == list(range(50))
            assert (fold[order[test]] == -1).all()
            fold[order[test]] = number
        return fold

    fold = folds(np.arange(50))
    assert set(np.bincount(fold[:40])) == {5, 6}
    np.testing.assert_array_equal(fold[40:], fold[:10])
    np.testing.assert_array_equal(folds(rng.permutation(50)), fold)


def test_blocks_are_whole_clusters():
    centres = np.repeat([[0, 0], [1e5, 0], [0, 7e4], [1e5, 7e4]], 10, axis=0)
    points = np.random.default_rng(1).normal(centres, 3e3)
    blocks = sorted(test.tolist() for _, test in spatial_blocks(*points.T, 4))
    assert blocks == np.arange(40).reshape(4, 10).tolist()


def test_hidden_stations_take_part_in_nothing(basin):
    lon, lat = basin.places(30)
    rng = np.random.default_rng(2)
    honest = basin.theory(lon, lat) * 10 ** rng.normal(0, 0.1, (30, 21))
    spoiled = honest.copy()
    spoiled[20:] *= 10 ** rng.normal(1, 1, (10, 21))
    predictions = []
    for values in (honest, spoiled):
        fitted = basin.fit(observed=basin.table(lon, lat, values))
        methods = ModelMethods(fitted.network, fitted.gridder).by_name()
        split = (np.arange(20), np.arange(20, 30), np.arange(3))
        predictions.append([method(*split) for method in methods.values()])
    assert len(predictions[0]) == 8
    for first, second in zip(*predictions, strict=True):
        np.testing.assert_array_equal(first.log10, second.log10)
        np.testing.assert_array_equal(first.variance, second.variance)


def smooth_factor(basin, count):
    """The theory is right but for a smooth factor and a station's own noise."""
    lon, lat = basin.places(count)
    noise = np.random.default_rng(3).normal(0, 0.05, (count, 1))
    factor = 0.1 + 0.25 * np.sin(9 * lon + 5 * lat)[:, None] + noise
    return basin.table(lon, lat, basin.theory(lon, lat) * 10**factor)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("correction", ["ratios", "spectral"])
def test_a_good_correction_is_scored_without_a_warning(basin, correction):
    fitted = basin.fit(correction, observed=smooth_factor(basin, 60))
    rmse = check_against_baselines(fitted).groupby("method").rmse_log10.mean()
    assert set(rmse.index) == {"theory", "theory-scaled", "station-mean", fitted.name}
    assert rmse[fitted.name] < 0.6 * rmse.drop(fitted.name).min()


def test_a_correction_that_loses_names_the_better_setting(basin):
    lon, lat = basin.places(50)
    unlike_theory = 10 ** np.random.default_rng(4).normal(0.2, 0.05, (50, 21))
    correction = basin.fit(observed=basin.table(lon, lat, unlike_theory))
    with pytest.warns(AmpgridWarning, match='stations\' mean.*= "spectral".*= "auto"'):
        scores = check_against_baselines(correction)
    rmse = scores.groupby("method").rmse_log10.mean()
    assert rmse["spectral"] < 1.1 * rmse["station-mean"], "the mean is the truth here"


def test_spectral_learns_a_shift_of_the_peaks_from_the_whole_band(basin):
    lon, lat = basin.places(60)
    noise = np.random.default_rng(5).normal(0, 0.03, (60, 21))
    shifted = basin.theory(lon, lat, fmr=10 ** (0.08 * np.sin(8 * lon + 6 * lat)))
    whole = basin.table(lon, lat, shifted * 10**noise)
    alone = whole[np.isin(whole.frequency_hz.round(6), basin.map_hz)]
    with_band, without = (
        check_against_baselines(basin.fit("spectral", observed=table)).query(
            "method == 'spectral'"
        )
        for table in (whole, alone)
    )
    assert with_band.rmse_log10.mean() < 0.6 * without.rmse_log10.mean()


def test_validate_a_project(basin, run):
    outcome = run("validate", basin.project(smooth_factor(basin, 60)), "--folds", 5)
    assert outcome.exit_code == 0, outcome.stderr
    assert outcome.stdout.startswith(
        "method,scheme,period_s,n,bias_log10,rmse_log10,coverage_95\n"
    )
    scores = pd.read_csv(io.StringIO(outcome.stdout))
    assert len(scores) == 8 * 3 * 3
    assert set(scores.n) == {60}
    means = scores.groupby(["scheme", "method"]).mean()
    rmse, coverage = means.rmse_log10, means.coverage_95["leave-out"]
    assert rmse["in-sample", "two-step"] < rmse["leave-out", "two-step"] / 2
    assert rmse["leave-out", "spectral"] < 0.08 < rmse["spatial-block", "spectral"]
    assert coverage.dropna().index.tolist() == ["kriging", "ratios-kriging", "spectral"]
    assert coverage.dropna().between(0.88, 0.99).all()


def test_validate_says_what_it_could_not_score(basin):
    observed = smooth_factor(basin, 12).query("0.99 < frequency_hz < 1.01")
    with pytest.warns(AmpgridWarning) as caught:
        scores = validate(basin.project(observed), folds=3)
    said = " ".join(str(warning.message) for warning in caught)
    assert "Nothing is scored at 0.25, 2 s" in said
    assert "ratios-two-step and ratios-kriging cannot be scored" in said
    assert set(scores.period_s) == {1}


def test_validate_needs_observations(basin, run):
    outcome = run("validate", basin.project())
    assert outcome.exit_code == 2
    assert "no observed amplification" in outcome.stderr


def test_a_large_table_scores_as_it_would_with_every_fold_refitted():
    rng = np.random.default_rng(3)
    lon, lat, soil = rng.uniform(0, 1, (3, 1100))
    logs = 0.3 * np.sin(7 * lon) * np.cos(5 * lat) + 0.4 * soil
    sigma = rng.uniform(0.02, 0.2, 1100)
    logs += rng.normal(0, np.hypot(0.1, sigma))
    table = pd.DataFrame(
        {"lon": 139 + lon, "lat": 35 + lat, "amplification": 10**logs}
    ).assign(soil=10**soil, sigma_log10=sigma)
    quick, slow = (
        validate(table, covariates=["soil"], folds=3, refit=refit)
        for refit in (False, True)
    )
    assert not quick.equals(slow)
    labels = ["method", "scheme", "n"]
    assert quick[labels].equals(slow[labels])
    for scheme, within in (("in-sample", 0.002), ("leave-out", 0.01)):
        for name in ("rmse_log10", "coverage_95"):
            ours, theirs = (t[name][t["scheme"] == scheme] for t in (quick, slow))
            np.testing.assert_allclose(ours, theirs, rtol=within)
    np.testing.assert_allclose(quick["rmse_log10"], slow["rmse_log10"], rtol=0.05)
