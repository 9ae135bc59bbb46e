"""What buses that come back did in a simulation: their trips, their lateness and their gaps."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean
from typing import Any

import numpy as np

from distopt.problems.line.timetable import Timetable
from distopt.simulation.buses import bus_id
from distopt.simulation.outputs import Call, mean_of_known

LATE_SECONDS = 300
"""A bus that leaves within five minutes of its time is commonly counted as punctual."""


def with_rests(calls: Sequence[Call]) -> list[Call]:
    """A bus's calls at stops, each with the rest that followed it beside the stop."""
    merged: list[Call] = []
    for call in calls:
        if call.stop is not None:
            merged.append(call)
        elif merged:
            merged[-1] = merged[-1]._replace(rested=call.ended - merged[-1].ended)
    return merged


def trips_of(timetable: Timetable, calls: Mapping[str, Sequence[Call]]) -> list[list[Call]]:
    """The completed calls of each round trip, in the order of the timetable.

    A trip ends with the call at which the bus's next begins. One that SUMO moved past a stop
    counts only that far, and so do none of the bus's later trips.
    """
    legs = len(timetable.legs)
    trips: dict[int, list[Call]] = {}
    for bus, block in enumerate(timetable.blocks()):
        due = timetable.calls[:1] + timetable.calls[1:] * len(block)
        made = []
        for call, stop in zip(calls.get(bus_id(bus), ()), due, strict=False):
            if call.ended == math.inf or call.stop != timetable.ids[stop]:
                break
            made.append(call)
        trips |= {start: made[n * legs : (n + 1) * legs + 1] for n, start in enumerate(block)}
    return [trips[start] for start in timetable.starts]


def round_trip_metrics(
    timetable: Timetable, trips: Sequence[list[Call]], begin: float
) -> dict[str, Any]:
    """Lateness is that of the departures from the ends; one that was never made is not punctual."""
    ends = {0: 0} | ({timetable.turn: timetable.turn_departure} if timetable.turn else {})
    late = [
        max(0.0, calls[position].left - begin - start - due)
        for start, calls in zip(timetable.starts, trips, strict=True)
        for position, due in ends.items()
        if position < len(calls) and calls[position].left < math.inf
    ]
    finished = [calls for calls in trips if len(calls) == len(timetable.calls)]
    passing = np.sort([[call.left for call in calls[:-1]] for calls in finished], axis=0)
    spread = np.diff(passing, axis=0).std(axis=0).mean() / 60 if len(finished) > 2 else None
    return {
        "buses_needed": len(timetable.blocks()),
        "trips_due": len(trips),
        "trips_finished": len(finished),
        "trip_minutes": mean_of_known([(x[-1].started - x[0].left) / 60 for x in finished]),
        "trip_kilometres": timetable.metres / 1000,
        "punctuality": sum(each <= LATE_SECONDS for each in late) / (len(trips) * len(ends)),
        "mean_late_minutes": fmean(late) / 60 if late else None,
        "headway_spread_minutes": None if spread is None else float(spread),
    }
