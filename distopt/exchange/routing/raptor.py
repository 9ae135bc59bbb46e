"""RAPTOR, the round-based transit router of Delling, Pajor and Werneck (2012).

Round k finds the earliest arrival at every stop with k rides. A journey's cost is the time from the
wish to leave until arrival, plus a penalty for each change, so the best of the rounds is taken.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from numba import njit
from numpy.typing import NDArray

from distopt.core.arrays import Flags, Floats, Integers

MOST_RIDES = 4  # Hardly anyone makes more than three changes.
CHANGE_PENALTY_MINUTES = 5.0  # As in Mumford's benchmarks and most planning models.
LONGEST_JOURNEY_MINUTES = 180.0  # So that a few hopeless journeys cannot decide the mean.
SLACK_MINUTES = 1e-6  # Rounding must not make anyone miss a bus that leaves as they arrive.

# Unsigned indices spare Numba the test for a negative one, and without NaN a minimum has no branch.
Indices: TypeAlias = NDArray[np.uint32]
compiled = njit(cache=True, nogil=True, fastmath={"nnan", "nsz"})


class Walks(NamedTuple):
    """From point p one can walk to `to[first[p]:first[p + 1]]`, in as many `minutes`."""

    first: Indices
    to: Indices
    minutes: Floats


class Timetable(NamedTuple):
    """Trips in patterns: those of a pattern call at the same stops, and none overtakes another.

    Pattern p has the calls `first_call[p]` up to `first_call[p + 1]`, and `trips[p]` trips. The
    time of its trip t at the call c is at `first_time[c] + t` in `arrivals` and `departures`.
    """

    first_call: Indices
    trips: Integers
    stops: Indices
    may_board: Flags
    may_alight: Flags
    first_time: Integers
    arrivals: Floats
    departures: Floats
    changes: Walks


@compiled
def journey_minutes(
    timetable: Timetable, ends: Walks, origin: int, starts: Floats, on_foot: Floats
) -> Floats:
    """From one place to every place, as the mean over the times in `starts`.

    `ends` leads from places to stops, and `on_foot` is the time of walking all the way.
    """
    total = np.zeros(len(on_foot))
    for start in starts:
        costs = _costs_at_stops(timetable, ends, origin, start)
        for place in range(len(on_foot)):
            best = min(on_foot[place], LONGEST_JOURNEY_MINUTES)
            for walk in range(ends.first[place], ends.first[place + 1]):
                best = min(best, costs[ends.to[walk]] + ends.minutes[walk])
            total[place] += best
    return total / len(starts)


@compiled
def _costs_at_stops(timetable: Timetable, ends: Walks, origin: int, start: float) -> Floats:
    """The least cost of stepping off a vehicle at each stop."""
    changes = timetable.changes
    stops, horizon = len(changes.first) - 1, start + LONGEST_JOURNEY_MINUTES
    costs = np.full(stops, np.inf)
    arrived, ready = np.full(stops, horizon), np.full(stops, horizon)
    newly_arrived, newly_ready = np.zeros(stops, np.bool_), np.zeros(stops, np.bool_)
    for walk in range(ends.first[origin], ends.first[origin + 1]):
        ready[ends.to[walk]] = start + ends.minutes[walk]
        newly_ready[ends.to[walk]] = True
    for ride in range(MOST_RIDES):
        _ride(timetable, ready, newly_ready, arrived, newly_arrived)
        newly_ready[:] = False
        for stop in range(stops):
            if not newly_arrived[stop]:
                continue
            newly_arrived[stop] = False
            costs[stop] = min(costs[stop], arrived[stop] - start + ride * CHANGE_PENALTY_MINUTES)
            if ride + 1 < MOST_RIDES:
                for walk in range(changes.first[stop], changes.first[stop + 1]):
                    other, time = changes.to[walk], arrived[stop] + changes.minutes[walk]
                    newly_ready[other] |= time < ready[other]
                    ready[other] = min(ready[other], time)
    return costs


@compiled
def _ride(
    timetable: Timetable, ready: Floats, newly_ready: Flags, arrived: Floats, newly_arrived: Flags
) -> None:
    """Go along each pattern on the earliest trip that could be boarded so far."""
    for pattern in range(len(timetable.trips)):
        trip = none = timetable.trips[pattern]
        for call in range(timetable.first_call[pattern], timetable.first_call[pattern + 1]):
            stop, times = timetable.stops[call], timetable.first_time[call]
            if trip < none and timetable.may_alight[call]:
                time = timetable.arrivals[times + trip]
                newly_arrived[stop] |= time < arrived[stop]
                arrived[stop] = min(arrived[stop], time)
            if newly_ready[stop] and timetable.may_board[call]:
                earliest = ready[stop] - SLACK_MINUTES
                while trip > 0 and timetable.departures[times + trip - 1] >= earliest:
                    trip -= 1
