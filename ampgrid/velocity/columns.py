"""Stacks of horizontal layers over a half-space, and their usual summaries."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np
from numpy.typing import ArrayLike

from ampgrid.arrays import Floats, Floats32
from ampgrid.jit import kernel


@dataclass(frozen=True, eq=False)
class Columns:
    """Layered columns, as C-contiguous float32 arrays of shape (n, n_layers).

    Layers run from the surface down. The last is the half-space, whose thickness is
    0. Any other layer of zero thickness is padding: it has valid properties and no
    effect. ``q0`` gives the quality factor ``Q(f) = q0 * clip(f, 0.5, 5)``.
    """

    thickness_m: Floats32
    vs_m_s: Floats32
    density_kg_m3: Floats32
    q0: Floats32

    def __post_init__(self) -> None:
        """Hold the arrays in the one layout that the kernels are compiled for."""
        shape = np.atleast_2d(self.thickness_m).shape
        for field in fields(self):
            array = np.atleast_2d(getattr(self, field.name))
            if array.ndim != 2 or array.shape != shape or shape[1] == 0:
                raise ValueError(
                    f"{field.name} has shape {array.shape}; all four arrays need the "
                    "same shape (columns, layers), with at least the half-space"
                )
            object.__setattr__(
                self, field.name, np.ascontiguousarray(array, dtype=np.float32)
            )

    def __len__(self) -> int:
        """Return the number of columns."""
        return len(self.thickness_m)

    def take(self, indices: ArrayLike) -> Columns:
        """Return the columns that integer indices or a boolean mask select."""
        chosen = np.atleast_1d(indices)
        if chosen.size == 0:
            chosen = chosen.astype(np.intp)
        return Columns(
            self.thickness_m[chosen],
            self.vs_m_s[chosen],
            self.density_kg_m3[chosen],
            self.q0[chosen],
        )

    def vs30_m_s(self) -> Floats:
        """Return 30 m over the S-wave travel time through the top 30 m, shape (n,)."""
        return 30.0 / _travel_time_s(self.thickness_m, self.vs_m_s, 30.0)

    def depth_to_m(self, vs_m_s: float) -> Floats:
        """Return the depth at which Vs first reaches a value, shape (n,).

        This is Z1.0 for 1,000 m/s. It is NaN where no layer is that fast.
        """
        reached = self.vs_m_s >= vs_m_s
        reached[:, :-1] &= self.thickness_m[:, :-1] > 0
        first = reached.argmax(axis=1)
        bottom_m = np.cumsum(self.thickness_m, axis=1, dtype=np.float64)
        top_m = np.where(first > 0, bottom_m[np.arange(len(self)), first - 1], 0.0)
        return np.where(reached.any(axis=1), top_m, np.nan)

    def quarter_wavelength(self, frequency_hz: ArrayLike) -> Floats:
        """Return the quarter-wavelength amplification, shape (n, n_frequencies).

        It is the square root of the half-space's impedance over the mean impedance
        down to the depth that an S wave reaches in a quarter of the period (Joyner,
        Warrick and Fumal 1981), without attenuation.
        """
        time_s = 0.25 / np.atleast_1d(np.asarray(frequency_hz, dtype=np.float64))
        return _impedance_gain(
            self.thickness_m, self.vs_m_s, self.density_kg_m3, time_s
        )


@kernel
def _travel_time_s(thickness_m: Floats32, vs_m_s: Floats32, depth_m: float) -> Floats:
    count, layers = thickness_m.shape
    time_s = np.zeros(count)
    for column in range(count):
        left_m = depth_m
        for layer in range(layers - 1):
            step_m = min(left_m, thickness_m[column, layer])
            time_s[column] += step_m / vs_m_s[column, layer]
            left_m -= step_m
            if left_m <= 0:
                break
        time_s[column] += left_m / vs_m_s[column, layers - 1]
    return time_s


@kernel
def _impedance_gain(
    thickness_m: Floats32, vs_m_s: Floats32, density_kg_m3: Floats32, time_s: Floats
) -> Floats:
    count, layers = thickness_m.shape
    gain = np.empty((count, time_s.size))
    for column in range(count):
        rock = np.float64(vs_m_s[column, -1]) * density_kg_m3[column, -1]
        for sample in range(time_s.size):
            # Mean density times mean velocity is the mass passed over the time taken.
            left_s, mass_kg_m2 = time_s[sample], 0.0
            for layer in range(layers - 1):
                vs = np.float64(vs_m_s[column, layer])
                step_s = min(left_s, thickness_m[column, layer] / vs)
                mass_kg_m2 += step_s * vs * density_kg_m3[column, layer]
                left_s -= step_s
                if left_s <= 0:
                    break
            mean = (mass_kg_m2 + left_s * rock) / time_s[sample]
            gain[column, sample] = np.sqrt(rock / mean)
    return gain
