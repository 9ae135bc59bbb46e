"""The rules that a line must keep, and its score from SUMO's outputs."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from distopt.core.evaluation import Evaluation, Solution
from distopt.problems.line.boarding import choose_stops
from distopt.problems.line.instance import Line, Service
from distopt.problems.line.round_trips import LATE_SECONDS, round_trip_metrics, trips_of, with_rests
from distopt.problems.line.settings import LineSettings, Weights
from distopt.problems.line.sumo.timings import pooled_timings, timings
from distopt.problems.line.timetable import Timetable
from distopt.simulation.buses import BUS_TYPE, bus_id, bus_metrics
from distopt.simulation.outputs import Call, Trip, mean_of_known, read_calls, read_tripinfo
from distopt.simulation.passengers import Passengers, passenger_metrics
from distopt.simulation.rides import RideCheck

INFEASIBLE = 1e9
"""A plan that no bus finishes scores between this and twice this, by how far its buses got."""


def rule_violations(line: Line, settings: LineSettings, solution: Solution) -> list[str]:
    """What is wrong with a plan before it is driven."""
    ids, directions = line.ids, [Counter(solution.get(key, ())) for key in ("stops", "return")]
    served = directions[0] + directions[1]
    shortest, longest = settings.headway_minutes
    required = (id for id, optional in zip(ids, line.optional, strict=True) if not optional)
    violations = [f"stop {id!r} is not served" for id in required if not served[id]]
    for visits in directions:
        violations += [f"stop {id!r} is served {n} times" for id, n in visits.items() if n > 1]
    if len(served) < 2 and not violations:
        violations.append("a line must serve at least two stops")
    if solution["stops"][:1] != [ids[0]]:
        violations.append(f"the line must start at stop {ids[0]!r}")
    if not shortest <= solution["headway_minutes"] <= longest:
        violations.append(f"the headway must be {shortest} to {longest} minutes")
    return violations


def score(line: Line, service: Service, passengers: Passengers, outputs: Path) -> Evaluation:
    timetable, begin = Timetable(line, service), line.scenario.begin
    vehicles, rides = read_tripinfo(outputs)
    stays: dict[str, list[Call]] = defaultdict(list)
    for call in read_calls(outputs):
        stays[call.vehicle].append(call)
    buses = [each for each in vehicles if each.type == BUS_TYPE]
    calls = {bus.id: with_rests(stays[bus.id]) for bus in buses}
    figures = _round_trips if line.round_trip else _one_way
    metrics, trips, finished, (seconds, metres) = figures(line, timetable, buses, calls)
    metrics = {"z": _operator_cost(buses, finished)} | metrics
    boarding, due = choose_stops(line, service, passengers), len(passengers.seconds)
    if due:
        check = RideCheck(calls, begin + timetable.end)
        rides = boarding.carried.checked(rides, check, line.ids, begin)
        metrics |= passenger_metrics(rides, due)
    if not line.is_plain:
        metrics["stops_served"] = len(service.sequence)
        metrics |= {"walking_hours": boarding.walking_seconds / 3600} if due else {}
    details = timings(line, service, trips, [each for each in vehicles if each.type != BUS_TYPE])
    if not finished:
        served, calls_due = max(map(len, trips)), len(timetable.calls)
        driven = min(1.0, max((bus.metres for bus in buses), default=0) / max(timetable.metres, 1))
        cause = (
            f"no bus served every stop in time; the best served {served} of {calls_due}"
            if buses
            else f"no bus could enter the street of stop {line.ids[service.order[0]]!r}"
        )
        objective = INFEASIBLE * (2 - (served / calls_due + driven) / 2)
        return Evaluation(objective, False, metrics, [cause], details)
    seconds += sum(max(0.0, bus.depart_delay - LATE_SECONDS) for bus in buses)
    if line.weights:
        charge = line.weights.bus_hour * seconds / 3600 + line.weights.bus_kilometre * metres / 1000
    else:
        charge = (seconds + metres) / finished
    metrics |= {"missed_charge": charge} if charge else {}
    objective = social_cost(line.weights, metrics) if line.weights else metrics["z"]
    return Evaluation(objective + charge, True, metrics, [], details)


class Driven(NamedTuple):
    """What the buses did: the completed calls of each trip in the timetable, and how many finished.

    `missed` are the seconds and metres of service that a jam prevented. SUMO's figures leave them
    out, which would make the jam a saving.
    """

    metrics: dict[str, Any]
    trips: list[list[Call]]
    finished: int
    missed: tuple[float, float]


def _one_way(
    line: Line, timetable: Timetable, buses: Sequence[Trip], calls: dict[str, list[Call]]
) -> Driven:
    """A bus that never started misses its time until the horizon, and its way by then."""
    # A bus that SUMO moved past a stop has not served its line.
    whole = [bus.finished and len(calls[bus.id]) == len(timetable.calls) for bus in buses]
    metrics = bus_metrics([x._replace(finished=y) for x, y in zip(buses, whole, strict=True)])
    starts = {bus_id(number): start for number, start in enumerate(timetable.starts)}
    trips = [[call for call in calls.get(bus, ()) if call.ended < math.inf] for bus in starts]
    waits = [line.horizon_seconds - start for bus, start in starts.items() if bus not in calls]
    quickest = max(1.0, float(sum(line.legs.seconds[leg] for leg in timetable.legs)))
    missed = sum(waits), sum(timetable.metres * min(1.0, wait / quickest) for wait in waits)
    return Driven(metrics | {"buses_due": len(starts)}, trips, sum(whole), missed)


def _round_trips(
    line: Line, timetable: Timetable, buses: Sequence[Trip], calls: dict[str, list[Call]]
) -> Driven:
    """A bus that never started misses its day, and an unfinished trip the rest of its way."""
    trips, blocks = trips_of(timetable, calls), timetable.blocks()
    metrics = bus_metrics(buses) | round_trip_metrics(timetable, trips, line.scenario.begin)
    idle = (block for bus, block in enumerate(blocks) if bus_id(bus) not in calls)
    seconds = sum(timetable.end - block[0] for block in idle)
    left = (leg for made in trips for leg in timetable.legs[max(0, len(made) - 1) :])
    missed = seconds, float(sum(line.legs.metres[leg] for leg in left))
    return Driven(metrics | {"buses_due": len(blocks)}, trips, metrics["trips_finished"], missed)


def social_cost(weights: Weights, metrics: dict[str, Any]) -> float:
    return float(
        weights.waiting_hour * metrics.get("waiting_hours", 0)
        + weights.riding_hour * metrics.get("riding_hours", 0)
        + weights.walking_hour * metrics.get("walking_hours", 0)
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


def _operator_cost(buses: Sequence[Trip], finished: int) -> float | None:
    """The paper's Z: the seconds, metres and halts of all buses, for each trip that finished."""
    total = sum(bus.duration + bus.metres + bus.halts for bus in buses)
    return total / finished if finished else None
