"""A plan of `service` for people and exporters: in words, as a table and as a timetable."""

from collections.abc import Sequence
from pathlib import Path

from distopt.core.evaluation import Plan
from distopt.core.layout import Course, Layout
from distopt.core.wording import plural
from distopt.formats.tables import write_csv
from distopt.problems.network.presentation import MOST_DESCRIBED_ROUTES, links_by_id
from distopt.problems.network.service.city import City
from distopt.problems.network.service.feed import TodaysFeed
from distopt.problems.network.service.solutions import Service
from distopt.problems.network.service.timetable import make_timetable, plain_day

COLUMNS = ("route", "name", "stops", "minutes", "buses", "headway_minutes", "peak_load")


def overview(city: City) -> str:
    settings, links = city.settings, len(city.network.links)
    note = f" ({settings.demand_note})" if settings.demand_note else ""
    roads = f"{links:,} one-way links" if settings.one_way else f"{links // 2:,} links"
    others = f", {plural(len(city.other_lines), 'other line')}" if city.other_lines else ""
    walking = "" if city.walkable else ", no walking"
    return (
        f"{city.size:,} nodes, {roads}{others}{walking}, {city.trips:,.0f} trips{note}, "
        f"{settings.buses:g} buses on at most {plural(settings.routes, 'route')}"
    )


def describe(city: City, plan: Plan) -> list[str]:
    metrics = plan.evaluation.metrics
    if "by_route" not in metrics:
        return []
    changes = f", {metrics['changes']:,} changed from today" if "changes" in metrics else ""
    lines = [
        f"In the model a journey takes {metrics['journey_minutes']:.1f} minutes: "
        f"{metrics['walk_minutes']:.1f} walking, {metrics['wait_minutes']:.1f} waiting and "
        f"{metrics['riding_minutes']:.1f} riding, with {metrics['transfers']:.2f} transfers",
        f"{metrics['buses']:,.1f} buses run {plural(metrics['routes'], 'route')}{changes}, and "
        f"the fullest carries {metrics['peak_load']:,.0f}",
    ]
    if metrics["unreachable"] >= 0.05:
        lines.append(
            f"{metrics['unreachable']:.1f}% of trips have no journey within "
            f"{city.longest_journey:.0f} minutes, and count as a walk of that length"
        )
    if city.settings.demand_note:
        lines.append(city.settings.about_demand)
    routes = zip(metrics["by_route"], plan.solution["routes"], strict=True)
    for own, ids in sorted(routes, key=lambda pair: -pair[0]["buses"])[:MOST_DESCRIBED_ROUTES]:
        ends = [city.network.places[id].name or id for id in ids[:1] + ids[-1:]]
        lines.append(
            f"Route {own['name']}, every {own['headway_minutes']:.3g} minutes with "
            f"{own['buses']:.1f} buses: {' – '.join(ends)}"
        )
    if metrics["routes"] > MOST_DESCRIBED_ROUTES:
        lines.append(f"routes.csv lists all {metrics['routes']} routes")
    return lines


def write_routes(path: Path, plan: Plan) -> None:
    routes, rows = plan.solution["routes"], []
    returns = plan.solution.get("returns", [None] * len(routes))
    for own, out, back in zip(plan.evaluation.metrics["by_route"], routes, returns, strict=True):
        figures = [round(x, 2) if isinstance(x, float) else x for x in map(own.get, COLUMNS)]
        rows.append([*figures, " - ".join(out), " - ".join(out[::-1] if back is None else back)])
    write_csv(path, [*COLUMNS, "nodes", "return"], rows)


def layout(city: City, services: Sequence[Service]) -> Layout:
    """Courses have the day's mean running times, and the feed has those of each hour."""
    services = [each for each in services if len(each.out) > 1]
    today = TodaysFeed(city, city.settings.feed) if city.settings.feed else None
    lines = [line for each in services for line in each.lines(city)]
    routes = [number for number, each in enumerate(services) for _ in each.ways]
    day = today.day(lines) if today else plain_day(lines)
    timetable = make_timetable(city, lines, routes, day)
    ways = [(each.name, way) for each in services for way in range(len(each.ways))]
    courses = []
    for (name, way), line, own in zip(ways, lines, timetable, strict=True):
        minutes, places = tuple(line.minutes.tolist()), tuple(city.network.named(line.stops))
        shape = today.shape(line) if today else ()
        starts = tuple(map(float, own.departures))
        courses.append(Course(name, places, minutes, minutes, starts, way, shape))
    feed = today.with_plan(courses, lines, timetable) if today else b""
    return Layout(city.network.places, tuple(courses), True, links_by_id(city.network), feed)
