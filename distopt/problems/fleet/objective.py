"""The score of a plan, and the rules that it must keep."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from distopt.core.evaluation import Evaluation, Solution
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import SLACK_MINUTES
from distopt.problems.fleet.solutions import Duty, duties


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
