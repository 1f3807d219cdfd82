"""Separating spectra into sources, path and sites, one frequency at a time."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np

from ampgrid.arrays import Bools, Floats, Floats32, Ints, Progress, unwatched
from ampgrid.estimate.git.inversion import (
    Solution,
    UnresolvedPathError,
    solve,
)
from ampgrid.estimate.git.links import connected_parts, neighbourly_order
from ampgrid.estimate.spectral_means import LogSpectra
from ampgrid.estimate.station_means import station_variance
from ampgrid.threads import in_order

#: Frequencies with the same records are solved together, this many at a time.
_TOGETHER = 25
#: Each thread holds several copies of its frequencies.
_THREADS = 4


@dataclass(frozen=True)
class Network:
    """The event, station and k path variables of each record; and the references."""

    event: Ints
    station: Ints
    path: Floats
    n_events: int
    reference: Bools


@dataclass(frozen=True)
class Separation:
    """The terms at every frequency, with the reference stations averaging zero."""

    sources: LogSpectra
    sites: LogSpectra
    path: LogSpectra
    scatter: Floats  #: (n_f,) standard deviation of one record, in log10
    cut_off: Bools  #: (n_f, n_stations): has records, but no link to a reference
    misfit: Floats  #: (n_records,) each record's mean residual over its frequencies
    unresolved: Bools  #: (n_f,): the path could not be told from the other terms


def separate(
    logs: Floats32,
    network: Network,
    progress: Progress = unwatched,
) -> Separation:
    """Invert log amplitudes (n_f, n_records), in which NaN marks what is missing."""
    n_f, n_stations = len(logs), len(network.reference)
    result = Separation(
        LogSpectra.empty(n_f, network.n_events),
        LogSpectra.empty(n_f, n_stations),
        LogSpectra.empty(n_f, network.path.shape[1]),
        np.full(n_f, np.nan),
        np.zeros((n_f, n_stations), dtype=bool),
        np.full(logs.shape[1], np.nan),
        np.zeros(n_f, dtype=bool),
    )
    alike: dict[bytes, list[int]] = defaultdict(list)
    for at, row in enumerate(logs):
        alike[np.packbits(np.isnan(row)).tobytes()].append(at)
    # In this order, the solver finds the records of each event and station sorted.
    order = neighbourly_order(
        network.event, network.station, network.n_events, n_stations
    )
    event_place, station_place = map(np.argsort, order)
    ranked = np.lexsort((event_place[network.event], station_place[network.station]))
    network = replace(
        network,
        event=network.event[ranked],
        station=network.station[ranked],
        path=network.path[ranked],
    )
    batches = [
        group[first : first + _TOGETHER]
        for group in alike.values()
        for first in range(0, len(group), _TOGETHER)
    ]

    def fill(at: list[int]) -> tuple[Ints, Floats] | None:
        some = logs[at].take(ranked, axis=1)
        return _separate_alike(some, network, order, result, at)

    done, totals = 0, np.zeros((2, logs.shape[1]))
    residuals = in_order(fill, batches, _THREADS, _THREADS)
    for batch, found in zip(batches, residuals, strict=True):
        if found:
            np.add.at(totals[0], *found)
            np.add.at(totals[1], found[0], float(len(batch)))
        done += len(batch)
        progress("Inverting", done, n_f)
    result.misfit[ranked] = totals[0] / np.where(totals[1] > 0, totals[1], np.nan)
    return result


def _separate_alike(
    logs: Floats32,
    network: Network,
    order: tuple[Ints, Ints],
    result: Separation,
    at: list[int],
) -> tuple[Ints, Floats] | None:
    """Fill in frequencies `at`. Return the records used, and their summed residuals."""
    n_stations = len(network.reference)
    rows = np.flatnonzero(~np.isnan(logs[0]))
    event, station = network.event[rows], network.station[rows]
    recorded = np.bincount(station, minlength=n_stations) > 0
    event_part, station_part = connected_parts(
        event, station, network.n_events, n_stations
    )
    # An event's only record goes wholly into its source, and tells nothing of the site.
    count = np.bincount(event, minlength=network.n_events)
    useful = (count > 1) & np.isin(event_part, station_part[network.reference])
    result.cut_off[at] = recorded & ~np.isin(
        station_part, station_part[network.reference]
    )
    if count[~useful].any():
        chosen = useful[event]
        rows, event, station = rows[chosen], event[chosen], station[chosen]
    if not len(rows):
        return None
    path = network.path.take(rows, axis=0)
    crossed = np.flatnonzero(path.any(axis=0))
    try:
        solution = solve(
            event,
            station,
            logs.take(rows, axis=1).T,
            path[:, crossed],
            event_part=event_part,
            station_part=station_part,
            reference=network.reference,
            order=order,
        )
    except UnresolvedPathError:
        result.unresolved[at] = True
        return None
    result.sources.count[at] = count * useful
    result.sites.count[at] = np.bincount(station, minlength=n_stations)
    for column, frequency in enumerate(at):
        _store(solution, column, station, crossed, result, frequency)
    return rows, solution.residual.sum(axis=1)


def _store(
    solution: Solution,
    column: int,
    station: Ints,
    crossed: Ints,
    result: Separation,
    at: int,
) -> None:
    count, freedom = result.sites.count[at], solution.degrees_of_freedom
    squares = np.bincount(station, solution.residual[:, column] ** 2, len(count))
    pooled = squares.sum() / freedom if freedom > 0 else np.nan
    # The part of a site's error that comes from its own records scales with its own
    # scatter; the part that comes through the network, with the network's.
    spare = (count - 1).clip(0)
    own = station_variance(squares, spare * freedom / max(spare.sum(), 1), pooled)
    own_part = np.minimum(solution.site.variance, 1 / count.clip(1))
    result.scatter[at] = np.sqrt(pooled)
    result.sites.value[at] = solution.site.value[:, column]
    result.sites.sigma[at] = np.sqrt(
        own * own_part + pooled * (solution.site.variance - own_part)
    )
    result.sources.value[at] = solution.source.value[:, column]
    result.sources.sigma[at] = np.sqrt(pooled * solution.source.variance)
    result.path.value[at, crossed] = solution.path.value[:, column]
    result.path.sigma[at, crossed] = np.sqrt(pooled * solution.path.variance)
