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
from distopt.problems.fleet.solutions import VehicleBlock, vehicle_blocks


def evaluate(instance: Instance, solution: Solution) -> Evaluation:
    fleet, found = instance.fleet, vehicle_blocks(instance, solution)
    used = np.bincount([block.vehicle_type for block in found], minlength=len(fleet.cost))
    violations = list(_service_violations(instance, found))
    for number, (route, block) in enumerate(zip(solution["routes"], found, strict=True), start=1):
        violations += [f"route {number}: {each}" for each in _violations(instance, route, block)]
    for name, count, available in zip(instance.type_names, used, fleet.available, strict=False):
        if count > available:
            violations.append(f"{count} vehicles of type {name!r} are used, of {available}")
    driving = math.fsum(block.driving_minutes for block in found)
    deadheading = math.fsum(
        deadhead for block in found for deadhead in block.deadheads if math.isfinite(deadhead)
    )
    metrics: dict[str, Any] = {
        "vehicles": len(found),
        "empty_time": round(deadheading, 9),
        "driving_time": round(driving, 9),
    }
    if instance.type_names:
        metrics["vehicles_by_type"] = dict(zip(instance.type_names, used.tolist(), strict=True))
    objective = round(driving + float(used @ fleet.cost), 9)
    return Evaluation(objective, not violations, metrics, violations)


def _service_violations(instance: Instance, found: list[VehicleBlock]) -> Iterator[str]:
    served = Counter(trip for block in found for trip in block.trips)
    for trip, id in enumerate(instance.trip_ids):
        if served[trip] != 1:
            yield f"trip {id!r} is " + (
                f"served {served[trip]} times" if served[trip] else "not served"
            )


def _violations(instance: Instance, route: dict[str, Any], block: VehicleBlock) -> Iterator[str]:
    timetable, ids = instance.timetable, instance.trip_ids
    for id in dict.fromkeys([route["start"], route["end"]]):
        if id not in instance.depots:
            yield f"{id!r} is not a depot"
    if math.isinf(block.deadheads[0]):
        yield f"trip {route['trips'][0]!r} is unreachable from the depot {route['start']!r}"
    for (tail, head), deadhead in zip(pairwise(block.trips), block.deadheads[1:], strict=False):
        if math.isinf(deadhead):
            yield f"trip {ids[head]!r} is unreachable from the end of trip {ids[tail]!r}"
        elif not timetable.connect(tail, head):
            late = timetable.arrival[tail] + deadhead - timetable.departure[head]
            yield f"after trip {ids[tail]!r} it is {late:g} minutes late for trip {ids[head]!r}"
    if math.isinf(block.deadheads[-1]):
        yield f"the depot {route['end']!r} is unreachable from trip {route['trips'][-1]!r}"
    battery = instance.fleet.battery[block.vehicle_type]
    if block.driving_minutes > battery + SLACK_MINUTES:
        yield f"it drives {block.driving_minutes:g} minutes, and its battery lasts {battery:g}"
