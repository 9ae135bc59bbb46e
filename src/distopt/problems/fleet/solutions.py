"""Plans as users see them: reading, writing and scoring."""

import math
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from distopt.core.errors import InputError, suggestion
from distopt.core.evaluation import Evaluation, Solution
from distopt.core.settings import Id, Settings
from distopt.core.validation import validate
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import SLACK_MINUTES, Integers, routes_of


class Route(Settings):
    start: Id
    trips: list[Id]
    end: Id
    vehicle_type: Id | None = None


class FleetSolution(Settings):
    routes: list[Route]


class Duty(NamedTuple):
    """One vehicle's route in numbers. `legs` are the empty minutes before each trip, then home."""

    trips: list[int]
    legs: list[float]
    driving_minutes: float
    vehicle_type: int


def read_solution(instance: Instance, data: Any) -> Solution:
    """A route without trips needs no vehicle, and is dropped."""
    solution = validate(FleetSolution, data)
    for index, route in enumerate(solution.routes):
        key = f"routes[{index}]"
        _require(f"{key}.start", [route.start], instance.places, "station")
        _require(f"{key}.trips", route.trips, instance.trip_numbers, "trip")
        _require(f"{key}.end", [route.end], instance.places, "station")
        if route.vehicle_type is not None:
            _require(f"{key}.vehicle_type", [route.vehicle_type], instance.type_names, "type")
    return {
        "routes": [each.model_dump(exclude_none=True) for each in solution.routes if each.trips]
    }


def _require(key: str, ids: Sequence[str], known: Collection[str], what: str) -> None:
    for id in ids:
        if id not in known:
            raise InputError(f"{key}: there is no {what} {id!r}{suggestion(id, known)}")


def write_solution(instance: Instance, after: Integers) -> Solution:
    """A search's plan, with the nearest depots and the cheapest types of vehicle."""
    timetable, depots = instance.timetable, instance.depots
    starts = timetable.shortest[: len(depots)].argmin(axis=0)[timetable.origin]
    ends = timetable.shortest[:, : len(depots)].argmin(axis=1)[timetable.destination]
    routes = [
        {
            "start": depots[starts[trips[0]]],
            "trips": [instance.trip_ids[trip] for trip in trips],
            "end": depots[ends[trips[-1]]],
        }
        for trips in routes_of(after)
    ]
    if instance.type_names:
        for route, duty in zip(routes, duties(instance, {"routes": routes}), strict=True):
            route["vehicle_type"] = instance.type_names[duty.vehicle_type]
    return {"routes": routes}


def duties(instance: Instance, solution: Solution) -> list[Duty]:
    """Routes that name no type get one: the longest first, each the cheapest left that lasts."""
    fleet, found = instance.fleet, [_duty(instance, route) for route in solution["routes"]]
    left = fleet.available.copy()
    np.subtract.at(left, [duty.vehicle_type for duty in found if duty.vehicle_type >= 0], 1)
    for index in sorted(range(len(found)), key=lambda index: -found[index].driving_minutes):
        if found[index].vehicle_type < 0:
            lasts = fleet.battery + SLACK_MINUTES >= found[index].driving_minutes
            choices = [*np.flatnonzero(lasts & (left > 0)), *np.flatnonzero(lasts)]
            chosen = int(choices[0] if choices else fleet.battery.argmax())
            left[chosen] -= 1
            found[index] = found[index]._replace(vehicle_type=chosen)
    return found


def _duty(instance: Instance, route: dict[str, Any]) -> Duty:
    timetable, trips = instance.timetable, [instance.trip_numbers[id] for id in route["trips"]]
    # Where a route names a station that is no depot, it is scored with the nearest depot.
    start, end = (
        instance.depots.index(id) if id in instance.depots else -1
        for id in (route["start"], route["end"])
    )
    tails, heads = [start, *timetable.destination[trips]], [*timetable.origin[trips], end]
    legs = timetable.shortest[tails, heads].tolist()
    driving = math.fsum([*filter(math.isfinite, legs), *timetable.duration[trips]])
    named = route.get("vehicle_type")
    return Duty(trips, legs, driving, -1 if named is None else instance.type_names.index(named))


def evaluate(instance: Instance, solution: Solution) -> Evaluation:
    fleet, found = instance.fleet, duties(instance, solution)
    used = np.bincount([duty.vehicle_type for duty in found], minlength=len(fleet.cost))
    violations = list(_service_violations(instance, found))
    for number, (route, duty) in enumerate(zip(solution["routes"], found, strict=True), start=1):
        violations += [f"route {number}: {each}" for each in _violations(instance, route, duty)]
    for name, count, available in zip(instance.type_names, used, fleet.available, strict=False):
        if count > available:
            violations.append(f"{count} vehicles of type {name!r} are used, of {available}")
    driving = math.fsum(duty.driving_minutes for duty in found)
    empty = math.fsum(leg for duty in found for leg in duty.legs if math.isfinite(leg))
    metrics: dict[str, Any] = {
        "vehicles": len(found),
        "empty_time": round(empty, 9),
        "driving_time": round(driving, 9),
    }
    if instance.type_names:
        metrics["vehicles_by_type"] = dict(zip(instance.type_names, used.tolist(), strict=True))
    objective = round(driving + float(used @ fleet.cost), 9)
    return Evaluation(objective, not violations, metrics, violations)


def _service_violations(instance: Instance, found: list[Duty]) -> Iterator[str]:
    served = Counter(trip for duty in found for trip in duty.trips)
    for trip, id in enumerate(instance.trip_ids):
        if served[trip] != 1:
            yield f"trip {id!r} is " + (
                f"served {served[trip]} times" if served[trip] else "not served"
            )


def _violations(instance: Instance, route: dict[str, Any], duty: Duty) -> Iterator[str]:
    timetable, ids = instance.timetable, instance.trip_ids
    for id in dict.fromkeys([route["start"], route["end"]]):
        if id not in instance.depots:
            yield f"{id!r} is not a depot"
    if math.isinf(duty.legs[0]):
        yield f"trip {route['trips'][0]!r} is unreachable from the depot {route['start']!r}"
    for (tail, head), leg in zip(pairwise(duty.trips), duty.legs[1:], strict=False):
        if math.isinf(leg):
            yield f"trip {ids[head]!r} is unreachable from the end of trip {ids[tail]!r}"
        elif not timetable.connect(tail, head):
            late = timetable.arrival[tail] + leg - timetable.departure[head]
            yield f"after trip {ids[tail]!r} it is {late:g} minutes late for trip {ids[head]!r}"
    if math.isinf(duty.legs[-1]):
        yield f"the depot {route['end']!r} is unreachable from trip {route['trips'][-1]!r}"
    battery = instance.fleet.battery[duty.vehicle_type]
    if duty.driving_minutes > battery + SLACK_MINUTES:
        yield f"it drives {duty.driving_minutes:g} minutes, and its battery lasts {battery:g}"
