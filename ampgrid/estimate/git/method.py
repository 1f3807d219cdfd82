"""From a spectra table, through the inversion, to tables of its terms."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ampgrid.arrays import Progress, StrPath, unwatched
from ampgrid.errors import InputError, listed
from ampgrid.estimate.attenuation import PathModel, describe_q
from ampgrid.estimate.git import checks
from ampgrid.estimate.git.separation import Network, separate
from ampgrid.estimate.record_spectra import Rules
from ampgrid.estimate.selection import Estimate
from ampgrid.estimate.spectra_reader import read_spectra
from ampgrid.estimate.spectral_means import (
    LogSpectra,
    mean_spectra,
    warn_of_wrong_gains,
)
from ampgrid.estimate.station_means import number_stations
from ampgrid.records.directions import direction_name
from ampgrid.response import Smoothing, amplification
from ampgrid.threads import serial_blas
from ampgrid.velocity import read_profile


@serial_blas()
def estimate_git(
    spectra: StrPath | pd.DataFrame,
    *,
    reference: str | Sequence[str],
    reference_profile: StrPath | pd.DataFrame | None = None,
    smoothing: str = "parzen:0.1",
    component: str = "horizontal",
    own_reference: bool = False,
    spreading: float | None = 1.0,
    q0: float | None = None,
    q_exponent: float = 0.0,
    vs_m_s: float = 3500.0,
    sensor: str = "surface",
    exclude: str | Sequence[str] = (),
    min_magnitude: float | None = 4.5,
    max_depth_km: float | None = 60.0,
    max_distance_km: float | None = 200.0,
    max_pga_gal: float | None = 200.0,
    min_stations: int = 3,
    min_records: int = 1,
    progress: Progress | None = None,
) -> Estimate:
    """Separate S-wave spectra into source, path and site terms by least squares.

    At each frequency, ``log A = log source + log site - spreading * log R -
    pi f R log(e) / (Vs Q)``, with R the hypocentral distance.

    Parameters
    ----------
    spectra
        A spectra table, as `spectra` gives it.
    reference
        The station whose amplification is 1, or stations whose geometric mean is.
    reference_profile
        The profile under a single reference station. That station then has the
        profile's response, and all values are relative to its outcropping half-space.
    smoothing
        Of the profile's response; it should be that of the spectra.
    component
        A component other than the horizontal is, as in the paper, relative to the
        horizontal motion of the reference.
    own_reference
        Invert `component` alone, relative to the same component of the reference.
    spreading
        The exponent of geometric spreading; None solves for it at each frequency.
    q0, q_exponent
        Fix ``Q = q0 * f**q_exponent``. By default Q is solved for at each frequency.
    vs_m_s
        S velocity along the path. A fitted Q scales with it; the sites do not.
    sensor
        ``"surface"`` or ``"borehole"``.
    exclude
        Records to leave out, each as ``STATION``, ``EVENT`` or ``STATION@EVENT``.
    min_magnitude, max_depth_km, max_distance_km, max_pga_gal
        Inclusive limits, the paper's by default; None sets none.
    min_stations, min_records
        The fewest records of an event, and of a station at a frequency.
    progress
        Called as ``progress(stage, done, total)``.

    Returns
    -------
    Estimate
        An observed table, with the further tables ``path``, ``sources``, ``parts``
        and ``residuals``.
    """
    names = list(
        dict.fromkeys([reference] if isinstance(reference, str) else reference)
    )
    component = direction_name(component)
    inverted = component if own_reference else "horizontal"
    path_model = PathModel(spreading, q0, q_exponent, vs_m_s)
    if reference_profile is not None and (len(names) != 1 or inverted == "vertical"):
        raise InputError(
            "a profile gives the horizontal response of one reference station",
            mend="name one station, and do not use --own-reference for the vertical",
        )
    profile = None if reference_profile is None else read_profile(reference_profile)
    smoother = Smoothing.parse(smoothing)

    data = read_spectra(spectra)
    frequency_hz = data.frequency_hz
    rules = Rules(
        min_magnitude=min_magnitude,
        max_depth_km=max_depth_km,
        max_distance_km=max_distance_km,
        max_pga_gal=max_pga_gal,
        min_stations=min_stations,
        min_records=min_records,
        sensor=sensor,
        exclude=exclude,
    )
    selection = data.select(rules, [(inverted, "amplitude")])
    names = checks.check_references(names, data, selection)
    parts = checks.keep_tied_parts(selection, names)
    rows = selection.rows
    event, events = pd.factorize(rows["event"], sort=True)
    station, stations = number_stations(rows)

    logs = data.log_amplitude(rows, inverted)
    ratios = None
    if component != inverted:
        ratios = mean_spectra(
            data.log_amplitude(rows, component) - logs, station, len(stations)
        )
    distance_km = rows["distance_km"].to_numpy(dtype=float)
    for at, row in enumerate(logs):
        row -= path_model.log_decay(frequency_hz[at : at + 1], distance_km)[0]
    unknowns = path_model.unknowns(rows)
    variables = np.array(list(unknowns.values())).reshape(-1, len(rows)).T
    is_reference = stations["station"].isin(names).to_numpy()
    found = separate(
        logs,
        Network(event, station, variables, len(events), is_reference),
        progress or unwatched,
    )
    checks.warn_of_gaps(found, frequency_hz, stations["station"], is_reference)
    warn_of_wrong_gains(found.sites, stations)

    described = (
        f"station {names[0]}"
        if len(names) == 1
        else f"the geometric mean of {listed(names)}"
    )
    level = np.zeros((len(frequency_hz), 1))
    if profile is not None:
        level[:, 0] = np.log10(amplification(profile, frequency_hz, smoother)[0])
        described = (
            f"outcropping bedrock of {profile.vs_m_s[0, -1]:,.0f} m/s under {described}"
        )
    useless = found.sites.sigma > checks.USELESS_LOG10
    sites = replace(
        found.sites, value=np.where(useless, np.nan, found.sites.value + level)
    )
    sources = replace(found.sources, value=found.sources.value - level)
    if ratios is not None:
        sites = _times(sites, ratios)
        described = f"the horizontal motion of {described}"

    path = path_model.table(
        frequency_hz, list(unknowns), found.path.value, found.path.sigma
    )
    path["scatter_log10"] = found.scatter
    path["n_records"] = found.sites.count.sum(axis=1)
    path["n_references"] = (found.sites.count[:, is_reference] > 0).sum(axis=1)
    path = path[path["n_records"] > 0]
    notes = describe_q(path)
    if profile is None:
        notes.append(
            "A build takes these values as relative to its model's bedrock. Unless the "
            "reference stands on such rock, give --reference-profile."
        )
    return selection.estimate(
        sites.station_table(stations, frequency_hz, "amplification", min_records),
        reference=described,
        tables={
            "path": path,
            "sources": sources.table(
                pd.DataFrame({"event": events}), frequency_hz, "amplitude"
            ),
            "parts": parts,
            "residuals": checks.residual_table(rows, found.misfit),
        },
        notes=notes,
    )


def _times(horizontal: LogSpectra, ratios: LogSpectra) -> LogSpectra:
    """Multiply horizontal site terms by each station's mean ratio to the horizontal."""
    return LogSpectra(
        horizontal.value + ratios.value,
        np.hypot(horizontal.sigma, ratios.sigma),
        np.minimum(horizontal.count, ratios.count),
    )
