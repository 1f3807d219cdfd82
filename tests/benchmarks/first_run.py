"""The first ``ampgrid demo``, with nothing compiled or cached, beside the second.

Run as ``python tests/benchmarks/first_run.py`` on an idle machine.
"""

import os
import subprocess
import sys
import tempfile
import time


def demo_s(folder, name):
    caches = ("NUMBA_CACHE_DIR", "MPLCONFIGDIR", "AMPGRID_CACHE")
    command = [sys.executable, "-m", "ampgrid", "demo", f"{folder}/{name}"]
    variables = os.environ | {cache: f"{folder}/{cache}" for cache in caches}
    start = time.perf_counter()
    subprocess.run(command, env=variables, capture_output=True, check=True)
    return time.perf_counter() - start


if __name__ == "__main__":
    turns = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as folder:
            turns.append((demo_s(folder, "first"), demo_s(folder, "second")))
    first_s, second_s = map(min, zip(*turns, strict=True))
    print(f"{first_s:.1f} s, then {second_s:.1f} s: {first_s / second_s:.2f} times")
