"""The least that any plan needs: vehicles, room in the depots, and battery."""

import math
from collections.abc import Sequence

import numpy as np

from distopt.core.arrays import Floats, Integers, as_graph
from distopt.core.errors import InputError
from distopt.core.wording import plural
from distopt.problems.fleet.flows.graph import build_graph, most_links
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import SLACK_MINUTES, UNLIMITED
from distopt.problems.fleet.proof.network import within_reach
from distopt.problems.fleet.tables import Trip


def peak_vehicles(instance: Instance) -> int:
    """The most trips under way at once, with their layovers."""
    if not instance.timed:
        return 1
    departures, free = instance.timetable.departure[:-1], np.sort(instance.timetable.arrival[:-1])
    ended = np.searchsorted(free, departures + SLACK_MINUTES, side="right")
    return max(1, int((np.arange(1, instance.size + 1) - ended).max()))


def vehicles_for_timetable(instance: Instance) -> int:
    """The fewest vehicles that keep the times, batteries aside: a minimum path cover.

    Where the network is too large for that, it is the peak, which no plan can do with less than.
    """
    if not within_reach(instance):
        return peak_vehicles(instance)
    return instance.size - most_links(build_graph(instance))


def vehicles_for_energy(instance: Instance) -> int:
    """The fewest vehicles whose batteries, and all the charge they could take, cover the trips."""
    fleet, energy, timetable = instance.fleet, instance.energy, instance.timetable
    batteries = np.sort(np.repeat(fleet.battery, fleet.available))[::-1][: instance.size]
    held = np.cumsum(batteries)
    if len(energy.rate):
        # What a vehicle charges after its last trip helps no trip.
        day = float(timetable.arrival[:-1].max() - timetable.departure[0])
        idle = np.maximum(0, day * np.arange(1, len(held) + 1) - instance.trip_minutes)
        held += np.minimum(idle * energy.rate.max(), day * float(energy.rate @ energy.points))
    return int(np.searchsorted(held, math.fsum(energy.trip) * (1 - 1e-9))) + 1


def check_capacity(instance: Instance, where: str) -> None:
    """Raises `InputError` if the depots cannot hold the vehicles that any plan needs."""
    room = int(instance.homes.capacity.sum())
    if room >= instance.size:
        return
    for_times, for_energy = vehicles_for_timetable(instance), vehicles_for_energy(instance)
    if room < (needed := max(for_times, for_energy)):
        held = zip(instance.depots[:12], instance.homes.capacity, strict=False)
        cause = "at the peak" if for_times >= for_energy else "for their energy"
        raise InputError(
            f"{where}: the depots hold {plural(room, 'vehicle')} "
            f"({', '.join(f'{id!r} {count}' for id, count in held)}), but the trips need "
            f"{'at least ' * instance.has_batteries}{needed:,} {cause}; "
            f"raise the capacity by {needed - room:,}"
        )


def check_range(instance: Instance, trips: Sequence[Trip]) -> None:
    """Raises `InputError` for a trip that no vehicle can reach, drive and leave again."""
    fleet, energy, homes = instance.fleet, instance.energy, instance.homes
    depots = np.flatnonzero(homes.capacity)
    groups = list(depots[:, None]) if homes.same else [depots]
    largest = int(np.where(fleet.available > 0, fleet.battery, 0).argmax())
    battery = fleet.battery[largest] + SLACK_MINUTES

    def least(matrix: Floats, chargers: Integers) -> Floats:
        round_trips = [_round_trips(instance, matrix, np.r_[x, chargers]) for x in groups]
        return np.asarray(np.min(round_trips, axis=0))

    if np.isinf(needed := least(energy.deadhead, energy.station[:0])).any():
        trip = trips[int(needed.argmax())]
        raise trip.error(f"trip {trip.id!r}: no depot with room has a way to it and a way back")
    if needed.max() > battery:
        needed = least(_with_short_cuts(instance), energy.station)
    if needed.max() > battery and battery < UNLIMITED:
        trip, others = trips[int(needed.argmax())], int((needed > battery).sum()) - 1
        full = fleet.battery[largest] + instance.reserves[largest]
        enough = math.ceil(needed.max() * full / fleet.battery[largest] * 100 - 1e-6) / 100
        raise trip.error(
            f"no battery can serve trip {trip.id!r}: from a depot"
            f"{' or charger' * bool(len(energy.station))} and back it takes {needed.max():g} "
            f"{instance.unit}, and the largest battery has {full:g}"
            + (f", so with its reserve it needs {enough:g}" if instance.reserves[largest] else "")
            + (f"; too long as well: {others:,} more" if others else "")
        )


def _round_trips(instance: Instance, matrix: Floats, bases: Integers) -> Floats:
    """What each trip takes, with the way from the nearest of `bases` and the way to the nearest."""
    out, home = matrix[bases].min(axis=0), matrix[:, bases].min(axis=1)
    timetable = instance.timetable
    return np.asarray(out[timetable.origin] + instance.energy.trip + home[timetable.destination])[
        :-1
    ]


def _with_short_cuts(instance: Instance) -> Floats:
    """The least energy from and to each depot and charger, if trips may be part of the way."""
    from scipy.sparse.csgraph import dijkstra

    timetable, energy = instance.timetable, instance.energy
    matrix = energy.deadhead[:-1, :-1].copy()
    np.minimum.at(matrix, (timetable.origin[:-1], timetable.destination[:-1]), energy.trip[:-1])
    ends = np.argwhere(np.isfinite(matrix))
    graph = as_graph(ends, matrix[ends[:, 0], ends[:, 1]], len(matrix))
    bases = np.r_[np.arange(len(instance.depots)), energy.station]
    matrix[bases], matrix[:, bases] = (
        dijkstra(graph, indices=bases),
        dijkstra(graph.T, indices=bases).T,
    )
    return np.pad(matrix, (0, 1))
