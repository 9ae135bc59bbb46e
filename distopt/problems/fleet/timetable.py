"""Puts the trips in time order, and refuses those that no vehicle can serve."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from distopt.core.arrays import Floats
from distopt.problems.fleet.model import SLACK_MINUTES, Timetable
from distopt.problems.fleet.tables import Trip


def build_timetable(
    trips: Sequence[Trip], stations: Sequence[str], shortest: Floats, layover: float
) -> tuple[list[Trip], Timetable]:
    """The trips in an order in which none can follow a later one. Raises `InputError`."""
    number = {id: index for index, id in enumerate(stations)}
    timed = [_timed(trip, shortest, number) for trip in trips]
    timed.sort(key=lambda trip: (trip.departure, trip.arrival))
    timetable, ordered = _as_arrays(timed, shortest, number, layover), list(timed)
    instants = defaultdict(list)
    for trip in np.flatnonzero(timetable.duration[:-1] == 0).tolist():
        instants[timed[trip].departure].append(trip)
    for group in instants.values():
        if len(group) > 1:
            ordered[group[0] : group[-1] + 1] = _leaders_first(group, timed, timetable)
    return ordered, _as_arrays(ordered, shortest, number, layover)


def _timed(trip: Trip, shortest: Floats, number: dict[str, int]) -> Trip:
    """The trip with its arrival, once a vehicle is known to get there, along it, and home."""
    origin, destination = number[trip.origin], number[trip.destination]
    if math.isinf(shortest[origin, destination]):
        cause = f"the station {trip.destination!r} is unreachable from {trip.origin!r}"
    elif math.isinf(shortest[-1, origin]):
        cause = f"the station {trip.origin!r} is unreachable from every depot"
    elif math.isinf(shortest[destination, -1]):
        cause = f"every depot is unreachable from the station {trip.destination!r}"
    elif trip.arrival is None:
        return trip._replace(arrival=trip.departure + shortest[origin, destination])
    else:
        return trip
    raise trip.error(f"trip {trip.id!r}: {cause} (links are one-way)")


def _as_arrays(
    trips: Sequence[Trip], shortest: Floats, number: dict[str, int], layover: float
) -> Timetable:
    depot = len(number)
    departure = np.array([trip.departure for trip in trips] + [math.inf])
    arrival = np.array([trip.arrival for trip in trips] + [-math.inf])
    return Timetable(
        origin=np.array([number[trip.origin] for trip in trips] + [depot], np.int64),
        destination=np.array([number[trip.destination] for trip in trips] + [depot], np.int64),
        departure=departure,
        arrival=arrival + layover,
        duration=np.append((arrival - departure)[:-1], 0.0),
        shortest=shortest,
    )


def _leaders_first(group: list[int], trips: Sequence[Trip], timetable: Timetable) -> Iterator[Trip]:
    """Order trips that take no time and leave at one instant, which the clock cannot do."""
    import networkx as nx

    by_ends = defaultdict(list)
    for trip in group:
        by_ends[trips[trip].origin, trips[trip].destination].append(trip)
    alike = list(by_ends.values())
    firsts = np.array([each[0] for each in alike])
    follows = timetable.connect(firsts[:, None], firsts[None, :])
    rings = nx.condensation(nx.DiGraph(follows))
    for ring in nx.topological_sort(rings):
        members = sorted(rings.nodes[ring]["members"])
        if len(members) > 1 and not follows[np.ix_(members, members)].all():
            one, other = (trips[firsts[member]] for member in members[:2])
            raise one.error(
                f"trips {one.id!r} and {other.id!r} take no time and lead to each other; "
                "give one an arrival after its departure"
            )
        yield from (trips[trip] for member in members for trip in alike[member])


def check_batteries(trips: Sequence[Trip], timetable: Timetable, battery: float) -> None:
    """Raises `InputError` for the trip that needs the most, if that is more than `battery`."""
    numbers, depot = np.arange(len(trips)), timetable.depot
    out, home = timetable.deadheads(depot, numbers), timetable.deadheads(numbers, depot)
    duration, limit = timetable.duration[:-1], battery + SLACK_MINUTES
    if (out + duration + home).max() <= limit:
        return
    # A trip that is timed quicker than the links is a short cut on the way to or from another.
    along = timetable.shortest[timetable.origin, timetable.destination][:-1]
    quick = np.flatnonzero(duration < along - SLACK_MINUTES)
    for trip in quick.tolist():
        later = numbers[timetable.connect(trip, numbers) & (numbers > trip)]
        through = out[trip] + duration[trip] + timetable.deadheads(trip, later)
        out[later] = np.minimum(out[later], through)
    for trip in quick[::-1].tolist():
        earlier = numbers[timetable.connect(numbers, trip) & (numbers < trip)]
        through = timetable.deadheads(earlier, trip) + duration[trip] + home[trip]
        home[earlier] = np.minimum(home[earlier], through)
    needed = out + duration + home
    worst = int(needed.argmax())
    if needed[worst] > limit:
        others = int((needed > limit).sum()) - 1
        raise trips[worst].error(
            f"no battery can serve trip {trips[worst].id!r}: from a depot and back it takes "
            f"{needed[worst]:g} minutes of driving, and the largest battery lasts {battery:g}"
            + (f"; too long as well: {others:,} more" if others else "")
        )
