"""Frequency setting: shares a fleet among the routes, for the least waiting within capacity.

Buses are allocated greedily and then exchanged. Loads follow the common-lines model.

Passengers make the journeys of method 2. On each leg they take the first bus of any route that is
not much slower than the quickest, so they wait half the combined headway of those routes and load
them in proportion to their frequencies.
"""

from typing import Any

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.network.instance import Network
from distopt.problems.network.measures import Direction, TripAssignment
from distopt.problems.network.settings import NetworkSettings

SLOWEST_SHARED_RIDE = 1.5
"""Baaj and Mahmassani's threshold: passengers also board a route up to 50% slower."""

SHORTEST_ROUND_TRIP_MINUTES = 1.0
"""Keeps the frequency of a route with no length finite."""

BUSES_PER_BATCH = 500
"""Beyond this many buses left, several are placed at a time, so that a huge fleet stays quick."""

MOST_EXCHANGES = 200
"""Bounds the time of one evaluation. The greedy allocation leaves few buses to move."""


def frequency_metrics(
    network: Network, trips: TripAssignment, settings: NetworkSettings
) -> dict[str, Any]:
    """Nothing for a plan with no route, or with more routes than there are buses."""
    if not settings.fleet or not 0 < len(trips.directions) // 2 <= settings.fleet:
        return {}
    service = Service(network, trips, settings)
    buses = service.share(settings.fleet)
    loads, headways = service.peak_loads(buses), service.round_trip_minutes / buses
    by_route = [
        {
            "route": direction.route + 1,
            "buses": int(buses[index]),
            "headway_minutes": float(headways[index]),
            "peak_load": float(loads[index]),
        }
        for index, direction in enumerate(trips.directions[::2])
    ]
    return {
        "buses": int(buses.sum()),
        "mean_wait_minutes": service.waiting(buses) / (service.trips_a_minute or 1.0),
        "peak_load": float(loads.max()),
        "overloaded_routes": int((loads > settings.bus_capacity).sum()),
        "by_route": by_route,
    }


class Service:
    """The legs that passengers ride, each with its common lines: the routes that *offer* it."""

    def __init__(self, network: Network, trips: TripAssignment, settings: NetworkSettings) -> None:
        nodes, directions = len(network.ids), trips.directions
        self._capacity = settings.bus_capacity
        one_way = np.array([direction.minutes[-1] for direction in directions])
        self.round_trip_minutes = (one_way[::2] + one_way[1::2]).clip(SHORTEST_ROUND_TRIP_MINUTES)
        self._width = max(len(direction.stops) for direction in directions)

        way, board, leave, pair, minutes = _rides(directions, nodes)
        quickest = np.full(nodes * nodes, np.inf)
        np.minimum.at(quickest, pair, minutes)
        demand = network.demand * np.isfinite(trips.method_2.riding_minutes)
        demand /= 60 * settings.demand_hours
        self.trips_a_minute = float(demand.sum())
        flows = _leg_flows(demand, quickest.reshape(nodes, nodes), trips, settings.transfer_minutes)
        offers = np.flatnonzero(
            (flows[pair] > 0) & (minutes <= SLOWEST_SHARED_RIDE * quickest[pair] + 1e-9)
        )
        # A route that passes a stop twice still offers a leg only once: by its quickest ride.
        offers = offers[np.argsort(minutes[offers], kind="stable")]
        offers = offers[np.unique(pair[offers] + way[offers] // 2 * nodes**2, return_index=True)[1]]
        legs, self._leg = np.unique(pair[offers], return_inverse=True)
        self._flow, self._route = flows[legs], way[offers] // 2
        self._board = way[offers] * self._width + board[offers]
        self._leave = way[offers] * self._width + leave[offers]

    def share(self, fleet: int) -> Integers:
        """A bus for each route; each further one relieves the fullest or saves most waiting."""
        buses = np.ones(len(self.round_trip_minutes), np.int64)
        while (left := fleet - int(buses.sum())) > 0:
            loads = self.peak_loads(buses)
            need = loads if loads.max() > self._capacity else -self._waiting_changes(buses, 1)
            buses[need.argmax()] += 1 + left // BUSES_PER_BATCH
        for _ in range(MOST_EXCHANGES):
            better = self._exchange(buses)
            if better is None:
                break
            buses = better
        return buses

    def waiting(self, buses: Integers) -> float:
        """The minutes that the passengers of one minute wait in all."""
        return float((self._flow / self._frequencies(buses)).sum() / 2)

    def peak_loads(self, buses: Integers) -> Floats:
        """The passengers in a bus on each route's busiest link."""
        riders = (self._flow / self._frequencies(buses))[self._leg]
        size = 2 * len(buses) * self._width
        boarding = np.bincount(self._board, riders, size) - np.bincount(self._leave, riders, size)
        aboard = boarding.reshape(-1, self._width).cumsum(axis=1)
        return np.asarray(aboard.reshape(len(buses), -1).max(axis=1), float)

    def _frequencies(self, buses: Integers) -> Floats:
        """Buses a minute on each leg."""
        return np.bincount(self._leg, (buses / self.round_trip_minutes)[self._route]).astype(float)

    def _waiting_changes(self, buses: Integers, more: int) -> Floats:
        """The change in waiting if any one route had so many more buses."""
        now = self._frequencies(buses)[self._leg]
        then = (now + more / self.round_trip_minutes[self._route]).clip(1e-12)
        changes = self._flow[self._leg] * (1 / then - 1 / now) / 2
        return np.bincount(self._route, changes, len(buses)).astype(float)

    def _exchange(self, buses: Integers) -> Integers | None:
        """The fleet with one bus moved so that waiting falls and none gets too full, or None."""
        waiting, fullest = self.waiting(buses), max(self._capacity, self.peak_loads(buses).max())
        for giver in np.argsort(self._waiting_changes(buses, -1), kind="stable"):
            if buses[giver] == 1:
                continue
            moved = buses.copy()
            moved[giver] -= 1
            moved[self._waiting_changes(moved, 1).argmin()] += 1
            if self.waiting(moved) < waiting and self.peak_loads(moved).max() <= fullest:
                return moved
        return None


def _rides(directions: list[Direction], nodes: int) -> list[Any]:
    """Every ride's direction, two places, pair of nodes and minutes."""
    columns = []
    for way, (_, stops, along) in enumerate(directions):
        board, leave = np.triu_indices(len(stops), 1)
        pair = stops[board] * nodes + stops[leave]
        columns.append((np.full(len(pair), way), board, leave, pair, along[leave] - along[board]))
    return [np.concatenate(column) for column in zip(*columns, strict=True)]


def _leg_flows(
    demand: Floats, rides: Floats, trips: TripAssignment, transfer_minutes: float
) -> Floats:
    """The passengers on each leg, by its pair of nodes."""
    nodes, (riding, transfers) = len(demand), trips.method_2
    boardings = transfers + 1 - np.eye(nodes, dtype=np.int16)
    first_stop = np.zeros((nodes, nodes), np.int64)
    for origin in np.flatnonzero(np.isfinite(rides).any(axis=1)):
        reached = np.flatnonzero(np.isfinite(rides[origin]))
        minutes = rides[origin, reached, None] + riding[reached]
        minutes += transfer_minutes * boardings[reached]
        minutes[boardings[reached] != boardings[origin] - 1] = np.inf
        first_stop[origin] = reached[minutes.argmin(axis=0)]
    flows = np.zeros(nodes * nodes)
    at, destination = np.nonzero(demand)
    riders = demand[at, destination]
    for _ in range(int(boardings.max())):
        onward = first_stop[at, destination]
        flows += np.bincount(at * nodes + onward, riders, nodes * nodes)
        going = onward != destination
        at, destination, riders = onward[going], destination[going], riders[going]
    return flows
