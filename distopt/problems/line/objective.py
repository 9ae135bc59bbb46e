"""The rules that a line must keep, and its score from SUMO's outputs."""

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
from distopt.simulation.buses import BUS_TYPE, bus_metrics
from distopt.simulation.outputs import Call, Trip, mean_of_known, read_calls, read_tripinfo
from distopt.simulation.passengers import PASSENGER_PREFIX, passenger_metrics

INFEASIBLE = 1e9
"""A plan that no bus finishes scores between this and twice this, by how far its buses got."""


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


def score(line: Line, service: Service, passengers: int, outputs: Path) -> Evaluation:
    trips, rides = read_tripinfo(outputs)
    buses = [trip for trip in trips if trip.type == BUS_TYPE]
    rides = [ride for ride in rides if ride.person.startswith(PASSENGER_PREFIX)]
    calls: dict[str, list[Call]] = defaultdict(list)
    for call in read_calls(outputs):
        calls[call.vehicle].append(call)
    metrics: dict[str, Any] = {"z": _operator_cost(buses)} | bus_metrics(buses)
    if passengers:
        metrics |= passenger_metrics(rides, passengers)
    traffic = [trip for trip in trips if trip.type != BUS_TYPE]
    details = timings(line, service, [calls[bus.id] for bus in buses], traffic)
    if not metrics["buses_finished"]:
        served = max((len(calls[bus.id]) for bus in buses), default=0)
        planned = sum(line.legs.metres[leg] for leg in pairwise(service.order))
        driven = min(1.0, max((bus.metres for bus in buses), default=0) / max(planned, 1))
        objective = INFEASIBLE * (2 - (served / len(service.order) + float(driven)) / 2)
        cause = (
            f"no bus served every stop in time; the best served {served} of {len(service.order)}"
        )
        return Evaluation(objective, False, metrics, [cause], details)
    objective = social_cost(line.weights, metrics) if line.weights else metrics["z"]
    return Evaluation(objective, True, metrics, [], details)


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
