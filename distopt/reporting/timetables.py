"""Two timetables side by side: the headline, their routes, and who gains and who loses."""

import math
import re
from bisect import bisect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from distopt.core.comparison import Comparison, RouteFigures
from distopt.core.wording import clock, percent, plural
from distopt.reporting.components import MISSING, Column, Section, Table, Tile
from distopt.reporting.maps import Cell, Plane, hexagons, lanes, lightness, route_colours

MINUTES_SAVED = (-5, -1, 1, 5, 10)  # Nobody notices a minute; five are a reason to write in.
BANDS = (
    "over 5 min slower",
    "1 to 5 min slower",
    "about the same",
    "1 to 5 min quicker",
    "5 to 10 min quicker",
    "over 10 min quicker",
)
MORE_SERVICE = 1.01  # Bus-hours that differ by less are the same budget.
MOST_BADGES = 30  # More names than these hide the routes.
PLACES_LISTED = 5
RAREST_HEADWAY = 120.0  # Minutes. Rarer routes are all drawn with the thinnest line.


class Side(NamedTuple):
    """What a page calls one of the feeds, and the peak loads of its routes by id or name."""

    title: str
    loads: Mapping[str, float]


class Line(NamedTuple):
    """A route on the map and in the table.

    `key` is the same on both maps for routes of one name. `badge` is where that name stands.
    """

    key: int
    route: RouteFigures
    colour: str
    pale: bool
    path: str
    width: float
    lane: int
    badge: tuple[int, int]
    always_named: bool
    headway: str
    load: str


class Network(NamedTuple):
    """One feed's map and table."""

    title: str
    facts: str
    lines: list[Line]
    has_loads: bool


@dataclass(frozen=True)
class RouteMaps:
    """The maps of two feeds, on which a click picks out a route."""

    kind: ClassVar = "route_maps"
    plane: Plane
    networks: list[Network]
    note: str


class Spot(NamedTuple):
    """A cell on the map of gains. `band` is its place in `BANDS`."""

    cell: Cell
    band: int
    radius: int


@dataclass(frozen=True)
class GainMap:
    """Where journeys get quicker and slower. `bands` has the share of journeys in each."""

    kind: ClassVar = "gain_map"
    plane: Plane
    spots: list[Spot]
    lost: list[tuple[int, int]]
    bands: dict[str, float]
    tables: list[Table]
    note: str


def headline(comparison: Comparison, other: str) -> str:
    a, b = comparison.a, comparison.b
    but = "but " * (comparison.gain > 0 and b.bus_hours > MORE_SERVICE * a.bus_hours)
    digits = int(a.bus_hours < 100)
    return (
        f"Journeys {comparison.verdict} than {other}, {but}with {b.bus_hours:,.{digits}f} "
        f"bus-hours a day against {a.bus_hours:,.{digits}f}"
    )


def tiles(comparison: Comparison, other: str) -> list[Tile]:
    a, b = comparison.a, comparison.b
    before, after = map(_running, (comparison.a_routes, comparison.b_routes))
    return [
        Tile(
            "Mean journey", f"{b.journey_minutes:.1f} min", f"{other}: {a.journey_minutes:.1f} min"
        ),
        Tile("Buses in use", f"{b.buses:,.1f}", f"{other}: {a.buses:,.1f}"),
        Tile("Bus-hours a day", f"{b.bus_hours:,.1f}", f"{other}: {a.bus_hours:,.1f}"),
        Tile("Routes in use", f"{after:,}", f"{other}: {before:,}"),
        Tile("Stops lost", f"{len(comparison.lost_stops):,}", "left with no service within 600 m"),
    ]


def _running(routes: Sequence[RouteFigures]) -> int:
    return sum(route.headway_minutes is not None for route in routes)


def method(comparison: Comparison) -> str:
    return (
        f"The same journeys were routed through both timetables, starting from {comparison.hours}. "
        f"Their times run from door to door, with walking, waiting and 5 minutes for each change."
    )


def loads_in(plan: Mapping[str, Any] | None) -> dict[str, float]:
    """The peak loads of a plan of result.json. A route with branches has that of the fullest."""
    loads: dict[str, float] = {}
    for route in (plan or {}).get("metrics", {}).get("by_route") or ():
        ids = route.get("route_id") or route.get("name") or route["route"]
        for id in map(str, ids if isinstance(ids, list) else [ids]):
            loads[id] = max(loads.get(id, 0), route.get("peak_load") or 0)
    return loads


def timetable_sections(comparison: Comparison, a: Side, b: Side) -> list[Section]:
    routes = [*comparison.a_routes, *comparison.b_routes]
    # A railway may run on for hundreds of kilometres, so the buses decide what is shown.
    framed = [route for route in routes if route.is_bus] or routes
    plane = Plane([point for route in framed for path in route.paths for point in path])
    colours = route_colours(routes)
    networks = [
        _network(side, own, plane, colours)
        for side, own in ((a, comparison.a_routes), (b, comparison.b_routes))
    ]
    hours = f"{clock(comparison.start_minutes)} to {clock(comparison.end_minutes + 60)}"
    note = (
        f"The more often a route runs, the wider its line. Grey marks the other map's routes. "
        f"Headways and buses are the timetable's means from {hours}."
    )
    if any(network.has_loads for network in networks):
        note += " The load is the passengers in a bus on the busiest link, by the search's model."
    return [
        Section("routes", "The routes", [RouteMaps(plane, networks, note)]),
        Section("gains", "Who gains and who loses", [_gain_map(comparison, plane, a, b)]),
    ]


def _network(
    side: Side, routes: Sequence[RouteFigures], plane: Plane, colours: Mapping[str, str]
) -> Network:
    routes = sorted(routes, key=lambda route: route.headway_minutes or math.inf)
    keys, crowded = {name: key for key, name in enumerate(colours)}, len(routes) > MOST_BADGES
    lines: list[Line] = []
    for route, lane in zip(routes, lanes(routes), strict=True):
        load = side.loads.get(route.id, side.loads.get(route.name))
        headway = route.headway_minutes
        width = math.sqrt(RAREST_HEADWAY / min(max(headway or math.inf, 5), RAREST_HEADWAY))
        badge, free = _badge(route, plane, [line.badge for line in lines if line.always_named])
        line = Line(
            key=keys[route.name],
            route=route,
            colour=colours[route.name],
            pale=lightness(colours[route.name]) > 0.6,
            path=plane.path(route.paths),
            width=round(width * (0.5 if crowded else 1), 1),
            lane=0 if crowded else lane,
            badge=badge,
            always_named=free and headway is not None and not crowded,
            headway=f"{headway:.{int(headway < 9.95)}f}".removesuffix(".0") if headway else MISSING,
            load=MISSING if load is None else f"{load:,.0f}",
        )
        lines.append(line)
    lines.sort(
        key=lambda line: (not line.route.is_bus, line.headway == MISSING, _natural(line.route.name))
    )
    running = _running(routes)
    facts = plural(running, "route")
    facts += f", and {len(routes) - running} at other times" * (running < len(routes))
    return Network(side.title, facts, lines, any(line.load != MISSING for line in lines))


def _badge(
    route: RouteFigures, plane: Plane, taken: Sequence[tuple[int, int]]
) -> tuple[tuple[int, int], bool]:
    """The outermost point of the route that no other name covers, and whether there is one."""
    path, centre = [plane.at(x) for x in route.paths[0]], (plane.width / 2, plane.height / 2)
    ends = sorted([path[0], path[-1]], key=lambda point: -math.dist(point, centre))
    wide, high = plane.width * (0.05 + 0.012 * min(len(route.name), 8)), plane.width * 0.045
    for x, y in [ends[0], *sorted(path, key=lambda point: math.dist(point, ends[0]))]:
        if all(abs(x - east) > wide or abs(y - south) > high for east, south in taken):
            return (x, y), True
    return ends[0], False


def _natural(name: str) -> list[str]:
    """Sorts route 9 before route 10."""
    return [part.zfill(9) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def _gain_map(comparison: Comparison, plane: Plane, a: Side, b: Side) -> GainMap:
    cells, step = hexagons(comparison.places, plane)
    busy = sorted(cell.share for cell in cells)[int(0.9 * len(cells))]
    spots = [
        Spot(
            cell,
            bisect(MINUTES_SAVED, cell.before - cell.after),
            round(step * (0.28 + 0.27 * math.sqrt(min(cell.share / busy, 1)))),
        )
        for cell in cells
    ]
    bands = {
        name: sum(spot.cell.share for spot in spots if spot.band == band)
        for band, name in enumerate(BANDS)
    }
    ranked = sorted(spots, key=lambda spot: spot.cell.share * (spot.cell.after - spot.cell.before))
    same = bisect(MINUTES_SAVED, 0)
    ends = {
        "Where most time is saved": [x.cell for x in ranked if x.band > same],
        "Where most time is lost": [x.cell for x in reversed(ranked) if x.band < same],
    }
    tables = [_places(title, own[:PLACES_LISTED], a, b) for title, own in ends.items() if own]
    note = (
        "Each dot is a neighbourhood. Its colour is the change in the mean journey that starts or "
        "ends there, and a larger dot has more journeys."
    )
    note += " A cross marks a lost stop." * bool(comparison.lost_stops)
    note += f" {comparison.demand_note}." * bool(comparison.demand_note)
    lost = [plane.at(position) for position in comparison.lost_stops.values()]
    return GainMap(plane, spots, lost, bands, tables, note)


def _places(title: str, cells: Sequence[Cell], a: Side, b: Side) -> Table:
    columns = [
        Column("Around", [cell.name for cell in cells], False),
        Column("Journeys", [percent(cell.share) for cell in cells], True),
        Column(f"{a.title}, min", [f"{cell.before:.1f}" for cell in cells], True),
        Column(f"{b.title}, min", [f"{cell.after:.1f}" for cell in cells], True),
    ]
    return Table(title, columns)
