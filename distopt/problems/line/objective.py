"""The rules that a line must keep, and its score from SUMO's outputs."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Any

from distopt.core.evaluation import Evaluation, Solution
from distopt.problems.line.instance import Line, Service
from distopt.problems.line.settings import LineSettings, Weights
from distopt.problems.line.sumo.timings import pooled_timings, timings
from distopt.simulation.buses import BUS_TYPE, bus_id, bus_metrics
from distopt.simulation.outputs import Call, Trip, mean_of_known, read_calls, read_tripinfo
from distopt.simulation.passengers import Passengers, passenger_metrics
from distopt.simulation.rides import RideCheck

INFEASIBLE = 1e9
"""A plan that no bus finishes scores between this and twice this, by how far its buses got."""

LATE_SECONDS = 300
"""A bus that leaves within five minutes of its time is commonly counted as punctual."""


def rule_violations(line: Line, settings: LineSettings, solution: Solution) -> list[str]:
    """What is wrong with a plan before it is driven."""
    ids, visits = line.ids, Counter(solution["stops"])
    shortest, longest = settings.headway_minutes
    violations = [f"stop {id!r} is not served" for id in ids if not visits[id]]
    violations += [f"stop {id!r} is served {n} times" for id, n in visits.items() if n > 1]
    if solution["stops"][:1] != [ids[0]]:
        violations.append(f"the line must start at stop {ids[0]!r}")
    if not shortest <= solution["headway_minutes"] <= longest:
        violations.append(f"the headway must be {shortest} to {longest} minutes")
    return violations


def score(line: Line, service: Service, passengers: Passengers, outputs: Path) -> Evaluation:
    trips, rides = read_tripinfo(outputs)
    calls: dict[str, list[Call]] = defaultdict(list)
    for call in read_calls(outputs):
        calls[call.vehicle].append(call)
    # A bus that SUMO moved past a stop has not served its line.
    buses = [
        bus._replace(finished=bus.finished and len(calls[bus.id]) == len(service.order))
        for bus in trips
        if bus.type == BUS_TYPE
    ]
    metrics: dict[str, Any] = {"z": _operator_cost(buses)} | bus_metrics(buses)
    metrics["buses_due"] = len(line.departures(service))
    if len(passengers.seconds):
        check = RideCheck({bus.id: calls[bus.id] for bus in buses}, line.end)
        carried = passengers.carried_by(service.order, len(line.ids))
        rides = carried.checked(rides, check, line.ids, line.scenario.begin)
        metrics |= passenger_metrics(rides, len(passengers.seconds))
    traffic = [trip for trip in trips if trip.type != BUS_TYPE]
    completed = [[call for call in calls[bus.id] if call.ended < math.inf] for bus in buses]
    details = timings(line, service, completed, traffic)
    if not metrics["buses_finished"]:
        served = max(map(len, completed), default=0)
        planned = sum(line.legs.metres[leg] for leg in pairwise(service.order))
        driven = min(1.0, max((bus.metres for bus in buses), default=0) / max(planned, 1))
        objective = INFEASIBLE * (2 - (served / len(service.order) + float(driven)) / 2)
        cause = (
            f"no bus served every stop in time; the best served {served} of {len(service.order)}"
            if buses
            else f"no bus could enter the street of stop {line.ids[service.order[0]]!r}"
        )
        return Evaluation(objective, False, metrics, [cause], details)
    seconds, metres = _kept_out(line, service, buses)
    if line.weights:
        charge = line.weights.bus_hour * seconds / 3600 + line.weights.bus_kilometre * metres / 1000
    else:
        charge = (seconds + metres) / metrics["buses_finished"]
    metrics |= {"missed_charge": charge} if charge else {}
    objective = social_cost(line.weights, metrics) if line.weights else metrics["z"]
    return Evaluation(objective + charge, True, metrics, [], details)


def _kept_out(line: Line, service: Service, buses: Sequence[Trip]) -> tuple[float, float]:
    """The seconds and metres to charge for buses that a jam kept from starting.

    SUMO's figures leave them out, which would make the jam a saving. One that never started is
    charged its time until the horizon, and the way that it would have driven by then.
    """
    legs = list(pairwise(service.order))
    length = float(sum(line.legs.metres[leg] for leg in legs))
    quickest = float(sum(line.legs.seconds[leg] for leg in legs))
    started = {bus.id for bus in buses}
    departures = enumerate(line.departures(service))
    waits = [
        line.horizon_seconds - at for number, at in departures if bus_id(number) not in started
    ]
    late = sum(max(0.0, bus.depart_delay - LATE_SECONDS) for bus in buses)
    return late + sum(waits), sum(length * min(1.0, wait / max(quickest, 1)) for wait in waits)


def social_cost(weights: Weights, metrics: dict[str, Any]) -> float:
    return float(
        weights.waiting_hour * metrics.get("waiting_hours", 0)
        + weights.riding_hour * metrics.get("riding_hours", 0)
        + weights.unserved * metrics.get("unserved", 0)
        + weights.bus_hour * metrics["bus_hours"]
        + weights.bus_kilometre * metrics["bus_kilometres"]
    )


def mean_of(evaluations: Sequence[Evaluation]) -> Evaluation:
    """Replications as one score, which is feasible only if all of them are."""
    if len(evaluations) == 1:
        return evaluations[0]
    objectives = [each.objective for each in evaluations]
    metrics: dict[str, Any] = {
        name: mean_of_known([each.metrics[name] for each in evaluations if name in each.metrics])
        for name in dict.fromkeys(name for each in evaluations for name in each.metrics)
    }
    return Evaluation(
        objective=fmean(objectives),
        feasible=all(each.feasible for each in evaluations),
        metrics=metrics | {"replications": objectives},
        violations=sorted({text for each in evaluations for text in each.violations}),
        details=pooled_timings([each.details for each in evaluations]),
    )


def _operator_cost(buses: Sequence[Trip]) -> float | None:
    """The paper's Z: the seconds, metres and halts of all buses, for each one that finished."""
    finished = sum(bus.finished for bus in buses)
    total = sum(bus.duration + bus.metres + bus.halts for bus in buses)
    return total / finished if finished else None
