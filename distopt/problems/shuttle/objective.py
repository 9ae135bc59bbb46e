"""The score of a plan, and the rules that it must keep."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from distopt.core.evaluation import Evaluation
from distopt.problems.shuttle.instance import Instance


class Leg(NamedTuple):
    """One pass along a street. `nth_pass` counts from 1, through all routes in their order."""

    origin: str
    destination: str
    minutes: float
    nth_pass: int
    collected: float


def legs_of(instance: Instance, routes: list[list[str]]) -> list[list[Leg]]:
    """The legs of each route. A hop that follows no street is left out."""
    shares = {1: 1.0, 2: instance.repeat_share}
    passes: Counter[tuple[str, str]] = Counter()

    def drive(route: list[str]) -> Iterator[Leg]:
        for hop in pairwise(route):
            if street := instance.between.get(hop):
                passes[street.ends] += 1
                nth = passes[street.ends]
                yield Leg(*hop, street.minutes, nth, street.demand * shares.get(nth, 0.0))

    return [list(drive(route)) for route in routes]


def minutes_of(legs: list[Leg]) -> float:
    return math.fsum(leg.minutes for leg in legs)


def demand_of(legs: list[Leg]) -> float:
    # Fifteen digits drop the noise of binary fractions: 143.2 rather than 143.20000000000002.
    return float(f"{math.fsum(leg.collected for leg in legs):.15g}")


def evaluate(instance: Instance, routes: list[list[str]]) -> Evaluation:
    by_route = legs_of(instance, routes)
    legs = [leg for own in by_route for leg in own]
    first_passes = [leg for leg in legs if leg.nth_pass == 1]
    total = instance.total_demand
    metrics = {
        "travel_time": minutes_of(legs),
        "longest_route_time": max(map(minutes_of, by_route), default=0.0),
        "streets_served": len(first_passes),
        "demand_share": demand_of(first_passes) / total if total else 0.0,
    }
    violations = [
        f"route {number} {fault}"
        for number, (route, own) in enumerate(zip(routes, by_route, strict=True), start=1)
        for fault in _route_faults(instance, route, minutes_of(own))
    ]
    violations += _plan_faults(instance, routes)
    return Evaluation(demand_of(legs), not violations, metrics, violations)


def _route_faults(instance: Instance, route: list[str], minutes: float) -> Iterator[str]:
    if not route[:1] == route[-1:] == [instance.centre]:
        yield f"must start and end at the centre {instance.centre!r}"
    for one, other in pairwise(route):
        if (one, other) not in instance.between:
            yield f"goes from {one!r} to {other!r}, but no street joins them"
    if not instance.fits(minutes):
        yield f"takes {minutes:.10g} minutes, over the time limit of {instance.limit_minutes:.10g}"


def _plan_faults(instance: Instance, routes: list[list[str]]) -> Iterator[str]:
    if not routes:
        yield "the plan has no route"
    if len(routes) > instance.routes:
        yield f"the plan has {len(routes)} routes, but the job allows {instance.routes}"
    visited = {id for route in routes for id in route}
    driven = {hop for route in routes for hop in pairwise(route)}
    for id in instance.required_stops:
        if id not in visited:
            yield f"the stop {id!r} is required, but not served"
    for street in instance.required_streets:
        if driven.isdisjoint((street.ends, street.ends[::-1])):
            yield f"{street.label} is required, but not served"
