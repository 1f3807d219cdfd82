import os
import subprocess
import sys

import numpy as np
import pytest

from ampgrid import jit
from ampgrid.cli.console import progress

MODULE = """
from ampgrid.jit import callee, kernel

@callee
def square(x):
    return x * x

@kernel
def sum_of_squares(values):
    total = 0.0
    for value in values:
        total += square(value)
    return total
"""

AGAINST_CLOSED_FORM = """
import numpy as np
import ampgrid

hz = np.geomspace(0.1, 20, 99)
v, below = (vs * np.sqrt(1 + 5j / vs / np.clip(hz, 0.5, 5)) for vs in (200, 900))
phase = 2 * np.pi * hz * 80 / v
expected = 1 / abs(np.cos(phase) + 1j * v / below * np.sin(phase))
ours = ampgrid.transfer_function([30, 50, 0], [200, 200, 900], 1800, hz)
np.testing.assert_allclose(ours, expected, rtol=2e-4)
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Load the module's kernel anew, as another run would."""
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "squares.py").write_text(MODULE)

    def load():
        monkeypatch.delitem(sys.modules, "squares", raising=False)
        return __import__("squares").sum_of_squares

    return load


def test_compiling_is_shown_on_the_first_run_alone(load, capsys):
    for first in (True, False):
        compiled = load()
        assert jit.is_missing_from_cache(compiled) == first
        with progress():
            assert compiled(np.array([3.0, 4.0])) == 25
        assert ("Kernels compiled: 1" in capsys.readouterr().err) == first


def test_the_second_process_runs_every_kernel_that_it_is_meant_to():
    script = (
        "from ampgrid.cli.precompile import _compile; _compile('two-step')\n"
        "from ampgrid.correction import ratios\n"
        "from ampgrid.gridding import kriging_variance, product_kernel, shepard\n"
        "for each in (ratios._search, shepard._interpolate,"
        " product_kernel._accumulate, kriging_variance._gather):\n"
        "    print(len(each.signatures))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True)
    assert done.stdout.split() == [b"1", b"1", b"1", b"2"], done.stderr


def test_the_kernel_is_right_on_a_generic_processor(tmp_path):
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", AGAINST_CLOSED_FORM]
    subprocess.run(command, env=os.environ | generic, check=True)
