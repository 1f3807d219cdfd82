"""The product kernel against its definition, written out with dense matrices."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import cdist

from ampgrid.gridding import Predictors
from ampgrid.gridding.covariance_fit import RestrictedLikelihood
from ampgrid.gridding.kriging import krige
from ampgrid.gridding.product_kernel import ProductKernel

KERNEL = ProductKernel(
    *(0.01, 4e3, 0.008, 0.0, 0.0, 0.004),
    regional_sill=0.02,
    regional_range_m=4e4,
    likeness_sill=0.01,
    number_weights=(0.3, 0.1),
    class_weights=(0.5,),
)


def scatter(rng, count):
    """Places with a Vs30, a signed anomaly and a class."""
    numbers = {"vs30": 10 ** rng.uniform(2.2, 3, count), "g": rng.normal(size=count)}
    classes = {"unit": rng.choice([3.0, 7.0, 40.0], count)}
    return rng.uniform(0, 1e5, (count, 2)), Predictors(numbers, classes)


def dense(points, predictors, count):
    """Return the prior covariance of all places; the first `count` set the scales."""
    x = np.c_[np.log(predictors.numbers["vs30"]), predictors.numbers["g"]]
    x = (x - x[:count].mean(axis=0)) / x[:count].std(axis=0)
    unit, d = predictors.classes["unit"], cdist(points, points)
    unlike = cdist(x, x, "sqeuclidean", w=[0.3, 0.1]) + 0.5 * (unit[:, None] != unit)
    field = 0.01 * np.exp(-d / 4e3) + (0.02 * np.exp(-d / 4e4) + 0.01) * np.exp(-unlike)
    free_mean = 1e4
    return field + 0.008 * np.eye(len(x)) + 0.004 * x @ x.T + free_mean


@pytest.mark.parametrize(("count", "most"), [(60, 1.00001), (700, 1.2)])
def test_equals_the_conditional_normal(count, most):
    rng = np.random.default_rng(0)
    points, predictors = scatter(rng, count + 300)
    k, values = dense(points, predictors, count), rng.normal(0, 0.2, count)
    gain = np.linalg.solve(k[:count, :count], k[:count, count:])
    exact = np.sqrt(np.diag(k[count:, count:] - k[count:, :count] @ gain))
    stations, cells = predictors.take(slice(count)), predictors.take(slice(count, None))
    field = krige(*points[:count].T, values, predictors=stations, covariance=KERNEL)
    mean, sigma = field.for_maps().predict(*points[count:].T, None, cells)
    within = cells.outside(stations) == 0
    np.testing.assert_allclose(mean[within], (values @ gain)[within], atol=5e-5)
    ratio = (sigma / exact)[within]
    assert 0.9999 < ratio.min() <= ratio.max() < most
    assert np.median(ratio) < 1.05, "with many stations, sigma errs a little high"


def test_a_wide_network_sums_exactly_and_alike_in_any_batch():
    rng = np.random.default_rng(5)
    points, predictors = scatter(rng, 900)
    points *= [40, 3]
    predictors.classes["unit"][::7] = np.nan
    points[600:] = points[600:][np.argsort(points[600:, 0])]
    k, values = dense(points, predictors, 600), rng.normal(0, 0.2, 600)
    k[np.diag_indices(900)] = k.diagonal() + np.isnan(predictors.classes["unit"]) * (
        0.03 * (1 - np.exp(-0.5))
    )
    stations, cells = predictors.take(slice(600)), predictors.take(slice(600, None))
    field = krige(*points[:600].T, values, predictors=stations, covariance=KERNEL)
    mean = field.mean(*points[600:].T, None, cells)
    exact = values @ np.linalg.solve(k[:600, :600], k[:600, 600:])
    within = cells.outside(stations) <= np.isnan(cells.classes["unit"])
    np.testing.assert_allclose(mean[within], exact[within], atol=5e-5)
    mixed = rng.permutation(300)
    again = field.mean(*points[600:][mixed].T, None, cells.take(mixed))
    np.testing.assert_array_equal(again, mean[mixed])


def test_gradient_matches_finite_differences_with_gaps():
    rng = np.random.default_rng(1)
    points, predictors = scatter(rng, 50)
    predictors.numbers["g"][:8] = predictors.classes["unit"][5:12] = np.nan
    values, records = rng.normal(0, 0.2, 50), rng.integers(1, 9, 50)
    field = krige(*points.T, values, predictors=predictors, n_records=records)
    deviance = RestrictedLikelihood(field.stations).deviance
    at = np.array([-4.0, 9, -4, 0.3, -3, -5, -3.5, 10.5, -4, -1, -2, -0.5])
    numeric = approx_fprime(at, lambda parameters: deviance(parameters)[0], 1e-6)
    np.testing.assert_allclose(deviance(at)[1], numeric, atol=1e-3)


def test_it_learns_a_bend_and_a_class_and_ignores_noise():
    rng = np.random.default_rng(2)
    points, predictors = scatter(rng, 600)
    truth = 0.3 * np.cos(7 * np.log10(predictors.numbers["vs30"]))
    truth += 0.2 * (predictors.classes["unit"] == 7)
    values = truth + rng.normal(0, 0.05, 600)
    field = krige(*points[:150].T, values[:150], predictors=predictors.take(slice(150)))
    mean, sigma = field.predict(
        *points[150:].T, None, predictors.take(slice(150, None))
    )
    assert np.std(mean - truth[150:]) < 0.04 < np.std(truth) / 4
    assert 0.92 < np.mean(np.abs(mean - values[150:]) < 1.96 * sigma) < 0.99
    bend, noise = field.covariance.number_weights
    assert noise < bend / 20

    def sigma_with(vs30, unit):
        cell = Predictors(
            {"vs30": np.r_[vs30], "g": np.zeros(1)}, {"unit": np.r_[unit]}
        )
        mean, sigma = field.predict(np.r_[5e4], np.r_[5e4], None, cell)
        assert values.min() < mean[0] < values.max()
        return sigma[0]

    unknowns = [(np.nan, 7.0), (0.0, 7.0), (4000.0, 7.0), (400.0, np.nan), (400.0, 8.0)]
    assert min(sigma_with(*each) for each in unknowns) > 1.5 * sigma_with(400.0, 7.0)


def test_batches_and_the_order_of_stations_change_no_bit():
    rng = np.random.default_rng(3)
    (points, predictors), values = scatter(rng, 320), rng.normal(0, 0.2, 320)
    places, cells = scatter(rng, 1200)

    def fit(order):
        given = {"predictors": predictors.take(order), "covariance": KERNEL}
        return krige(*points[order].T, values[order], **given).for_maps()

    whole = fit(np.arange(320)).predict(*places.T, None, cells)
    other = fit(rng.permutation(320))
    parts = [
        other.predict(*places[part].T, None, cells.take(part))
        for part in np.split(np.arange(1200), [0, 1, 8, 700])
    ]
    mean, sigma = np.hstack(parts)
    np.testing.assert_array_equal(mean, whole[0])
    np.testing.assert_allclose(sigma, whole[1], rtol=1e-12)


def test_held_out_errors_equal_those_of_a_refit():
    rng = np.random.default_rng(4)
    points, predictors = scatter(rng, 40)
    classes = Predictors(classes=predictors.classes)
    kernel = replace(KERNEL, number_weights=())
    values, folds = np.r_[np.nan, rng.normal(0, 0.2, 39)], np.arange(40) % 4
    errors = krige(*points.T, values, predictors=classes, covariance=kernel).held_out(
        folds
    )
    for test in (folds == fold for fold in range(4)):
        rest = np.where(test, np.nan, values)
        refit = krige(*points.T, rest, predictors=classes, covariance=kernel)
        mean = refit.mean(*points[test].T, None, classes.take(test))
        np.testing.assert_allclose(errors[test], values[test] - mean, atol=2e-5)
