"""Plans as users write them, and as vehicle blocks."""

import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from distopt.core.arrays import Integers
from distopt.core.errors import InputError, suggestion
from distopt.core.evaluation import Solution
from distopt.core.settings import Id, Settings
from distopt.core.validation import validate
from distopt.problems.fleet.days import CHARGE_SLACK, Step, steps_of
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import NO_CHARGER, SLACK_MINUTES, Schedule, routes_of
from distopt.problems.fleet.schedules import housed
from distopt.problems.fleet.settings import LONGEST_MINUTES


class Charge(Settings):
    """A stay at a charger `after` a trip, from the minute `start`."""

    after: Id
    station: Id
    start: float = Field(ge=-LONGEST_MINUTES, le=2 * LONGEST_MINUTES)
    minutes: float = Field(ge=0, le=LONGEST_MINUTES)


class Route(Settings):
    """One vehicle's block as users write it: its depots, the ids of its trips, and its charges."""

    start: Id
    trips: list[Id]
    end: Id
    vehicle_type: Id | None = None
    charges: list[Charge] | None = None


class FleetSolution(Settings):
    """A plan as users write it."""

    routes: list[Route]


class VehicleBlock(NamedTuple):
    """One vehicle's day, and its type. `need` is the most that is missing from its battery."""

    steps: list[Step]
    need: float
    vehicle_type: int

    @property
    def slack(self) -> float:
        """How far its `need` may pass a battery, for the sake of rounding."""
        charges = any(step.activity == "charge" for step in self.steps)
        return CHARGE_SLACK if charges else SLACK_MINUTES

    def minutes(self, *activities: str) -> float:
        spans = (step.minutes for step in self.steps if step.activity in activities)
        return math.fsum(filter(math.isfinite, spans))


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
        for place, charge in enumerate(route.charges or ()):
            _require(f"{key}.charges[{place}].after", [charge.after], instance.trip_numbers, "trip")
            _require(
                f"{key}.charges[{place}].station", [charge.station], instance.places, "station"
            )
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


def solution_of_schedule(instance: Instance, schedule: Schedule) -> Solution:
    routes, chargers = [], list(instance.charger_numbers)
    for trips in routes_of(schedule.after):
        route: dict[str, Any] = {
            "start": instance.depots[schedule.start[trips[-1]]],
            "trips": [instance.trip_ids[trip] for trip in trips],
            "end": instance.depots[schedule.end[trips[-1]]],
        }
        if instance.type_names:
            route["vehicle_type"] = instance.type_names[schedule.kind[trips[-1]]]
        charges = [
            {
                "after": instance.trip_ids[trip],
                "station": chargers[schedule.charger[trip]],
                "start": round(schedule.plugged.item(trip), 10),
                "minutes": _rounded_up(schedule.minutes.item(trip)),
            }
            for trip in trips
            if schedule.charger[trip] != NO_CHARGER
        ]
        routes.append(route | ({"charges": charges} if charges else {}))
    return {"routes": routes}


def _rounded_up(minutes: float) -> float:
    """To ten decimals. Rounding down would cost a fast charger a trace of energy."""
    return math.ceil(minutes * 1e10 - 0.01) / 1e10 + 0.0


def schedule_of(instance: Instance, solution: Solution) -> Schedule | None:
    """A plan's routes, and its depots if they are allowed, for a search to start from.

    None unless it serves each trip once and keeps its times.
    """
    routes = [[instance.trip_numbers[id] for id in route["trips"]] for route in solution["routes"]]
    if sorted(trip for route in routes for trip in route) != list(range(instance.size)):
        return None
    trips, after = np.arange(instance.size), np.full(instance.size, instance.size)
    for route in routes:
        after[route[:-1]] = route[1:]
    if not (instance.timetable.connect(trips, after) & (trips < after)).all():
        return None
    schedule = housed(instance, after)
    for route, written in zip(routes, solution["routes"], strict=True):
        start, end = written["start"], written["end"]
        if {start, end} <= set(instance.depots) and (start == end or not instance.homes.same):
            schedule.start[route[-1]], schedule.end[route[-1]] = map(
                instance.depots.index, (start, end)
            )
    return schedule


def vehicle_blocks(instance: Instance, solution: Solution) -> list[VehicleBlock]:
    """Routes that name no type get one: the neediest first, each the cheapest left that lasts."""
    fleet, found = instance.fleet, [_block(instance, route) for route in solution["routes"]]
    left = fleet.available.copy()
    np.subtract.at(left, [block.vehicle_type for block in found if block.vehicle_type >= 0], 1)
    for index in sorted(range(len(found)), key=lambda index: -found[index].need):
        if found[index].vehicle_type < 0:
            lasts = fleet.battery + found[index].slack >= found[index].need
            choices = [*np.flatnonzero(lasts & (left > 0)), *np.flatnonzero(lasts)]
            chosen = int(choices[0] if choices else fleet.battery.argmax())
            left[chosen] -= 1
            found[index] = found[index]._replace(vehicle_type=chosen)
    return found


def _block(instance: Instance, route: dict[str, Any]) -> VehicleBlock:
    steps, named = steps_of(instance, route), route.get("vehicle_type")
    need = max(step.missing for step in steps)
    return VehicleBlock(steps, need, -1 if named is None else instance.type_names.index(named))
