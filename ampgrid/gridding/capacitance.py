"""Solve the spline's equations by their point forces, never forming the big matrix.

Away from its m points the spline obeys one separable operator, which six matrix
products invert. What is unknown is then the force at each point, and a constant: a
system of order m + 1, the capacitance matrix of Buzbee et al. (1971). Its entries would
cost a whole solve for each point, so GMRES solves it instead. The preconditioner is the
same matrix for a lattice with mirrors for edges, whose entries come from one table by
the method of images.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy import fft, linalg
from scipy.sparse.linalg import LinearOperator, gmres

from ampgrid.arrays import Floats, Ints
from ampgrid.errors import AmpgridError
from ampgrid.gridding.equations import MIRROR, Equations, edge_coupling
from ampgrid.jit import kernel

# Misfit of the points' equations, relative to their values, at which GMRES stops.
_TOLERANCE = 1e-9
# So few points lie in a few rows, and their part of the table stays in the cache.
_POINTS_AT_ONCE = 32


def solve_by_forces(equations: Equations, values: Floats) -> Floats:
    """Return the nodes, shape (k, ny, nx), for the points' values, shape (m, k)."""
    plate = _plate(equations.shape, equations.tension)
    node, count = equations.node, len(equations.node)
    balance = plate.balance.ravel()[node]
    factors = linalg.lu_factor(
        _mirrored_capacitance(equations, plate, balance),
        overwrite_a=True,
        check_finite=False,
    )

    def deflect(guess: Floats) -> tuple[Floats, Floats]:
        unknowns = linalg.lu_solve(factors, guess, check_finite=False)
        force = unknowns[:count]
        return force, plate.deflection(node, force) + unknowns[count]

    def left_side(guess: Floats) -> Floats:
        force, nodes = deflect(guess)
        at_points = equations.stiffness * force + equations.rows @ nodes.ravel()
        return np.append(at_points, balance @ force)

    system = LinearOperator((count + 1, count + 1), matvec=left_side, dtype=float)
    fields = np.empty((values.shape[1], *equations.shape))
    for field, target in zip(fields, values.T, strict=True):
        guess, failed = gmres(
            system, np.append(target, 0), rtol=_TOLERANCE, restart=100, maxiter=5
        )
        if failed:
            raise AmpgridError(
                "The spline did not converge. Raise tension or coarse_km."
            )
        field[:] = deflect(guess)[1]
    return fields


@dataclass(frozen=True)
class _Axis:
    """The modes of the operator's two Laplacians along one axis.

    Forces go to mirror modes by ``analyse``, on to the modes of the tensioned edge by
    ``convert``, and back to nodes by ``synthesise``. The last mode is the constant.
    """

    mirror_eigenvalues: Floats
    eigenvalues: Floats
    analyse: Floats
    convert: Floats
    synthesise: Floats

    @classmethod
    def of(cls, count: int, tension: float) -> Self:
        mirror_values, mirror_modes, mirror_inverse = _modes(count, MIRROR)
        values, modes, inverse = _modes(count, edge_coupling(tension))
        return cls(mirror_values, values, mirror_inverse, inverse @ mirror_modes, modes)


@dataclass(frozen=True)
class _Plate:
    """The inverse of the free operator, and its approximation by mirrors.

    Attributes
    ----------
    y, x
        The modes along each axis.
    outer, inner
        Inverse eigenvalues of the operator's two factors.
    balance
        The plate is at rest when the forces, times these weights, sum to zero.
    images
        Deflection of an endless plate at each offset from a force that repeats as
        the mirrors would repeat it.
    gap
        Distance from an edge node to its image.
    """

    y: _Axis
    x: _Axis
    outer: Floats
    inner: Floats
    balance: Floats
    images: Floats
    gap: int

    def deflection(self, node: Ints, force: Floats) -> Floats:
        """Return every node's deflection under balanced forces at a few nodes."""
        load = np.zeros(self.outer.shape)
        load.flat[node] = force
        curvature = self.y.analyse @ load @ self.x.analyse.T * self.outer
        spectrum = self.y.convert @ curvature @ self.x.convert.T * self.inner
        return self.y.synthesise @ spectrum @ self.x.synthesise.T


@lru_cache(maxsize=1)
def _plate(shape: tuple[int, int], tension: float) -> _Plate:
    y, x = (_Axis.of(count, tension) for count in shape)
    mirror = np.add.outer(y.mirror_eigenvalues, x.mirror_eigenvalues)
    outer = 1 / ((1 - tension) * mirror - tension)
    inner = np.add.outer(y.eigenvalues, x.eigenvalues)
    inner[-1, -1] = np.inf
    balance = y.analyse.T @ (np.outer(y.convert[-1], x.convert[-1]) * outer) @ x.analyse
    # An edge node weighs as much as 1 / coupling inner ones, so the mirrors that best
    # imitate the edge stand that far out.
    gap = round(2 / edge_coupling(tension)) - 1
    images = _images((shape[0] - 1 + gap, shape[1] - 1 + gap), tension)
    return _Plate(y, x, outer, 1 / inner, balance / balance.mean(), images, gap)


def _modes(count: int, coupling: float) -> tuple[Floats, Floats, Floats]:
    """Return the eigenvalues, modes and inverse modes of a one-axis Laplacian."""
    scale = np.ones(count)
    scale[[0, -1]] = np.sqrt(coupling)
    diagonal = np.r_[-coupling, np.full(count - 2, -2.0), -coupling]
    values, modes = linalg.eigh_tridiagonal(diagonal, scale[:-1] * scale[1:])
    return values, scale[:, None] * modes, modes.T / scale


def _images(half_period: tuple[int, int], tension: float) -> Floats:
    """Return the Green's function of the periodic lattice, over one whole period."""
    y, x = (2 * np.cos(np.linspace(0, np.pi, half + 1)) - 2 for half in half_period)
    laplacian = np.add.outer(y, x)
    symbol = ((1 - tension) * laplacian - tension) * laplacian
    symbol[0, 0] = np.inf
    quarter = fft.idctn(1 / symbol, type=1)
    return np.pad(quarter, [(0, half) for half in half_period], mode="reflect")


def _mirrored_capacitance(
    equations: Equations, plate: _Plate, balance: Floats
) -> Floats:
    """Return the capacitance matrix, were the lattice's edges mirrors."""
    count, width = len(equations.node), equations.shape[1]
    matrix = np.zeros((count + 1, count + 1), order="F")
    _sum_images(
        plate.images,
        plate.gap,
        np.stack(np.divmod(equations.node, width)),
        equations.rows.indptr.astype(np.int64),
        np.stack(np.divmod(equations.rows.indices.astype(np.int64), width)),
        equations.rows.data,
        matrix,
    )
    matrix[np.diag_indices(count)] += equations.stiffness
    matrix[:count, count] = 1
    matrix[count, :count] = balance
    return matrix


@kernel
def _sum_images(
    images: Floats,
    gap: int,
    sources: Ints,
    starts: Ints,
    nodes: Ints,
    weights: Floats,
    matrix: Floats,
) -> None:
    """Apply each point's stencil to the deflection under each unit force."""
    count = sources.shape[1]
    for first in range(0, count, _POINTS_AT_ONCE):
        for source in range(count):
            row, col = sources[0, source], sources[1, source]
            for point in range(first, min(first + _POINTS_AT_ONCE, count)):
                total = 0.0
                for entry in range(starts[point], starts[point + 1]):
                    # Unsigned indices spare Numba's test for negative ones.
                    at = np.uint64(entry)
                    near_y = np.uint64(abs(nodes[0, at] - row))
                    near_x = np.uint64(abs(nodes[1, at] - col))
                    far_y = np.uint64(nodes[0, at] + row + gap)
                    far_x = np.uint64(nodes[1, at] + col + gap)
                    total += weights[at] * (
                        (images[near_y, near_x] + images[near_y, far_x])
                        + (images[far_y, near_x] + images[far_y, far_x])
                    )
                matrix[point, source] = total
