"""The rules of dial-a-ride, written plainly and apart from the product's own.

A case has `requests` by id, `vehicles`, and `minutes` and `distance` by pair of stops. A route is a
list of (request id, action).
"""

import math
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path

SLACK = 1e-6


@dataclass
class Call:
    stop: str
    service: float
    window: tuple = (-math.inf, math.inf)


@dataclass
class Trip:
    pickup: Call
    dropoff: Call
    riders: int
    longest_ride: float
    wanted: float = 0
    arrive_by: bool = False


@dataclass
class Bus:
    depot: str
    capacity: int
    shift: tuple = (0, math.inf)
    longest_route: float = math.inf


@dataclass
class Case:
    problem: dict
    requests: dict
    vehicles: list
    minutes: dict
    distance: dict
    may_wait: bool
    weights: dict = field(default_factory=lambda: {"distance": 1})

    def job(self, **more):
        return {"problem": {"kind": "dial-a-ride"} | self.problem} | more


def cordeau_case(path):
    header, *rows = [
        [float(word) for word in line.split()] for line in Path(path).read_text().splitlines()
    ]
    vehicles, nodes, longest_route, capacity, longest_ride = header
    count = int(nodes) // 2
    calls = [Call(str(int(row[0])), row[3], (row[5], row[6])) for row in rows]
    requests = {
        str(id): Trip(calls[id], calls[id + count], rows[id][4], longest_ride)
        for id in range(1, count + 1)
    }
    shift = rows[0][5], rows[-1 if len(rows) > nodes + 1 else 0][6]
    lengths = {
        (str(int(a[0])), str(int(b[0]))): math.dist(a[1:3], b[1:3]) for a in rows for b in rows
    }
    buses = [Bus("0", capacity, shift, longest_route)] * int(vehicles)
    return Case({"instance": str(path)}, requests, buses, lengths, lengths, may_wait=True)


def calls_of(case, bus, route):
    depot = Call(bus.depot, 0, bus.shift)
    return [depot, *(getattr(case.requests[id], action) for id, action in route), depot]


def steps_of(case, calls):
    return [a.service + case.minutes[a.stop, b.stop] for a, b in pairwise(calls)]


def loads_of(case, route):
    """On leaving the depot and each call."""
    loads = [0]
    for id, action in route:
        loads.append(loads[-1] + case.requests[id].riders * (1 if action == "pickup" else -1))
    return loads


def limits_of(case, bus, route):
    """Each rule on times as (a, b, most): time b less time a is at most this. None is midnight."""
    calls, loads = calls_of(case, bus, route), loads_of(case, route)
    limits = [(0, len(calls) - 1, bus.longest_route)]
    for place, call in enumerate(calls):
        limits += [(place, None, -call.window[0]), (None, place, call.window[1])]
    for place, step in enumerate(steps_of(case, calls)):
        limits.append((place + 1, place, -step))
        if loads[place] and not case.may_wait:
            limits.append((place, place + 1, step))
    for place, (id, action) in enumerate(route, start=1):
        if action == "pickup":
            longest = calls[place].service + case.requests[id].longest_ride
            limits.append((place, route.index((id, "dropoff")) + 1, longest))
    return limits


def earliest_times(case, bus, route):
    """The earliest times of a route's calls, by Bellman and Ford. None if it has no timetable."""
    if max(loads_of(case, route)) > bus.capacity:
        return None
    limits = limits_of(case, bus, route)
    times = dict.fromkeys(range(len(route) + 2), -math.inf) | {None: 0.0}
    for _ in range(len(times) + 1):
        broken = [(a, b, most) for a, b, most in limits if times[b] - most > times[a] + 1e-9]
        if not broken:
            return [times[place] for place in range(1, len(route) + 1)]
        for a, b, most in broken:
            times[a] = max(times[a], times[b] - most)
        if times[None] > 0:
            break
    return None


def with_depots(case, bus, route, times):
    steps = steps_of(case, calls_of(case, bus, route))
    return [times[0] - steps[0], *times, times[-1] + steps[-1]]


def route_cost(case, bus, route, times, weights):
    if not route:
        return 0
    calls, times = calls_of(case, bus, route), with_depots(case, bus, route, times)
    time = dict(zip(route, times[1:], strict=False))
    active = sum(steps_of(case, calls))
    amounts = dict.fromkeys(("delay", "delay_squared", "detour", "detour_squared"), 0)
    amounts["distance"] = sum(case.distance[a.stop, b.stop] for a, b in pairwise(calls))
    amounts |= {"active": active, "slack": times[-1] - times[0] - active}
    for id in {id for id, _ in route}:
        trip, boards, alights = case.requests[id], time[id, "pickup"], time[id, "dropoff"]
        delay = trip.wanted - alights if trip.arrive_by else boards - trip.wanted
        direct = case.minutes[trip.pickup.stop, trip.dropoff.stop]
        for name, value in (
            ("delay", delay),
            ("detour", alights - boards - trip.pickup.service - direct),
        ):
            amounts[name] += trip.riders * value
            amounts[f"{name}_squared"] += trip.riders * value**2
    return sum(weights.get(name, 0) * amount for name, amount in amounts.items())


def timed_routes(case, solution):
    for bus, actions in zip(case.vehicles, solution["routes"], strict=True):
        if actions:
            route = [(each["request"], each["action"]) for each in actions]
            yield bus, route, [each["time"] for each in actions]


def plan_cost(case, solution, weights=None):
    weights = weights or case.weights
    return sum(route_cost(case, *each, weights) for each in timed_routes(case, solution))


def keeps_the_rules(case, solution, slack=SLACK):
    """Whether a plan accounts for every request and keeps every rule. It may reject some."""
    accounted = list(solution["rejected"])
    for bus, route, times in timed_routes(case, solution):
        ids = [id for id, action in route if action == "pickup"]
        accounted += ids
        if sorted(route) != sorted((id, end) for id in ids for end in ("pickup", "dropoff")):
            return False
        if any(route.index((id, "pickup")) > route.index((id, "dropoff")) for id in ids):
            return False
        time = dict(enumerate(with_depots(case, bus, route, times))) | {None: 0}
        if any(time[b] - time[a] > most + slack for a, b, most in limits_of(case, bus, route)):
            return False
        if max(loads_of(case, route)) > bus.capacity:
            return False
    return sorted(accounted) == sorted(case.requests)


def with_request(route, id):
    """Every way to put a request into a route."""
    for first in range(len(route) + 1):
        for second in range(first, len(route) + 1):
            between = route[first:second]
            yield [*route[:first], (id, "pickup"), *between, (id, "dropoff"), *route[second:]]
