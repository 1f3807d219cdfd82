"""Elementary functions of lanes, as short minimax approximations."""

from ampgrid.jit import kernel
from ampgrid.response.lanes import Lanes, add_to_exponent, at_least

_ROUNDER = 1.5 * 2.0**23
"""Adding this to a float32 rounds it to an integer, which lands in the lowest bits."""


@kernel(forceinline=True)
def exp2(power: Lanes) -> Lanes:
    """Compute 2 ** power to 5e-6, for powers under 127. The least result is 2 ** -60."""
    power = at_least(power, -60.0)
    whole = power + _ROUNDER
    r = power - (whole - _ROUNDER)
    series = 0.240242296 + r * (0.0558622823 + r * 0.00956964398)
    return add_to_exponent(1.0 + r * (0.693132244 + r * series), whole)


@kernel(forceinline=True)
def polar(modulus: Lanes, turns: Lanes) -> tuple[Lanes, Lanes]:
    """Compute modulus * exp(2 pi i turns), with the angle good to 3e-6 of itself.

    The half angle's tangent is a rational function, so the modulus is exact: an error
    there would act as damping, to which resonances are sensitive.
    """
    t = turns - ((turns + _ROUNDER) - _ROUNDER)
    square = t * t
    rise = t * (3.13442085 - 3.01000473 * square)
    run = (square - 4.24085859) * square + 0.997720009
    scale = (modulus + modulus) * (run / (run * run + rise * rise))
    return run * scale - modulus, rise * scale


@kernel(forceinline=True)
def main_lobe(position: Lanes) -> Lanes:
    """Compute (sin a / a) ** 4 at a = pi * position, to 1e-4, for positions in -1..1."""
    u = position * position
    sinc = (1.0 - u) * (1.0 + u * (-0.644517092 + u * (0.164431369 - 0.0199271182 * u)))
    square = sinc * sinc
    return square * square
