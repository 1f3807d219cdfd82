"""pystrata on the same columns as ampgrid, for tests and benchmarks to compare with.

The timing favours pystrata: profiles and the motion are built before the clock starts,
layers of zero thickness are left out, and its damping is one number for each layer.
"""

import time
from contextlib import contextmanager

import numpy as np
import pystrata

GRAVITY_M_S2 = pystrata.motion.GRAVITY


@contextmanager
def seed_modulus():
    """Select G (1 + 2 i damping), which is G (1 + i / Q), in place of the default."""
    before = pystrata.site.COMP_MODULUS_MODEL
    pystrata.site.COMP_MODULUS_MODEL = "seed"
    try:
        yield
    finally:
        pystrata.site.COMP_MODULUS_MODEL = before


def profile_of(columns, which, q_at_hz=1.0):
    """Build one column with Q held at its value for one frequency."""
    names = ("thickness_m", "vs_m_s", "density_kg_m3", "q0")
    rows = np.array([getattr(columns, name)[which] for name in names], float).T
    present = np.append(rows[:-1, 0] > 0, True)
    layers = []
    for thickness_m, vs_m_s, density_kg_m3, q0 in rows[present].tolist():
        soil = pystrata.site.SoilType(
            unit_wt=density_kg_m3 * GRAVITY_M_S2 / 1000,
            damping=1 / (2 * q0 * min(max(q_at_hz, 0.5), 5.0)),
        )
        layers.append(pystrata.site.Layer(soil, thickness_m, vs_m_s))
    return pystrata.site.Profile(layers)


def _solve(calculator, motion, profile, base, surface):
    calculator(motion, profile, base)
    return np.abs(calculator.calc_accel_tf(base, surface))


def _job(profile):
    base = profile.location("outcrop", index=len(profile) - 1)
    return profile, base, profile.location("within", index=0)


def transfer(columns, which, frequency_hz, q_at_hz):
    """Compute |surface / outcrop| for one column."""
    calculator = pystrata.propagation.LinearElasticCalculator()
    motion = pystrata.motion.Motion(np.asarray(frequency_hz, float))
    with seed_modulus():
        return _solve(calculator, motion, *_job(profile_of(columns, which, q_at_hz)))


def seconds_per_column(
    columns, frequency_hz, *, sample=100, repeats=3, clock=time.perf_counter
):
    """Time pystrata on an even sample of the columns, and keep its best pass."""
    count = len(columns.vs_m_s)
    chosen = np.linspace(0, count - 1, min(sample, count)).astype(int)
    calculator = pystrata.propagation.LinearElasticCalculator()
    motion = pystrata.motion.Motion(np.asarray(frequency_hz, float))
    passes = []
    with seed_modulus():
        jobs = [_job(profile_of(columns, which)) for which in chosen]
        for _ in range(repeats):
            start = clock()
            for job in jobs:
                _solve(calculator, motion, *job)
            passes.append(clock() - start)
    return min(passes) / len(jobs)
