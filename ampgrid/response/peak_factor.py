"""The expected peak of a random motion, in multiples of its root mean square."""

import math

import numpy as np

from ampgrid.elementary import exp2
from ampgrid.lanes import WIDTH, load, outer, spread, total

# The levels at which the distribution of the peak is summed. It is so smooth that this
# step is good to one part in a thousand.
_STEP = 0.25
_LEVELS = _STEP * np.arange(1, 2 * WIDTH + 1)
_TAIL = np.exp(-0.5 * _LEVELS**2)
_LOG2_E = math.log2(math.e)
_TABLE = np.array([_LEVELS, 1 - _TAIL, -_LOG2_E * _TAIL / (1 - _TAIL)], np.float32)
_FEWEST_ZERO_CROSSINGS = 1.33


@outer
def peak_factor(zero_crossings: float, bandwidth: float) -> float:
    """Return the expected peak over the root-mean-square motion.

    This is the integral over x of 1 - F(x), with Vanmarcke's (1975) distribution

        F(x) = (1 - r) exp(-N r (1 - exp(-sqrt(pi / 2) d^1.2 x)) / (1 - r)),

    where r = exp(-x^2 / 2), N counts the zero crossings and d is the bandwidth.
    """
    crossings = max(zero_crossings, _FEWEST_ZERO_CROSSINGS)
    rate = -_LOG2_E * math.sqrt(math.pi / 2) * bandwidth**1.2
    exceeded = spread(0.0)
    for start in range(0, _TABLE.shape[1], WIDTH):
        apart = 1.0 - exp2(load(_TABLE, 0, start) * rate)
        never = exp2(load(_TABLE, 2, start) * apart * crossings)
        exceeded = exceeded + (1.0 - load(_TABLE, 1, start) * never)
    return _STEP * (0.5 + total(exceeded))
