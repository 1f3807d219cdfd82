"""The tension spline by GMT's own ``surface``, through PyGMT."""

import importlib
from types import ModuleType

import numpy as np

from ampgrid.arrays import Floats
from ampgrid.errors import MissingDependencyError, warn
from ampgrid.gridding.spline import spread_axes, tension_spline

# GMT's default limit stops it far from the solution. This one is at the rounding of its
# single-precision nodes, which may never settle, so the iterations are capped as well.
_CONVERGENCE = 1e-8
_ITERATIONS_PER_NODE = 12
_FEWEST_ITERATIONS = 20_000
_SLOW_NODES = 20_000
_CONVERGED = 1e-4


def gmt_spline(
    shape: tuple[int, int], col: Floats, row: Floats, values: Floats, tension: float
) -> Floats:
    """Do what `tension_spline` does, by iterating GMT to convergence."""
    exact = tension_spline(shape, col, row, values, tension)
    if len(col) < 4 or len(spread_axes(col, row)) < 2:
        warn(
            "GMT cannot fit its plane to so few points, or to points in a line: "
            'spline = "direct" was used instead.'
        )
        return exact
    nodes = shape[0] * shape[1]
    if nodes > _SLOW_NODES:
        warn(
            f"GMT may need from minutes to days to converge on {nodes:,} nodes. "
            'spline = "direct" solves the same equations in seconds.'
        )
    iterations = max(_ITERATIONS_PER_NODE * nodes, _FEWEST_ITERATIONS)
    fields = np.stack(
        [surface(shape, col, row, value, tension, iterations) for value in values.T]
    )
    # GMT does not say how far from the solution it stopped.
    if (left := np.abs(fields - exact).max()) > _CONVERGED:
        warn(
            f"GMT stopped up to {left:.2g} from the solution of its equations. "
            'spline = "direct" reaches it.'
        )
    return fields


def surface(
    shape: tuple[int, int],
    col: Floats,
    row: Floats,
    value: Floats,
    tension: float,
    iterations: int,
    convergence: float = _CONVERGENCE,
) -> Floats:
    """Run ``gmt surface`` for one field, and return its nodes with row 0 south."""
    options = [
        f"-R0/{shape[1] - 1}/0/{shape[0] - 1}",
        "-I1",
        "-Qr",  # Or GMT would move the edges to suit its multigrid.
        f"-T{tension}",
        f"-C{convergence}",
        f"-N{iterations}",
        "-Ve",
        "--GMT_HISTORY=false",
    ]
    vectors = [np.ascontiguousarray(vector) for vector in (col, row, value)]
    with (
        load_pygmt().clib.Session() as session,
        session.virtualfile_from_vectors(vectors) as points,
        session.virtualfile_out(kind="grid") as grid,
    ):
        session.call_module("surface", [points, f"-G{grid}", *options])
        return np.array(session.virtualfile_to_raster(vfname=grid), dtype=float)


def load_pygmt() -> ModuleType:
    """Import PyGMT, or say how to install it and the GMT library behind it."""
    try:
        return importlib.import_module("pygmt")
    except Exception as error:  # PyGMT's own errors cannot be named without it.
        cause = str(error).partition("\n")[0]
        raise MissingDependencyError(
            f'spline = "gmt" needs PyGMT and the GMT library, which pip cannot install '
            f"({cause}). On Debian 12: apt install gmt libgmt-dev, then pip install "
            '"pygmt<0.17". With conda: conda install -c conda-forge pygmt. The '
            'default, spline = "direct", solves the same equations and needs neither.'
        ) from error
