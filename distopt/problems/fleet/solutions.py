"""Plans as users write them, and as vehicle blocks."""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from distopt.core.arrays import Integers
from distopt.core.errors import InputError, suggestion
from distopt.core.evaluation import Solution
from distopt.core.settings import Id, Settings
from distopt.core.validation import validate
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import SLACK_MINUTES, routes_of


class Route(Settings):
    """One vehicle's block as users write it: its depots and the ids of its trips."""

    start: Id
    trips: list[Id]
    end: Id
    vehicle_type: Id | None = None


class FleetSolution(Settings):
    """A plan as users write it."""

    routes: list[Route]


class VehicleBlock(NamedTuple):
    """One vehicle's day in numbers: a route with its deadheads and its type of vehicle.

    `deadheads` has the minutes before each trip, starting with the pull-out, and last the pull-in.
    """

    trips: list[int]
    deadheads: list[float]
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


def solution_of(instance: Instance, after: Integers) -> Solution:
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
        for route, block in zip(routes, vehicle_blocks(instance, {"routes": routes}), strict=True):
            route["vehicle_type"] = instance.type_names[block.vehicle_type]
    return {"routes": routes}


def vehicle_blocks(instance: Instance, solution: Solution) -> list[VehicleBlock]:
    """Routes that name no type get one: the longest first, each the cheapest left that lasts."""
    fleet, found = instance.fleet, [_block(instance, route) for route in solution["routes"]]
    left = fleet.available.copy()
    np.subtract.at(left, [block.vehicle_type for block in found if block.vehicle_type >= 0], 1)
    for index in sorted(range(len(found)), key=lambda index: -found[index].driving_minutes):
        if found[index].vehicle_type < 0:
            lasts = fleet.battery + SLACK_MINUTES >= found[index].driving_minutes
            choices = [*np.flatnonzero(lasts & (left > 0)), *np.flatnonzero(lasts)]
            chosen = int(choices[0] if choices else fleet.battery.argmax())
            left[chosen] -= 1
            found[index] = found[index]._replace(vehicle_type=chosen)
    return found


def _block(instance: Instance, route: dict[str, Any]) -> VehicleBlock:
    timetable, trips = instance.timetable, [instance.trip_numbers[id] for id in route["trips"]]
    # Where a route names a station that is no depot, it is scored with the nearest depot.
    start, end = (
        instance.depots.index(id) if id in instance.depots else -1
        for id in (route["start"], route["end"])
    )
    tails, heads = [start, *timetable.destination[trips]], [*timetable.origin[trips], end]
    deadheads = timetable.shortest[tails, heads].tolist()
    driving = math.fsum([*filter(math.isfinite, deadheads), *timetable.duration[trips]])
    named = route.get("vehicle_type")
    return VehicleBlock(
        trips, deadheads, driving, -1 if named is None else instance.type_names.index(named)
    )
