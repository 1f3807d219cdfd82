"""On a first run, a second process compiles the stations' kernels beside the command.

Numba compiles on one thread. Meanwhile the command reads the model and compiles the
kernels for that and for the theory, and then finds these in the cache. It compiles any
that are not there yet itself, so it never waits.
"""

import gc
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module


@contextmanager
def compiling_ahead(likely_method: str) -> Iterator[None]:
    """Start that process, if there is a core for it and a cache that needs it.

    `likely_method` is "two-step", or "kriging" to leave out the kernels for that.
    """
    from ampgrid import jit
    from ampgrid.response.transfer import SLOWEST_KERNEL
    from ampgrid.threads import available_cores

    process = None
    if available_cores() > 1 and jit.is_missing_from_cache(SLOWEST_KERNEL):
        with suppress(OSError):  # The command can do without.
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, likely_method],
                env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    try:
        yield
    finally:
        if process:
            process.kill()
            process.wait()


def _compile(likely_method: str) -> None:
    """Run each kernel on made-up stations, in the order in which a build needs them."""
    import numpy as np

    from ampgrid.correction.ratios import compile_search
    from ampgrid.gridding import GriddingSettings, Predictors, two_step
    from ampgrid.gridding.kriging import krige
    from ampgrid.response import Smoothing
    from ampgrid.response.random_vibration import PeakMeter, PointSource
    from ampgrid.threads import serial_blas
    from ampgrid.velocity import Columns

    x_m, y_m, values = np.random.default_rng(0).uniform(0, 3e4, (3, 100))
    values /= 3e4
    predictors = Predictors({"number": x_m})
    compile_search()
    if likely_method == "two-step":
        bounds_m = (0.0, 0.0, 3e4, 3e4)
        field = two_step(x_m, y_m, values[:, None], bounds_m, GriddingSettings())
        field.predict(x_m, y_m)
    with serial_blas():
        plain = krige(x_m, y_m, values)
        plain.mean(x_m, y_m)
        column = Columns(*np.ones((4, 1, 1)))
        column.vs30_m_s()
        column.quarter_wavelength(np.ones(1))
        product = krige(x_m, y_m, values, predictors=predictors)
        meter = PeakMeter.of(PointSource(7, 30, 10, 0.04), [1.0], Smoothing())
        meter.peaks(meter.motion[None])
        product.predict(x_m, y_m, None, predictors)
        # Few stations take the variance in double precision.
        krige(x_m[:9], y_m[:9], values[:9]).variance(x_m, y_m)
    import_module("matplotlib.font_manager")  # It lists the fonts, once for all runs.


if __name__ == "__main__":
    gc.disable()  # This process is brief, and the command is on its heels.
    _compile(sys.argv[1])
