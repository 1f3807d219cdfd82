"""The choice among methods: weights for a blend, from errors at held-out stations.

Picking the one method of least error is a noisy choice with a few dozen stations. The
weights here minimise the error of the blend (stacking; Breiman 1996), and lean toward
equal shares until the stations show otherwise.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import nnls

from ampgrid.arrays import Floats, Ints
from ampgrid.correction import Correction
from ampgrid.correction.blend import Blend, Candidate
from ampgrid.correction.fields import Gridder, LogFields, StationValues
from ampgrid.correction.network import Network
from ampgrid.correction.ratio_correction import RatioCorrection
from ampgrid.correction.spectral import SpectralCorrection
from ampgrid.gridding import NO_PREDICTORS
from ampgrid.gridding.field import BlendedField
from ampgrid.validation.folds import deal

_FOLDS = 10
# How many stations' worth the preference for equal shares has.
_PRIOR_STATIONS = 10.0
# How much of a period's evidence is taken from all the periods together.
_POOLED = 0.5
# A smaller share would not pay for its time in a map.
_LEAST_WEIGHT = 0.05


def blend_weights(errors: Floats) -> Floats:
    """Return (c, k) weights from the (c, n, k) errors of c methods at k periods.

    The weights of a period are not negative, and add up to 1. NaN errors are skipped.
    """
    scored = np.isfinite(errors).all(axis=0)
    errors, counts = np.where(scored, errors, 0.0), scored.sum(axis=0)
    products = np.einsum("ank,bnk->kab", errors, errors)
    least = np.einsum("kaa->ka", products).min(axis=1)
    # Relative to the best method's error, so that each period counts alike.
    products /= np.maximum(least, 1e-8 * np.maximum(counts, 1))[:, None, None]
    pooled = products.sum(axis=0) / max(np.count_nonzero(counts), 1)
    ridges = (
        np.eye(len(errors)) * _PRIOR_STATIONS / np.maximum(counts, 1)[:, None, None]
    )
    costs = (1 - _POOLED) * products + _POOLED * pooled + ridges
    return np.column_stack([_cheapest_shares(cost) for cost in costs])


def _cheapest_shares(cost: Floats) -> Floats:
    """Return the shares w that minimise w' cost w."""
    # The least |Rw|² + (Σw - 1)² lies on the same ray as the least |Rw|² with Σw = 1.
    system = np.vstack([np.linalg.cholesky(cost).T, np.ones(len(cost))])
    shares, _ = nnls(system, np.r_[np.zeros(len(cost)), 1.0])
    shares[shares < _LEAST_WEIGHT * shares.sum()] = 0.0
    return np.asarray(shares / shares.sum())


def weigh(
    values: StationValues, held_out: Sequence[Callable[[Ints], Floats]]
) -> Floats:
    """Return (c, k) weights for methods that give (n, k) errors in given folds."""
    folds = deal(values.x_m, values.y_m, _FOLDS)
    return blend_weights(np.array([errors(folds) for errors in held_out]))


def blend_points(
    values: StationValues, gridder: Gridder, fields: list[LogFields]
) -> tuple[list[LogFields], Floats]:
    """Blend each period's field, kriged with predictors, with the one kriged without.

    The (k,) weights of those with predictors are returned too.
    """
    bare = values.using(NO_PREDICTORS)
    plain = [gridder.fit(bare.select(np.r_[k])) for k in range(len(fields))]

    def errors(method: list[LogFields], folds: Ints) -> Floats:
        return np.hstack([np.asarray(each.surface.held_out(folds)) for each in method])

    weights = weigh(values, [partial(errors, plain), partial(errors, fields)])
    blends = [
        replace(full, surface=BlendedField((without.surface, full.surface), shares))
        for without, full, shares in zip(plain, fields, weights.T, strict=True)
    ]
    return blends, weights[1]


def fit_named(
    name: str, network: Network, gridder: Gridder, knots_hz: Floats
) -> Candidate | None:
    """Fit one of the corrections to a network, if its stations can support it."""
    if not name.startswith("ratios-"):
        return SpectralCorrection.fit(network, gridder, knots_hz, name)
    if not len(network.ratios.fitted):
        return None
    gridder = gridder.using(name.removeprefix("ratios-"))
    return RatioCorrection.fit(
        network.ratios, gridder, network.smoothing, network.frequency_hz
    )


def fit_blend(network: Network, fit: Callable[[str], Candidate | None]) -> Blend:
    """Blend the corrections that have a sigma; `fit` fits one, by name."""
    names = ["kriging", "ratios-kriging", "spectral"]
    # A deep model's depths alone give the product kernel only noise to follow.
    if network.has_predictors or network.has_soil:
        names.append("spectral-predictors")
    parts = {name: part for name in names if (part := fit(name))}
    weights = weigh(
        network.values, [partial(part.held_out, network) for part in parts.values()]
    )
    named = dict(zip(parts, weights, strict=True))
    return Blend(parts, named, network.smoothing, network.frequency_hz)


def choose(correction: Correction) -> Correction:
    """Return the blend for the stations to which a spectral correction was fitted."""
    method, network, gridder = correction.method, correction.network, correction.gridder
    assert isinstance(method, SpectralCorrection)
    assert network
    assert gridder

    def fit(name: str) -> Candidate | None:
        if name == correction.name:
            return method
        return fit_named(name, network, gridder, method.knots_hz)

    return replace(correction, name="auto", method=fit_blend(network, fit))
