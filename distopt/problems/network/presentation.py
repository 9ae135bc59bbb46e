"""A network's plan for people and exporters: in words, as a table and as a timetable."""

import shutil
from pathlib import Path
from typing import Any

import numpy as np

from distopt.core.evaluation import Plan
from distopt.core.layout import SERVICE_MINUTES, Course, Layout
from distopt.core.wording import abridged, plural
from distopt.formats.tables import write_csv
from distopt.problems.network.instance import Network, Route
from distopt.problems.network.settings import NetworkSettings

MOST_DESCRIBED_ROUTES = 10
"""Keeps the closing summary to one screen."""

PLAIN_HEADWAY_MINUTES = 15.0
"""A common urban headway, for exports of a plan that has no fleet."""

FREQUENCY_COLUMNS = ("buses", "headway_minutes", "peak_load")


def overview(network: Network, settings: NetworkSettings) -> str:
    note = f" ({settings.demand_note})" if settings.demand_note else ""
    uneven = sum(network.links[a, b] != network.links[b, a] for a, b in network.links) // 2
    return (
        f"{len(network.ids):,} nodes, {len(network.links) // 2:,} links"
        + (f" ({uneven:,} slower one way than the other)" if uneven else "")
        + f", {network.demand.sum():,.0f} trips{note}, {plural(settings.routes, 'route')}"
    )


def describe(network: Network, settings: NetworkSettings, plan: Plan) -> list[str]:
    metrics, routes = plan.evaluation.metrics, plan.solution["routes"]
    lines = []
    if "att" in metrics:
        lines += [
            f"A trip takes {metrics['att']:.2f} minutes on average, on "
            f"{plural(len(routes), 'route')} of {metrics['route_time']:,.0f} minutes in all",
            f"{metrics['d0']:.1f}% of trips are direct, {metrics['d1']:.1f}% change once, "
            f"{metrics['d2']:.1f}% twice, and {metrics['dun']:.1f}% more often",
        ]
    if settings.demand_note:
        lines.append(settings.about_demand)
    if "buses" in metrics:
        lines.append(
            f"With {metrics['buses']:,} buses a trip waits {metrics['mean_wait_minutes']:.1f} "
            f"minutes, and the fullest bus carries {metrics['peak_load']:,.0f}"
        )
    if metrics.get("overloaded_routes"):
        lines.append(
            f"The fleet is too small: buses of {settings.bus_capacity} places overflow on "
            f"{plural(metrics['overloaded_routes'], 'route')}"
        )
    if "front_plans" in metrics:
        lines.append(
            f"front.csv has {metrics['front_plans']} plans, down to routes of "
            f"{metrics['front_least_route_time']:,.0f} minutes and trips of "
            f"{metrics['front_most_att']:.2f}"
        )
    services = _by_number(metrics.get("by_route"))
    for number, route in enumerate(routes[:MOST_DESCRIBED_ROUTES], start=1):
        names = [f"{id} {network.places[id].name}".rstrip() for id in route]
        names = abridged(names, most=9, at_each_end=4)
        own = services.get(number)
        service = f", every {own['headway_minutes']:.1f} minutes" if own else ""
        lines.append(f"Route {number}{service}: {' – '.join(names)}")
    if len(routes) > MOST_DESCRIBED_ROUTES:
        lines.append(f"routes.csv lists all {len(routes)} routes")
    return lines


def write_routes(path: Path, network: Network, plan: Plan) -> None:
    services = _by_number(plan.evaluation.metrics.get("by_route"))
    columns = FREQUENCY_COLUMNS if services else ()
    rows = []
    for number, ids in enumerate(plan.solution["routes"], start=1):
        route = network.numbered(ids, path.name)
        minutes = (network.minutes_along(route)[-1] + network.minutes_along(route[::-1])[-1]) / 2
        service = [services.get(number, {}).get(column, "") for column in columns]
        rows.append([number, len(ids), round(float(minutes), 6), *service, " - ".join(ids)])
    write_csv(path, ["route", "stops", "minutes", *columns, "nodes"], rows)


def copy_today(settings: NetworkSettings, folder: Path) -> None:
    """Keep what a comparison with today's timetable needs in the run folder."""
    if feed := settings.feed:
        files = {"today.zip": feed.file, "demand.csv": feed.demand, "places.csv": feed.places}
        for name, source in files.items():
            if source and source != folder / name:
                shutil.copyfile(source, folder / name)


def layout(network: Network, routes: list[Route], by_route: list[Any] | None) -> Layout:
    """Buses run both ways through the day, at the fleet's headways or else at a plain one."""
    services, courses = _by_number(by_route), []
    for number, route in enumerate(routes, start=1):
        headway = services.get(number, {}).get("headway_minutes", PLAIN_HEADWAY_MINUTES)
        starts = tuple(np.arange(*SERVICE_MINUTES, max(headway, 0.5)).tolist())
        for direction, stops in enumerate((route, route[::-1]) if len(route) > 1 else ()):
            minutes = tuple(network.minutes_along(stops).tolist())
            places = tuple(network.named(stops))
            courses.append(Course(str(number), places, minutes, minutes, starts, direction))
    return Layout(network.places, tuple(courses), scheduled=True, links=links_by_id(network))


def links_by_id(network: Network) -> dict[tuple[str, str], float]:
    return {(network.ids[a], network.ids[b]): minutes for (a, b), minutes in network.links.items()}


def _by_number(by_route: list[Any] | None) -> dict[int, dict[str, Any]]:
    return {service["route"]: service for service in by_route or []}
