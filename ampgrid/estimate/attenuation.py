"""The path between an earthquake and a station: spreading, and Q(f)."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ampgrid.arrays import Floats
from ampgrid.errors import InputError
from ampgrid.records.quantities import require_range

LOG10_E = math.log10(math.e)


@dataclass(frozen=True)
class PathModel:
    """Decay as ``R**-spreading * exp(-pi f R / (Vs q0 f**q_exponent))``.

    A `spreading` or `q0` of None is to be solved for at each frequency.
    """

    spreading: float | None
    q0: float | None
    q_exponent: float
    vs_m_s: float

    def __post_init__(self) -> None:
        require_range("spreading", self.spreading, 0, 3)
        require_range("q0", self.q0, 5)
        require_range("q_exponent", self.q_exponent, -1, 2)
        require_range("vs_m_s", self.vs_m_s, 1000, 6000, "m/s")
        if self.q0 is None and self.q_exponent:
            raise InputError(
                "q_exponent is given without q0", mend="give both, or neither"
            )

    def log_decay(self, frequency_hz: Floats, distance_km: Floats) -> Floats:
        """Return log10 of the known part of the decay from 1 km, (n_f, n)."""
        per_km = (
            self.loss_per_km(frequency_hz) if self.q0 else np.zeros(len(frequency_hz))
        )
        return np.asarray(
            -(self.spreading or 0) * np.log10(distance_km)
            - np.outer(per_km, distance_km)
        )

    def loss_per_km(self, frequency_hz: Floats) -> Floats:
        """Return the anelastic loss in log10; with Q unknown, that for a Q of 1."""
        q = (self.q0 or 1) * frequency_hz**self.q_exponent
        return np.asarray(np.pi * LOG10_E * frequency_hz / (q * self.vs_m_s / 1000))

    def unknowns(self, records: pd.DataFrame) -> dict[str, Floats]:
        """Return the variables whose coefficients are spreading and loss per km.

        Columns ``path_REGION_km`` give each region a Q of its own.
        """
        distance_km = records["distance_km"].to_numpy(dtype=float)
        variables = (
            {"spreading": -np.log10(distance_km)} if self.spreading is None else {}
        )
        if self.q0 is not None:
            return variables
        regions = [name for name in records.columns if name.startswith("path_")]
        if not regions:
            return variables | {"q": -distance_km}
        wrong = np.abs(records[regions].sum(axis=1).to_numpy() / distance_km - 1) > 0.02
        if wrong.any():
            event, station = records[["event", "station"]].to_numpy()[wrong.argmax()]
            raise InputError(
                f"the paths of event {event} to station {station} do not add up "
                "to its distance",
                mend=f"make {' + '.join(regions)} equal distance_km",
            )
        return variables | {
            f"q_{name[5:-3]}": -records[name].to_numpy(dtype=float) for name in regions
        }

    def table(
        self, frequency_hz: Floats, names: list[str], value: Floats, sigma: Floats
    ) -> pd.DataFrame:
        """Turn the coefficients of `unknowns`, (n_f, k), into spreading and Q.

        Q is blank where amplitudes do not fall with distance. The inverse is what was
        solved for, and has the standard error.
        """
        columns = {"frequency_hz": frequency_hz}
        if self.spreading is not None:
            columns["spreading"] = np.full(len(frequency_hz), self.spreading)
        if self.q0 is not None:
            columns["q"] = self.q0 * frequency_hz**self.q_exponent
        for name, fitted, error in zip(names, value.T, sigma.T, strict=True):
            if name == "spreading":
                columns |= {name: fitted, "spreading_sigma": error}
                continue
            unit_loss = self.loss_per_km(frequency_hz)
            columns[name] = unit_loss / np.where(fitted > 0, fitted, np.nan)
            columns[f"inverse_{name}"] = fitted / unit_loss
            columns[f"inverse_{name}_sigma"] = error / unit_loss
        return pd.DataFrame(columns)


def describe_q(path: pd.DataFrame) -> list[str]:
    """Summarise each fitted Q of a path table as a power law, where it is resolved."""
    lines = []
    for name in (c for c in path.columns if f"inverse_{c}" in path):
        resolved = path[path[f"inverse_{name}"] > 2 * path[f"inverse_{name}_sigma"]]
        label = f"Q{name[1:].replace('_', ' in ', 1)}"
        if len(resolved) < 3:
            lines.append(f"{label} is resolved at too few frequencies for a power law.")
            continue
        frequency_hz = resolved["frequency_hz"]
        exponent, level = np.polyfit(
            np.log10(frequency_hz), np.log10(resolved[name]), 1
        )
        # The frequencies share their records, so their errors do not average out.
        error = (resolved[f"inverse_{name}_sigma"] * resolved[name]).median()
        lines.append(
            f"{label} is about {10**level:.0f} f^{exponent:.2f}, from the "
            f"{len(resolved)} of {len(path)} frequencies that resolve it "
            f"({frequency_hz.min():g} to {frequency_hz.max():g} Hz). Its standard "
            f"error at one frequency is typically {error:.0%}."
        )
    return lines
