"""Step 1: a spline in tension through one point to a node."""

import numpy as np
from scipy.sparse.linalg import splu

from ampgrid.arrays import Floats
from ampgrid.errors import InputError
from ampgrid.gridding.capacitance import solve_by_forces
from ampgrid.gridding.equations import Equations, spline_equations

# Points give no slope across a strip narrower than this share of its length, or than
# this many spacings: the noise of a line of stations would tilt the whole map.
_THINNEST_SHARE = 0.05
_THINNEST_SPACINGS = 0.5

# With less tension the edges hardly hold the plate, and mirrors cannot imitate them.
_SLACK = 0.01
# With none at all only the points hold a twist, and three cannot.
_LEAST_TENSION = 1e-9
_MOST_BYTES = 2e9


def tension_spline(
    shape: tuple[int, int], col: Floats, row: Floats, values: Floats, tension: float
) -> Floats:
    """Solve the equations that GMT's ``surface`` iterates toward.

    Parameters
    ----------
    shape
        Rows and columns of the lattice.
    col, row
        Fractional places of the points, shape (m,), each nearest to a different node.
    values
        Shape (m, k): k fields, which share one factorisation.
    tension
        From 0 to 1.

    Returns
    -------
    The nodes, shape (k, ny, nx).
    """
    points = np.column_stack([col, row])
    centre, level = points.mean(axis=0), values.mean(axis=0)
    axes = spread_axes(col, row)
    if tension < _SLACK and len(axes) < 2:
        raise InputError(
            f"With a tension of {tension:g}, points in a line leave the spline free to "
            "tilt across it.",
            mend=f"Raise tension to {_SLACK} or more.",
        )
    slope = axes.T @ np.linalg.lstsq((points - centre) @ axes.T, values - level)[0]

    equations = spline_equations(shape, max(tension, _LEAST_TENSION), col, row)
    # Adding the shift, rather than taking it off, is what GMT does.
    residual = values - level - (points - centre - equations.shift) @ slope
    solve = solve_by_forces if _forces_are_cheaper(equations) else solve_sparse
    nodes = solve(equations, residual)

    nodes += level[:, None, None]
    nodes += slope[0, :, None, None] * (np.arange(shape[1]) - centre[0])
    nodes += slope[1, :, None, None] * (np.arange(shape[0]) - centre[1])[:, None]
    return nodes


def spread_axes(col: Floats, row: Floats) -> Floats:
    """Return the none, one or two unit vectors along which points can give a slope."""
    variance, axes = np.linalg.eigh(np.cov(col, row, bias=True))
    least = max(_THINNEST_SHARE**2 * variance[-1], _THINNEST_SPACINGS**2)
    return np.asarray(axes.T[variance >= least], dtype=float)


def solve_sparse(equations: Equations, values: Floats) -> Floats:
    """Return the nodes, shape (k, ny, nx), by one sparse factorisation."""
    right = np.zeros((equations.shape[0] * equations.shape[1], values.shape[1]))
    right[equations.node] = values
    factors = splu(
        equations.matrix(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01
    )
    return np.ascontiguousarray(factors.solve(right).T).reshape(-1, *equations.shape)


def _forces_are_cheaper(equations: Equations) -> bool:
    """Choose between two solvers that give the same answer, by a rough count of work.

    Forces win unless the lattice is crowded with points or is a long, thin strip.
    """
    short, long = sorted(equations.shape)
    nodes, points = short * long, len(equations.node)
    sparse_bytes = 250 * nodes * np.log2(short) ** 1.3
    sparse_work = 6000 * nodes * short
    force_bytes = 8.0 * (points**2 + 8 * long**2 + 12 * nodes)
    force_work = points**3 + 1500 * points**2 + 100 * nodes * long + 10 * long**3
    if equations.tension < _SLACK:
        force_bytes = np.inf
    if min(sparse_bytes, force_bytes) > _MOST_BYTES:
        raise InputError(
            f"A spline of {nodes:,} nodes through {points:,} points, at a tension of "
            f"{equations.tension:.4f}, would need too much memory.",
            mend=f"Raise coarse_km, and keep tension above {_SLACK}.",
        )
    return bool(
        force_bytes <= _MOST_BYTES
        and (force_work < sparse_work or sparse_bytes > _MOST_BYTES)
    )
