"""The tension spline by GMT's own ``surface``, through PyGMT."""

import importlib
from types import ModuleType

import numpy as np

from ampgrid.arrays import Floats
from ampgrid.errors import MissingDependencyError

# GMT's default limit stops it far from the solution of its equations.
_CONVERGENCE = 1e-8
_MOST_ITERATIONS = 200_000


def gmt_spline(
    shape: tuple[int, int],
    col: Floats,
    row: Floats,
    values: Floats,
    tension: float,
    *,
    convergence: float = _CONVERGENCE,
) -> Floats:
    """Iterate until no node changes by more than ``convergence``.

    The other arguments and the result are those of ``tension_spline``.
    """
    pygmt = load_pygmt()
    height, width = shape
    fields = np.empty((values.shape[1], height, width))
    for field, value in zip(fields, values.T, strict=True):
        with pygmt.clib.Session() as session:
            with (
                session.virtualfile_from_vectors((col, row, value.copy())) as points,
                session.virtualfile_out(kind="grid") as grid,
            ):
                # Without -Qr, GMT moves the edges to suit its multigrid.
                session.call_module(
                    "surface",
                    [
                        points,
                        f"-G{grid}",
                        f"-R0/{width - 1}/0/{height - 1}",
                        "-I1",
                        "-Qr",
                        f"-T{tension}",
                        f"-C{convergence}",
                        f"-N{_MOST_ITERATIONS}",
                        "-Ve",
                        "--GMT_HISTORY=false",
                    ],
                )
                field[:] = session.virtualfile_to_raster(vfname=grid).to_numpy()
    return fields


def load_pygmt() -> ModuleType:
    """Import PyGMT, or say how to install it and the GMT library behind it."""
    try:
        return importlib.import_module("pygmt")
    except Exception as error:  # PyGMT's own errors cannot be named without it.
        cause = str(error).partition("\n")[0]
        raise MissingDependencyError(
            f'spline = "gmt" needs PyGMT and the GMT library, which pip cannot install '
            f"({cause}). On Debian 12: apt install gmt libgmt-dev, then pip install "
            '"pygmt<0.17". With conda: conda install -c conda-forge pygmt. The default, '
            'spline = "direct", solves the same equations and needs neither.'
        ) from error
