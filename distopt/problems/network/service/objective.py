"""The exact score of a plan of `service`."""

from collections.abc import Sequence
from itertools import count
from typing import Any

from distopt.core.evaluation import Evaluation
from distopt.problems.network.service.assignment import assign
from distopt.problems.network.service.kernels.arrays import NO_JOURNEY, RIDE, TRANSFERS, WAIT, WALK
from distopt.problems.network.service.rules import ServiceRules
from distopt.problems.network.service.solutions import Service

NAMESAKE_OVERLAP = 0.4
"""A changed route takes the name of a route of today that has this share of nodes in common."""


def evaluate(rules: ServiceRules, services: Sequence[Service]) -> Evaluation:
    city, settings = rules.city, rules.settings
    lines = [each.lines(city) for each in services]
    found = assign(city, [line for own in lines for line in own])
    peaks, today = iter(found.peak_loads), {each.path for each in rules.today}
    by_route: list[dict[str, Any]] = [
        {
            "route": number,
            "name": name,
            "headway_minutes": service.headway,
            "buses": service.cycle_minutes(city) / service.headway,
            "peak_load": max([next(peaks) for _ in own], default=0.0),
            "minutes": max([float(line.minutes[-1]) for line in own], default=0.0),
            "stops": len(service.out),
            "changed": service.path not in today,
        }
        for number, service, name, own in zip(
            count(1), services, route_names(services, rules.today), lines
        )
    ]
    buses = sum(route["buses"] for route in by_route)
    overloaded = [x for x in by_route if x["peak_load"] > settings.bus_capacity * (1 + 1e-5)]
    violations = rules.violations(services, buses) + [
        f"route {x['route']} has {x['peak_load']:,.1f} passengers in a bus for "
        f"{settings.bus_capacity:,} (bus_capacity, with demand_hours = {settings.demand_hours:g})"
        for x in overloaded
    ]
    metrics: dict[str, Any] = {
        "journey_minutes": found.journey_minutes,
        "walk_minutes": float(found.sums[WALK]),
        "wait_minutes": float(found.sums[WAIT]),
        "riding_minutes": float(found.sums[RIDE]),
        "transfers": float(found.sums[TRANSFERS]),
        "unreachable": 100 * float(found.sums[NO_JOURNEY]),
        "buses": buses,
        "routes": len(services),
        "peak_load": max(found.peak_loads, default=0.0),
        "overloaded_routes": len(overloaded),
        "by_route": by_route,
    }
    if rules.today:
        metrics["changes"] = rules.changes(services)
    if settings.demand_note:
        metrics["demand_note"] = settings.demand_note
    return Evaluation(found.journey_minutes, not violations, metrics, violations)


def route_names(services: Sequence[Service], today: Sequence[Service]) -> list[str]:
    """Its own name, that of today's most similar route, or else the lowest number still free."""
    names = [each.name for each in services]
    nodes = [set(each.out + each.back) for each in services]
    likeness = []
    for old in (each for each in today if each.name):
        before = set(old.out + old.back)
        for index, own in enumerate(nodes):
            overlap = len(own & before) / max(len(own | before), 1)
            if overlap >= NAMESAKE_OVERLAP:
                likeness.append((old.path != services[index].path, -overlap, index, old.name))
    for *_, index, name in sorted(likeness):
        if not names[index] and name not in names:
            names[index] = name
    taken = {*names, *(each.name for each in today)}
    free = (str(number) for number in count(1) if str(number) not in taken)
    return [name or next(free) for name in names]
