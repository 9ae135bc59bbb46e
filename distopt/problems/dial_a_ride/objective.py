"""The exact score of a plan and the rules that it breaks, in plain Python."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from distopt.core.evaluation import Evaluation, Solution
from distopt.problems.dial_a_ride.instance import Instance
from distopt.problems.dial_a_ride.tours import Halt, Ride, Tour, rides_of, tours_of

TOLERANCE_MINUTES = 0.01
"""A plan whose times were rounded to two decimals still passes."""


def evaluate(instance: Instance, solution: Solution) -> Evaluation:
    tours = tours_of(instance, solution)
    rides = rides_of(instance, tours)
    violations = list(_bookkeeping_faults(instance, solution, rides))
    for tour in tours:
        violations += (f"vehicle {tour.number}: {fault}" for fault in _tour_faults(instance, tour))
    for ride in rides.values():
        request = instance.requests[ride.request]
        if ride.minutes > request.longest_ride + TOLERANCE_MINUTES:
            violations.append(
                f"request {request.id!r} rides for {ride.minutes:.2f} minutes; "
                f"its longest ride is {request.longest_ride:.2f}"
            )
    metrics = _metrics(instance, tours, rides)
    objective = metrics["cost"] + instance.rejection_cost * metrics["rejected"]
    return Evaluation(objective, not violations, metrics, violations)


def _metrics(
    instance: Instance, tours: Sequence[Tour], rides: Mapping[int, Ride]
) -> dict[str, Any]:
    requests, weights = instance.requests, instance.weights
    legs = [leg for tour in tours for leg in pairwise(tour.halts)]
    distance = sum(halt.distance for _, halt in legs)
    active = sum(before.end.service + halt.minutes for before, halt in legs)
    slack = sum(halt.time - halt.arrival for _, halt in legs)
    cost = sum(instance.rider_cost(requests[r.request], r.wait, r.minutes) for r in rides.values())
    cost += weights.distance * distance + weights.active * active + weights.slack * slack
    metrics: dict[str, Any] = {
        "served": len(rides),
        "rejected": len(requests) - len(rides),
        "rejected_riders": sum(r.riders for n, r in enumerate(requests) if n not in rides),
        "distance": float(distance),
        "empty_distance": float(sum(halt.distance for before, halt in legs if not before.load)),
        "cost": cost,
        "vehicles": len(tours),
    }
    measures = {
        "mean_wait_minutes": {n: r.wait for n, r in rides.items() if not instance.cordeau_rules},
        "mean_ride_minutes": {n: r.minutes for n, r in rides.items()},
        "mean_ride_ratio": {
            n: r.minutes / requests[n].direct for n, r in rides.items() if requests[n].direct
        },
    }
    for name, values in measures.items():
        if riders := sum(requests[number].riders for number in values):
            metrics[name] = sum(requests[n].riders * value for n, value in values.items()) / riders
    return metrics


def _bookkeeping_faults(
    instance: Instance, solution: Solution, rides: Mapping[int, Ride]
) -> Iterator[str]:
    """Each request is either served once or listed as rejected."""
    if any(solution["routes"][len(instance.vehicles) :]):
        routes, vehicles = len(solution["routes"]), len(instance.vehicles)
        yield f"the plan has {routes} routes, but vehicles = {vehicles}"
    actions = Counter(action["request"] for route in solution["routes"] for action in route)
    rejected = set(solution["rejected"])
    for number, request in enumerate(instance.requests):
        name, calls = f"request {request.id!r}", actions[request.id]
        if calls and (calls != 2 or number not in rides):
            yield f"{name} needs one pick-up and then one drop-off, by the same vehicle"
        elif calls and request.id in rejected:
            yield f"{name} is both served and rejected"
        elif not calls and request.id not in rejected:
            yield f"{name} is neither served nor listed as rejected"
        elif not calls and instance.cordeau_rules:
            yield f"{name} is rejected ({instance.reason(number)}), but all must be served"


def _tour_faults(instance: Instance, tour: Tour) -> Iterator[str]:
    vehicle, start, back = tour.vehicle, tour.halts[0], tour.halts[-1]
    if start.time < vehicle.start.opens - TOLERANCE_MINUTES:
        yield (
            f"it must leave its depot at {start.time:.2f}, "
            f"before its shift starts at {vehicle.start.opens:.2f}"
        )
    if back.time > vehicle.end.closes + TOLERANCE_MINUTES:
        yield f"it is back at {back.time:.2f}, after its shift ends at {vehicle.end.closes:.2f}"
    if (duration := back.time - start.departure) > vehicle.longest_route + TOLERANCE_MINUTES:
        yield f"its route's duration is {duration:.2f}; the limit is {vehicle.longest_route:g}"
    for before, halt in pairwise(tour.halts):
        if not halt.drivable:
            origin, destination = (instance.places[each.end.stop].id for each in (before, halt))
            yield f"no road leads from stop {origin!r} to stop {destination!r}"
        if halt.visit:
            action = "pick-up" if halt.visit.is_pickup else "drop-off"
            name = f"the {action} of request {instance.requests[halt.visit.request].id!r}"
            faults = _visit_faults(instance, vehicle.capacity, before, halt)
            yield from (f"{name} at {halt.time:.2f} {fault}" for fault in faults)


def _visit_faults(instance: Instance, capacity: int, before: Halt, halt: Halt) -> Iterator[str]:
    waiting = halt.time - halt.arrival
    if waiting < -TOLERANCE_MINUTES:
        yield f"comes before the vehicle can arrive, at {halt.arrival:.2f}"
    if waiting > TOLERANCE_MINUTES and before.load > 0 and not instance.cordeau_rules:
        yield f"makes riders wait on board for {waiting:.2f} minutes"
    if halt.time < halt.end.opens - TOLERANCE_MINUTES:
        yield f"comes before its window opens, at {halt.end.opens:.2f}"
    if halt.time > halt.end.closes + TOLERANCE_MINUTES:
        yield f"comes after its window closes, at {halt.end.closes:.2f}"
    if halt.load > max(capacity, before.load):
        yield f"puts {halt.load} riders on board; the capacity is {capacity}"
