"""The transfer-function kernel beside pystrata, on the same synthetic columns.

Run as ``python tests/benchmarks/kernel.py`` on an idle machine.
"""

import time

import numpy as np
import peer

from ampgrid import lanes
from ampgrid.jit import kernel
from ampgrid.lanes import load, store
from ampgrid.response import Smoothing, amplification, fundamental_frequency
from ampgrid.velocity import Columns

LAYERS = 30
FREQUENCY_HZ = np.geomspace(0.1, 20, 512)
PERIODS_S = np.array([0.1, 0.2, 0.5, 1, 2, 5])
ROUNDS = 25

# For one layer at one frequency in propagation._descend_by_table, a fused multiply-add
# counting as two: scaling 3, exponential 8, wrap 1, polar 17 and the waves 17. Between
# the corners of Q the quadratics add 17.
FLOPS_PER_LAYER = 46 + 17 * np.mean((FREQUENCY_HZ > 0.5) & (FREQUENCY_HZ < 5))


def basins(count):
    """Make distinct columns from 60-250 m/s soil down to bedrock at 0.3-4 km."""
    rng = np.random.default_rng(0)
    top = rng.uniform(60, 250, (count, 1))
    vs_m_s = top * (3200 / top) ** np.linspace(0, 1, LAYERS)
    vs_m_s = np.maximum(vs_m_s * rng.lognormal(0, 0.1, vs_m_s.shape), 60)
    share = vs_m_s**1.6 * rng.uniform(0.3, 1.7, vs_m_s.shape)
    share[:, -1] = 0
    scale = rng.uniform(300, 4000, (count, 1)) / share.sum(axis=1, keepdims=True)
    q0 = np.where(vs_m_s < 350, vs_m_s / 10, vs_m_s / 5)
    return Columns(share * scale, vs_m_s, 1500 + 0.35 * vs_m_s, q0)


@kernel
def multiply_add(table, steps):
    """Do nothing but fused multiply-adds, in enough chains to hide their latency."""
    a, b, c = load(table, 0, 0), load(table, 1, 0), load(table, 2, 0)
    d, e, f = load(table, 3, 0), load(table, 4, 0), load(table, 5, 0)
    x = lanes.spread(table[6, 0])
    for _ in range(steps):
        a, b, c, d, e, f = (
            a * x + x,
            b * x + x,
            c * x + x,
            d * x + x,
            e * x + x,
            f * x + x,
        )
    store(table, 0, 0, a + b + c + d + e + f)


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def main():
    columns, few = basins(20_000), basins(200)
    raw, parzen = Smoothing("none"), Smoothing()
    fmr = np.random.default_rng(1).uniform(0.7, 1.4, len(columns))
    table, steps = np.full((7, lanes.WIDTH), 0.5, np.float32), 20_000_000

    def cell():
        amplification(columns, 1 / PERIODS_S, parzen)
        amplification(columns, 1 / PERIODS_S, parzen, fmr=fmr)
        fundamental_frequency(columns)

    def each(job, count):
        job()  # compiles
        return lambda: seconds(job) / count

    def pystrata(count):
        hz = np.geomspace(0.1, 20, count)
        return lambda: peer.seconds_per_column(columns, hz, sample=60, repeats=1)

    count, dense_hz = len(columns), np.geomspace(0.06, 40, 2000)
    jobs = {
        "pystrata": pystrata(len(FREQUENCY_HZ)),
        "pystrata 150": pystrata(150),
        "one": each(lambda: amplification(columns, FREQUENCY_HZ, raw), count),
        "two": each(
            lambda: amplification(columns, FREQUENCY_HZ, raw, threads=2), count
        ),
        "cell": each(cell, count),
        "dense": each(lambda: amplification(few, dense_hz, parzen), len(few)),
        "flop": each(lambda: multiply_add(table, steps), steps * 12 * lanes.WIDTH),
    }
    # Taking turns exposes every job to the same disturbances.
    rounds = [[job() for job in jobs.values()] for _ in range(ROUNDS)]
    best = dict(zip(jobs, np.min(rounds, axis=0), strict=True))
    us = {name: f"{1e6 * value:.1f} us" for name, value in best.items()}
    flops = FLOPS_PER_LAYER * (LAYERS - 1) * len(FREQUENCY_HZ) / best["one"]

    print(f"A {LAYERS}-layer column at {len(FREQUENCY_HZ)} frequencies, unsmoothed")
    print(f"  pystrata     {us['pystrata']}")
    ratio = best["pystrata"] / best["one"]
    print(f"  one core     {us['one']}, {ratio:.0f} times pystrata")
    ratio = best["one"] / best["two"]
    print(f"  two cores    {us['two']}, {ratio:.2f} times one core")
    print(
        f"  arithmetic   {flops / 1e9:.0f} GFLOP/s, {flops * best['flop']:.0%} of the "
        f"core's measured float32 peak of {1e-9 / best['flop']:.0f}"
    )
    print("A map cell: six periods at f and f / FMR, smoothed, and f0")
    ratio = best["pystrata 150"] / best["cell"]
    print(f"  one core     {us['cell']}, {ratio:.0f} times pystrata at 150 frequencies")
    print(f"A station: {len(dense_hz)} frequencies, smoothed")
    print(f"  one core     {us['dense']}")


if __name__ == "__main__":
    main()
