"""The score of a plan, and the rules that it must keep."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from distopt.core.evaluation import Evaluation, Solution
from distopt.problems.fleet.days import (
    CHARGE_SLACK,
    Step,
    at_once,
    charges_by_station,
    drawing_power,
)
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import SLACK_MINUTES, UNLIMITED
from distopt.problems.fleet.solutions import VehicleBlock, vehicle_blocks


def evaluate(instance: Instance, solution: Solution) -> Evaluation:
    fleet, routes, found = instance.fleet, solution["routes"], vehicle_blocks(instance, solution)
    used = np.bincount([block.vehicle_type for block in found], minlength=len(fleet.cost))
    charges = charges_by_station([block.steps for block in found])
    violations = list(_service_violations(instance, routes))
    for number, (route, block) in enumerate(zip(routes, found, strict=True), start=1):
        violations += [f"route {number}: {each}" for each in _violations(instance, route, block)]
    for name, count, available in zip(instance.type_names, used, fleet.available, strict=False):
        if count > available:
            violations.append(f"{count} vehicles of type {name!r} are used, of {available}")
    violations += _crowding(instance, routes, charges)
    driving = math.fsum(block.minutes("trip", "deadhead") for block in found)
    metrics: dict[str, Any] = {"vehicles": len(found)}
    if instance.timed:
        deadheading = math.fsum(block.minutes("deadhead") for block in found)
        metrics |= {"empty_time": round(deadheading, 9), "driving_time": round(driving, 9)}
    if instance.type_names:
        metrics["vehicles_by_type"] = dict(zip(instance.type_names, used.tolist(), strict=True))
    if not instance.in_papers_model:
        starts = Counter(route["start"] for route in routes)
        metrics["vehicles_by_depot"] = {id: starts[id] for id in instance.depots}
        metrics |= _energy_metrics(instance, found, charges)
    objective = round(driving + float(used @ fleet.cost), 9)
    return Evaluation(objective, not violations, metrics, violations)


def _service_violations(instance: Instance, routes: list[dict[str, Any]]) -> Iterator[str]:
    served = Counter(id for route in routes for id in route["trips"])
    for id in instance.trip_ids:
        if served[id] != 1:
            yield f"trip {id!r} is " + (
                f"served {served[id]} times" if served[id] else "not served"
            )


def _violations(instance: Instance, route: dict[str, Any], block: VehicleBlock) -> Iterator[str]:
    for id in dict.fromkeys([route["start"], route["end"]]):
        if id not in instance.depots:
            yield f"{id!r} is not a depot"
    if instance.homes.same and route["start"] != route["end"]:
        yield f"it starts at {route['start']!r} but ends at {route['end']!r}"
    for charge in route.get("charges", ()):
        if charge["after"] not in route["trips"]:
            yield f"it charges after trip {charge['after']!r}, which it does not serve"
        if charge["station"] not in instance.charger_numbers:
            yield f"it charges at {charge['station']!r}, which has no charger"
    between: list[Step] = []
    before = None
    for step in block.steps:
        if step.activity == "trip":
            yield from _gap_violations(instance, route, before, between, step)
            before, between = step, []
        else:
            between.append(step)
    yield from _gap_violations(instance, route, before, between, None)
    yield from _battery_violations(instance, block)


def _gap_violations(
    instance: Instance,
    route: dict[str, Any],
    before: Step | None,
    between: list[Step],
    after: Step | None,
) -> Iterator[str]:
    """What is wrong between two trips. In place of either, None stands for the depot."""
    driving = math.fsum(step.minutes for step in between if step.activity == "deadhead")
    charges = [step for step in between if step.activity == "charge"]
    if before and after and not instance.timed and before.trip == after.trip:
        return
    if math.isinf(driving):
        goal = f"trip {after.trip!r}" if after else f"the depot {route['end']!r}"
        goal += f", by way of {charges[0].origin!r}," if charges else ""
        source = f"{'the end of ' * bool(after)}trip {before.trip!r}" if before else ""
        yield f"{goal} is unreachable from {source or 'the depot ' + repr(route['start'])}"
        return
    if not before or not instance.timed:
        return
    if len(stations := [id for id, _ in groupby(step.origin for step in charges)]) > 1:
        yield f"after trip {before.trip!r} it charges at {len(stations)} stations; the most is 1"
    for earlier, step in zip([before, *between], between, strict=False):
        if step.activity == "charge" and (early := earlier.arrival - step.departure) > CHARGE_SLACK:
            yield f"after trip {before.trip!r} it charges {early:g} minutes before it can"
    if after:
        free = instance.timetable.arrival.item(instance.trip_numbers[before.trip or ""])
        late = free + driving - after.departure
        if charges and between[-1].arrival - after.departure > max(late, CHARGE_SLACK):
            late = between[-1].arrival - after.departure
        if late > SLACK_MINUTES:
            rest = ", with its layover," * bool(instance.energy.layover)
            delay = f"{rest} {late:g} minutes late"
            yield f"after trip {before.trip!r} it is{delay} for trip {after.trip!r}"


def _battery_violations(instance: Instance, block: VehicleBlock) -> Iterator[str]:
    battery, reserve = (
        instance.fleet.battery[block.vehicle_type],
        instance.reserves[block.vehicle_type],
    )
    if block.need <= battery + block.slack:
        return
    if instance.counts_minutes_only and not reserve:
        yield f"it drives {block.need:g} minutes, and its battery lasts {battery:g}"
    else:
        step = next(step for step in block.steps if step.missing > battery + block.slack)
        where = (
            "on its pull-out"
            if step.trip is None
            else f"{'on' if step.activity == 'trip' else 'after'} trip {step.trip!r}"
        )
        yield (
            f"its battery runs {'into its reserve' if reserve else 'out'} {where}: it needs "
            f"{block.need:g} {instance.unit}, and has {battery:g} to use"
        )


def _crowding(
    instance: Instance, routes: list[dict[str, Any]], charges: dict[str, list[Step]]
) -> Iterator[str]:
    for verb in ("start", "end"):
        counts = Counter(route[verb] for route in routes)
        for id, capacity in zip(instance.depots, instance.homes.capacity, strict=True):
            if capacity < min(counts[id], instance.size):
                depot = f"the depot {id!r}, whose capacity is {capacity}"
                yield f"{counts[id]} vehicles {verb} at {depot}"
    for id, steps in charges.items():
        points = instance.energy.points[instance.charger_numbers[id]]
        spans = [(step.departure, step.arrival) for step in steps]
        time, most = max(at_once(spans), key=lambda each: each[1], default=(0, 0))
        if most > points:
            yield f"{most} vehicles charge at {id!r} in minute {time:g}; its points are {points}"


def _energy_metrics(
    instance: Instance, found: Sequence[VehicleBlock], charges: dict[str, list[Step]]
) -> dict[str, Any]:
    metrics: dict[str, Any] = {}
    full = instance.fleet.battery + instance.reserves
    if left := [
        1 - x.need / full[x.vehicle_type] for x in found if full[x.vehicle_type] < UNLIMITED
    ]:
        metrics["lowest_charge_share"] = round(float(min(left)), 6)
    if instance.in_kwh:
        used = math.fsum(max(0, step.energy) for block in found for step in block.steps)
        metrics["energy_kwh"] = round(used, 6)
    if not instance.charger_numbers:
        return metrics
    by_station = {}
    for id, number in instance.charger_numbers.items():
        steps = charges.get(id, [])
        peak = max(
            (x for _, x in at_once(drawing_power(instance, steps) if steps else [])), default=0
        )
        minutes = round(math.fsum(step.minutes for step in steps), 6)
        by_station[id] = {"charges": len(steps), "minutes": minutes, "peak_points": peak}
        if instance.in_kwh:
            by_station[id]["kwh"] = round(-math.fsum(step.energy for step in steps), 6) or 0.0
            by_station[id]["peak_kilowatts"] = round(
                60 * peak * instance.energy.rate.item(number), 6
            )
    return metrics | {
        "charges": sum(map(len, charges.values())),
        "charging_minutes": round(math.fsum(x["minutes"] for x in by_station.values()), 6),
        "charging_by_station": by_station,
    }
