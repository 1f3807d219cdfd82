"""Elementary functions of lanes, as short minimax approximations."""

from ampgrid.lanes import Lanes, at_least, inlined, ldexp, nearest


@inlined
def exp2_near_zero(power: Lanes) -> Lanes:
    """Compute 2 ** power to 5e-6, for powers from -1/2 to 1/2."""
    series = 0.240242296 + power * (0.0558622823 + power * 0.00956964398)
    return 1.0 + power * (0.693132244 + power * series)


@inlined
def exp2(power: Lanes) -> Lanes:
    """Compute 2 ** power for powers under 127, but no less than 2 ** -60.

    Near zero it equals `exp2_near_zero` to the last bit.
    """
    power = at_least(power, -60.0)
    whole = nearest(power)
    return ldexp(exp2_near_zero(power - whole), whole)


@inlined
def wrap(turns: Lanes) -> Lanes:
    """Drop an angle's whole turns."""
    return turns - nearest(turns)


@inlined
def polar(modulus: Lanes, turns: Lanes) -> tuple[Lanes, Lanes]:
    """Compute modulus * exp(2 pi i turns) for a wrapped angle, to float32 precision.

    The half angle's tangent is a rational function, so the modulus is exact: an error
    there would act as damping, to which resonances are sensitive.
    """
    square = turns * turns
    rise = turns * ((square - 10.0870202) * square + 9.12004902)
    run = (4.59709588 * square - 12.7612804) * square + 2.90300171
    scale = (modulus + modulus) * run / (run * run + rise * rise)
    return run * scale - modulus, rise * scale


@inlined
def main_lobe(position: Lanes) -> Lanes:
    """Compute (sin a / a) ** 4 to 1e-4, where a / pi = position, from -1 to 1."""
    u = position * position
    sinc = (1.0 - u) * (1.0 + u * (-0.644517092 + u * (0.164431369 - 0.0199271182 * u)))
    square = sinc * sinc
    return square * square
