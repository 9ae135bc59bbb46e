"""A day's trips and the walks around them, in the arrays that RAPTOR reads."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.exchange.routing.raptor import (
    LONGEST_JOURNEY_MINUTES,
    Indices,
    Timetable,
    Walks,
    journey_minutes,
)
from distopt.formats.gravity import points_in_space
from distopt.formats.gtfs import NOT_AVAILABLE, Stop, Trip

WALKING_METRES_A_MINUTE = 80.0  # 4.8 km/h, the usual figure in planning.
END_WALK_METRES = 800.0  # Ten minutes to or from a stop.
CHANGE_WALK_METRES = 400.0  # Five minutes between two rides.
LEAST_CHANGE_MINUTES = 1.0  # Even at the same stop, nobody changes in no time.


class Router:
    """Times journeys between `places` (points in space) that start from `start` until `end`."""

    def __init__(
        self,
        stops: Mapping[str, Stop],
        trips: Iterable[Trip],
        places: Floats,
        start: float,
        end: float,
    ) -> None:
        last = end + LONGEST_JOURNEY_MINUTES
        useful = [x for x in trips if x.departure <= last and x.departure + x.arrivals[-1] >= start]
        ids = dict.fromkeys(id for own in dict.fromkeys(x.stops for x in useful) for id in own)
        points = points_in_space([stops[id].lon_lat for id in ids])
        changes = _walks(points, points, CHANGE_WALK_METRES)
        np.maximum(changes.minutes, LEAST_CHANGE_MINUTES, out=changes.minutes)
        self._timetable = _timetable(useful, {id: n for n, id in enumerate(ids)}, changes)
        self._ends = _walks(places, points, END_WALK_METRES)

    @property
    def steps(self) -> int:
        """Roughly the work of one search from one place."""
        return (
            8 * len(self._timetable.stops)
            + 2 * len(self._timetable.changes.to)
            + len(self._ends.to)
        )

    def minutes(self, origin: int, starts: Floats, metres: Floats) -> Floats:
        """The mean over `starts` of the journey to each place, which is `metres` away."""
        on_foot = metres / WALKING_METRES_A_MINUTE
        return journey_minutes(self._timetable, self._ends, origin, starts, on_foot)


def warm_up() -> None:
    """Compile the router, by a journey in a town without buses."""
    Router({}, [], np.zeros((1, 3)), 0, 0).minutes(0, np.zeros(1), np.zeros(1))


def _walks(origins: Floats, destinations: Floats, most_metres: float) -> Walks:
    from scipy.spatial import KDTree

    near = KDTree(destinations).query_ball_point(origins, most_metres) if len(origins) else []
    counts = np.array([len(each) for each in near], np.int64)
    to = np.fromiter(chain.from_iterable(near), np.uint32)
    metres = np.linalg.norm(origins.repeat(counts, axis=0) - destinations[to], axis=1)
    return Walks(_firsts(counts), to, metres / WALKING_METRES_A_MINUTE)


def _firsts(counts: Integers) -> Indices:
    return np.append(0, counts.cumsum()).astype(np.uint32)


def _timetable(trips: Sequence[Trip], numbers: Mapping[str, int], changes: Walks) -> Timetable:
    patterns = list(_patterns(trips))
    examples = [trip for trip, _ in patterns]
    calls = np.array([len(trip.stops) for trip in examples], np.int64)
    counts = np.array([len(times) for _, times in patterns], np.int64)
    arrivals, departures = (
        np.concatenate([np.zeros(0), *(times[:, side].T.ravel() for _, times in patterns)])
        for side in (0, 1)
    )
    return Timetable(
        first_call=_firsts(calls),
        trips=counts,
        stops=np.array([numbers[id] for trip in examples for id in trip.stops], np.uint32),
        may_board=np.array([x != NOT_AVAILABLE for trip in examples for x in trip.pickups], bool),
        may_alight=np.array(
            [x != NOT_AVAILABLE for trip in examples for x in trip.drop_offs], bool
        ),
        first_time=np.append(0, counts.repeat(calls).cumsum()),
        arrivals=arrivals,
        departures=departures,
        changes=changes,
    )


def _patterns(trips: Sequence[Trip]) -> Iterator[tuple[Trip, Floats]]:
    """One trip of each pattern, and the times of all: by trip, arrival or departure, and call."""
    alike = defaultdict(list)
    for trip in sorted(trips, key=lambda trip: trip.departure):
        alike[trip.stops, trip.pickups, trip.drop_offs].append(trip)
    for own in alike.values():
        queues: list[list[Floats]] = []
        for trip in own:
            times = trip.departure + np.array([trip.arrivals, trip.departures])
            # A trip that overtakes another starts a pattern of its own.
            if queue := next((each for each in queues if (each[-1] <= times).all()), None):
                queue.append(times)
            else:
                queues.append([times])
        yield from ((own[0], np.array(queue)) for queue in queues)
