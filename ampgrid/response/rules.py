"""Where to evaluate a column within a stretch of a window, and how to interpolate.

Positions run from -1 to 1. Nodes are those of Gauss quadrature for the stretch's
weight, so the interpolation's error has no low moments and mostly cancels in the mean.
"""

import numpy as np

from ampgrid.arrays import Floats, Floats32
from ampgrid.response.lanes import WIDTH

FEWEST_NODES, MOST_NODES = 4, 8
"""Rule n - FEWEST_NODES has n nodes, and serves a whole window."""

PART = MOST_NODES - FEWEST_NODES + 1
"""The rule for a part of a window, where the weight is nearly even."""


def _midpoints(count: int) -> Floats:
    return (2 * np.arange(count) + 1.0) / count - 1


def _gauss(nodes: int, weight: Floats) -> tuple[Floats, Floats]:
    """Find the nodes, and what turns values there into the last orthonormal term."""
    x = _midpoints(len(weight))
    basis, _ = np.linalg.qr(np.sqrt(weight)[:, None] * np.vander(x, nodes, True))
    positions, vectors = np.linalg.eigh(basis.T @ (x[:, None] * basis))  # Golub-Welsch
    return positions, vectors[0] * vectors[-1]


def _tables() -> tuple[Floats32, Floats32, Floats32, Floats32]:
    # Even and odd midpoints fill one group of lanes each, so a lane holds neighbours.
    samples = _midpoints(2 * WIDTH).reshape(WIDTH, 2).T.ravel()
    lobe = np.sinc(_midpoints(256)) ** 4
    rules = [(nodes, lobe) for nodes in range(FEWEST_NODES, MOST_NODES + 1)]
    rules.append((MOST_NODES, np.ones_like(lobe)))
    positions = np.zeros((len(rules), WIDTH), np.float32)
    last_term = np.zeros((len(rules), MOST_NODES), np.float32)
    lagrange = np.zeros((len(rules) * MOST_NODES, 2 * WIDTH), np.float32)
    for rule, (nodes, weight) in enumerate(rules):
        x, last_term[rule, :nodes] = _gauss(nodes, weight)
        positions[rule, :nodes] = x
        basis = np.vander(samples, nodes) @ np.linalg.inv(np.vander(x))
        lagrange[rule * MOST_NODES :][:nodes] = basis.T
    return samples[None].astype(np.float32), positions, last_term, lagrange


# SAMPLES[0] holds the midpoints, and NODES[rule] the nodes. The value at node k counts
# by LAST_TERM[rule, k] in the polynomial's last term, and by the row
# LAGRANGE[rule * MOST_NODES + k] in its values at the midpoints.
SAMPLES, NODES, LAST_TERM, LAGRANGE = _tables()
