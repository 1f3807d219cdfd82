"""Invert synthetic spectra of the size of Ito et al. (2021), beside SciPy's lsqr.

Run as ``python tests/benchmarks/inversion.py [--frequencies N] [--table]``.

The solvers' times are CPU seconds on one core, and the command's go by the clock.
Each solver gets the same arrays. lsqr has one call for each
frequency, with its columns scaled to unit length, which is its usual preconditioner;
it gives no standard errors, while ours gives all of them. With ``--table`` the spectra
also go through the command, from a CSV file (some 1.2 GB, in the temporary folder) and
from Parquet.
"""

import argparse
import io
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from pyarrow import csv, parquet
from scipy import sparse
from scipy.sparse.linalg import lsqr
from scipy.spatial.distance import cdist
from threadpoolctl import threadpool_limits

from ampgrid.estimate.git.separation import Network, separate
from ampgrid.tables import write_table
from ampgrid.threads import thread_limit

RECORDS, STATIONS, EVENTS = 150_468, 2_593, 1_734
NOISE_LOG10 = 0.25


def japan_like(rng):
    """Return records within 200 km, on an arc of land 2,000 km by 200 km."""
    stations = rng.uniform([0, 0], [2000, 200], (STATIONS, 2))
    events = rng.uniform([0, -50], [2000, 250], (EVENTS, 2))
    distance_km = np.hypot(cdist(events, stations), rng.uniform(5, 60, (EVENTS, 1)))
    reach = (
        distance_km
        * rng.lognormal(0, 0.4, (EVENTS, 1))
        * rng.lognormal(0, 0.4, distance_km.shape)
    )
    reach[distance_km > 200] = np.inf
    chosen = np.sort(np.argpartition(reach.ravel(), RECORDS)[:RECORDS])
    event, station = np.unravel_index(chosen, reach.shape)
    reference = np.arange(STATIONS) == np.bincount(station).argmax()
    return Network(
        event, station, -distance_km[event, station, None], EVENTS, reference
    )


def spectra(rng, network, frequency_hz, missing):
    """Return log amplitudes without spreading, and the true sites."""
    logs = np.empty((len(frequency_hz), RECORDS), np.float32)
    sites = rng.normal(0.4, 0.3, (len(frequency_hz), STATIONS))
    sites[:, network.reference] = 0
    for row, site, f in zip(logs, sites, frequency_hz, strict=True):
        row[:] = rng.normal(1, 0.7, EVENTS)[network.event] + site[network.station]
        row += network.path[:, 0] * np.pi * f**0.3 / (3.5 * 120 * np.log(10))
        row += rng.normal(0, NOISE_LOG10, RECORDS)
        row[rng.random(RECORDS) < missing] = np.nan
    return logs, sites


def by_lsqr(logs, network):
    rows, ones = np.arange(RECORDS), np.ones(RECORDS)
    design = sparse.hstack(
        [
            sparse.csr_array((ones, (rows, network.station)), (RECORDS, STATIONS)),
            sparse.csr_array((ones, (rows, network.event)), (RECORDS, EVENTS)),
            sparse.csr_array(network.path),
        ],
        format="csr",
    )
    scale = 1 / np.sqrt(design.power(2).sum(axis=0).clip(1))
    design = sparse.csr_array(design * scale)
    sites = np.empty((len(logs), STATIONS))
    for row, site in zip(logs, sites, strict=True):
        present = ~np.isnan(row)
        matrix = design if present.all() else design[present]
        terms = (
            scale * lsqr(matrix, row[present].astype(float), atol=1e-8, btol=1e-8)[0]
        )
        site[:] = terms[:STATIONS] - terms[:STATIONS][network.reference]
    return sites


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def peak_gb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9


def write_spectra(path, logs, network, frequency_hz):
    with path.open("w") as file:
        file.write("event,station,lon,lat,distance_km,frequency_hz,amplitude\n")
        for start in range(0, RECORDS, 5000):
            record, at = np.nonzero(~np.isnan(logs[:, start : start + 5000].T))
            record += start
            station, distance_km = network.station[record], -network.path[record, 0]
            columns = {
                "event": pd.Categorical(network.event[record]).map("E{}".format),
                "station": pd.Categorical(station).map("S{}".format),
                "lon": 130 + station / 200,
                "lat": 35,
                "distance_km": distance_km.round(3),
                "frequency_hz": frequency_hz.round(4)[at],
                "amplitude": (10 ** logs[at, record] / distance_km).astype(np.float32),
            }
            text = io.StringIO()
            write_table(pd.DataFrame(columns), text)
            file.write(text.getvalue().partition("\n")[2])


def through_the_command(logs, network, frequency_hz, solve_s):
    with tempfile.TemporaryDirectory() as folder:
        text, packed = Path(folder, "spectra.csv"), Path(folder, "spectra.parquet")
        write_spectra(text, logs, network, frequency_hz)
        parquet.write_table(csv.read_csv(text), packed)
        for path in (text, packed):
            out = path.with_stem("observed")
            command = [sys.executable, "-m", "ampgrid", "estimate", "git", path]
            command += [f"--reference=S{network.reference.argmax()}", "--out", out]
            before_s, start_s = children_s(), time.perf_counter()
            subprocess.run(command, check=True, capture_output=True)
            seconds, cpu_s = time.perf_counter() - start_s, children_s() - before_s
            print(
                f"From {path.stat().st_size / 1e9:.2f} GB of {path.suffix}: "
                f"{seconds:.1f} s ({cpu_s:.1f} of CPU), "
                f"{seconds / solve_s[1]:.1f} times its own solve and "
                f"{seconds / solve_s[0]:.1f} times that with every value present"
            )


def children_s():
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frequencies", type=int, default=200)
    parser.add_argument("--table", action="store_true")
    options = parser.parse_args()
    rng = np.random.default_rng(0)
    network = japan_like(rng)
    frequency_hz = np.geomspace(0.1, 20, options.frequencies)
    print(
        f"Synthetic: {RECORDS:,} records, {STATIONS:,} sites, {EVENTS:,} events, "
        f"{len(frequency_hz)} frequencies"
    )
    solve_s = []
    for label, missing in (
        ("Every value present", 0),
        ("A tenth missing at each frequency", 0.1),
    ):
        logs, truth = spectra(rng, network, frequency_hz, missing)
        with threadpool_limits(1), thread_limit(1):
            separate(logs[:1], network)  # Compiles the kernels.
            ours, ours_s = timed(separate, logs, network)
            theirs, theirs_s = timed(by_lsqr, logs, network)
        solve_s.append(ours_s)
        error = ours.sites.value - truth
        covered = np.abs(error) <= 1.96 * ours.sites.sigma
        print(
            f"{label}: ours {ours_s:.1f} s, lsqr {theirs_s:.1f} s, ratio "
            f"{theirs_s / ours_s:.1f}\n"
            "  largest difference "
            f"{np.nanmax(np.abs(ours.sites.value - theirs)):.1e} in log10, "
            f"RMS error {np.sqrt(np.nanmean(error**2)):.3f}, "
            f"95% intervals cover {covered[~np.isnan(error)].mean():.1%}"
        )
    print(f"Peak memory, data and lsqr included: {peak_gb():.2f} GB")
    if options.table:
        through_the_command(logs, network, frequency_hz, solve_s)


if __name__ == "__main__":
    main()
