"""Krige 5,000 synthetic stations onto 2 million cells, beside the exact variance.

The exact variance is timed on a sample of the cells, where it also checks ours.
"""

import resource
import time

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from ampgrid.gridding.kriging import krige
from ampgrid.threads import serial_blas

STATIONS, SIDE_CELLS, TILE, CELL_M, SAMPLE = 5000, 1536, 512, 250.0, 2000


def network(rng):
    """Half the stations in ten cities, over a field of random waves plus noise."""
    side_m = SIDE_CELLS * CELL_M
    cities = np.repeat(rng.uniform(0, side_m, (10, 2)), STATIONS // 20, axis=0)
    points = np.r_[rng.normal(cities, 8e3), rng.uniform(0, side_m, (STATIONS // 2, 2))]
    waves = rng.normal(size=(2, 400)) / np.abs(rng.normal(size=400)) / 20e3
    field = np.cos(points @ waves + rng.uniform(0, 2 * np.pi, 400)).sum(axis=1)
    return points, 0.2 * field / np.sqrt(200) + rng.normal(0, 0.1, STATIONS)


@serial_blas()
def main():
    rng = np.random.default_rng(0)
    points, values = network(rng)
    start = time.process_time()
    field = krige(*points.T, values)
    fitted = time.process_time()
    for row, col in np.ndindex(SIDE_CELLS // TILE, SIDE_CELLS // TILE):
        y, x = CELL_M * np.mgrid[:TILE, :TILE].reshape(2, -1)
        field.predict(x + col * TILE * CELL_M, y + row * TILE * CELL_M)
    ours_s = time.process_time() - fitted
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    covariance = field.covariance
    factor = cholesky(covariance.matrix(points, np.zeros(STATIONS)), lower=True)
    ones = solve_triangular(factor, np.ones(STATIONS), lower=True)
    places = rng.uniform(0, SIDE_CELLS * CELL_M, (SAMPLE, 2))
    begun = time.process_time()
    white = solve_triangular(factor, covariance.at(cdist(points, places)), lower=True)
    exact = covariance.sill + covariance.nugget - np.sum(white**2, axis=0)
    exact += (1 - ones @ white) ** 2 / (ones @ ones)
    exact_s = (time.process_time() - begun) * SIDE_CELLS**2 / SAMPLE
    excess = np.sqrt(field.variance(*places.T) / field.inflation / exact) - 1

    print(f"{STATIONS:,} stations, {SIDE_CELLS**2:,} cells; seconds of CPU")
    print(f"fit {fitted - start:.1f}, mean and sigma {ours_s:.1f}; {peak_mb:.0f} MB")
    print(f"{exact_s / ours_s:.0f} times faster than the exact variance")
    print(f"sigma differs from the exact by at most {np.abs(excess).max():.2%}")


if __name__ == "__main__":
    main()
