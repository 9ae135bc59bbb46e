"""The exact measures of a set of routes. Every figure that we report comes from here.

Trips get an all-or-nothing assignment to their quickest journeys, found in rounds of one more ride
each, as in RAPTOR.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers
from distopt.problems.network.instance import Network, Route

TIE = 1e-10
"""Journeys tie when they differ by less than this share of the longest route's time.

It is well above rounding error and far below any real difference.
"""


class Direction(NamedTuple):
    """A route as driven one way: its stops, and the minutes from the first to each."""

    route: int
    stops: Integers
    minutes: Floats


class Journeys(NamedTuple):
    """The chosen journey by origin and destination. Where there is none, its time is infinite."""

    riding_minutes: Floats
    transfers: NDArray[np.int16]


class TripAssignment(NamedTuple):
    """Every trip's journey, if passengers ignore the transfer penalty (method 1) or weigh it."""

    directions: list[Direction]
    method_1: Journeys
    method_2: Journeys


def assign_trips(network: Network, routes: list[Route], transfer_minutes: float) -> TripAssignment:
    directions = [
        Direction(number, np.array(stops), network.minutes_along(stops))
        for number, route in enumerate(routes)
        if len(route) > 1
        for stops in (route, route[::-1])
    ]
    tie = TIE * max((direction.minutes[-1] for direction in directions), default=0.0)
    shape = network.demand.shape
    methods = {
        penalty: Journeys(np.full(shape, np.inf), np.zeros(shape, np.int16))
        for penalty in (0.0, transfer_minutes)
    }
    for transfers, minutes in enumerate(_by_rides(directions, shape[0], tie)):
        for penalty, chosen in methods.items():
            extra = penalty * (transfers - chosen.transfers) + tie
            quicker = minutes + extra < chosen.riding_minutes
            np.copyto(chosen.riding_minutes, minutes, where=quicker)
            chosen.transfers[quicker] = transfers
    return TripAssignment(directions, methods[0.0], methods[transfer_minutes])


def measure(network: Network, trips: TripAssignment, transfer_minutes: float) -> dict[str, float]:
    """The paper's measures. Means are over the trips that can be made."""
    reached = np.isfinite(trips.method_2.riding_minutes)
    demand, total = network.demand[reached], network.demand.sum()
    shares = demand / (demand.sum() or 1.0)
    metrics: dict[str, float] = {}
    for suffix, journeys in (("", trips.method_2), ("_method_1", trips.method_1)):
        transfers = journeys.transfers[reached]
        riding, changes = (shares * journeys.riding_minutes[reached]).sum(), shares * transfers
        by_transfers = np.bincount(transfers, demand, minlength=3)
        figures = {
            "att": riding + transfer_minutes * changes.sum(),
            **{f"d{count}": 100 * by_transfers[count] / total for count in range(3)},
            "dun": 100 * (by_transfers[3:].sum() + network.demand[~reached].sum()) / total,
            "riding_minutes": riding,
            "transfers": changes.sum(),
        }
        metrics |= {name + suffix: float(value) for name, value in figures.items()}
    return metrics | {
        "route_time": float(sum(direction.minutes[-1] for direction in trips.directions) / 2),
        "unreachable": float(100 * network.demand[~reached].sum() / total),
    }


def _by_rides(directions: list[Direction], nodes: int, tie: float) -> Iterator[Floats]:
    """The least riding time between all nodes in one ride, in up to two, and so on."""
    minutes = np.full((nodes, nodes), np.inf)
    np.fill_diagonal(minutes, 0)
    while True:
        further = minutes.copy()
        for _, stops, along in directions:
            # Board at a stop, and leave at whichever later one gives the earliest arrival.
            arrivals = minutes[stops] + along[:, None]
            for place in range(len(stops) - 2, -1, -1):
                np.minimum(arrivals[place], arrivals[place + 1], out=arrivals[place])
            for stop, row in zip(stops.tolist(), arrivals - along[:, None], strict=True):
                np.minimum(further[stop], row, out=further[stop])
        yield further
        if not (further + tie < minutes).any():
            return
        minutes = further
