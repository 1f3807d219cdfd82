"""The tension spline beside GMT's, and alone on a lattice the size of Japan's.

Run as ``python tests/benchmarks/spline.py [--japan]``. The stations are synthetic.
GMT is given the fewest iterations, to within a factor of 1.4, that bring it within
1e-5 of the solution, and only that last run is counted. Times are CPU, on one thread.
"""

import resource
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from ampgrid.gridding import GriddingSettings, capacitance, two_step
from ampgrid.gridding.gmt import load_pygmt, surface
from ampgrid.gridding.spline import tension_spline

SHAPE, STATIONS, TENSION, SAME_ANSWER = (97, 129), 546, 0.25, 1e-5


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def layouts():
    """Where stations may stand. GMT is quickest when they leave no wide gap."""
    row, col = np.indices(SHAPE)
    on_map = (np.minimum(row, row[::-1]) >= 10) & (np.minimum(col, col[:, ::-1]) >= 10)
    return {
        "spread evenly to the edges": np.ones(SHAPE, dtype=bool),
        "on land, with a sea and a margin": on_map & (row > 0.5 * col - 10),
    }


def beside_gmt(layout, allowed):
    rng = np.random.default_rng(0)
    node = np.sort(rng.choice(np.flatnonzero(allowed), STATIONS, replace=False))
    row, col = np.divmod(node, SHAPE[1]) + rng.uniform(-0.49, 0.49, (2, STATIONS))
    value = rng.normal(0, 0.15, STATIONS)

    def from_scratch():
        capacitance._plate.cache_clear()
        return tension_spline(SHAPE, col, row, value[:, None], TENSION)[0]

    exact = from_scratch()
    ours_s = np.median([timed(from_scratch)[1] for _ in range(7)])
    print(
        f"{SHAPE[1]} by {SHAPE[0]} nodes, {STATIONS} stations {layout}: {ours_s:.4f} s"
    )

    load_pygmt()
    for step in range(20):
        iterations = round(1000 * 2 ** (step / 2))
        nodes, gmt_s = timed(surface, SHAPE, col, row, value, TENSION, iterations)
        apart = np.abs(nodes - exact).max()
        print(f"  GMT -N{iterations}: {gmt_s:.2f} s, {apart:.1e} away", flush=True)
        if apart < SAME_ANSWER:
            print(f"{gmt_s / ours_s:.0f} times GMT's speed")
            return
    sys.exit("GMT did not reach the same answer.")


def japan():
    """Eight fields, each at its own stations, along an arc through 2,400 km square."""
    rng = np.random.default_rng(0)
    angle = rng.uniform(0, np.pi / 2, 2600)
    radius_m = rng.uniform(2.15e6, 2.4e6, 2600)
    x_m, y_m = radius_m * np.sin(angle), 2.4e6 - radius_m * np.cos(angle)
    values = rng.normal(0, 0.15, (2600, 8))
    values[rng.random(values.shape) < 0.03] = np.nan
    bounds_m = (0, 0, 2.4e6, 2.4e6)
    field, seconds = timed(two_step, x_m, y_m, values, bounds_m, GriddingSettings())
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print(
        f"{field.coarse[0].size:,} nodes, 2,600 stations, 8 station sets: "
        f"{seconds:.1f} s, {peak_mb:.0f} MB at the process's peak"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        if "--japan" in sys.argv:
            japan()
        else:
            for layout, allowed in layouts().items():
                beside_gmt(layout, allowed)
