"""From a GTFS feed to two jobs: today's routes for `network`, and the day's trips for `fleet`."""

import logging
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from pathlib import Path

from distopt.core.errors import InputError
from distopt.core.layout import Place
from distopt.core.wording import abridged, plural
from distopt.exchange.importing.demand import estimate_from_calls, estimate_from_places, own_demand
from distopt.exchange.importing.fleet_job import write_fleet_job
from distopt.exchange.importing.network_job import new_links, write_network_jobs, write_other_lines
from distopt.exchange.importing.nodes import Node, nodes_of_stops
from distopt.exchange.importing.outcome import Outcome, write_places
from distopt.exchange.importing.patterns import Links, Pattern, find_patterns, write_links
from distopt.exchange.importing.present import Present, Variant, present_service, variants_of
from distopt.formats.geography import LonLat
from distopt.formats.gravity import points_in_space
from distopt.formats.gtfs import ServiceDay, read_planned_and_other, read_shapes
from distopt.formats.gtfs_writing import feed_files, zipped
from distopt.formats.tables import write_csv
from distopt.problems.network.instance import MOST_NODES
from distopt.problems.network.service.streets import Streets
from distopt.problems.network.settings import MOST_ROUTES

log = logging.getLogger(__name__)


def import_gtfs(
    source: Path,
    folder: Path,
    on: date | None,
    routes: Collection[str],
    demand: Path | None,
    places: Path | None,
    merge_metres: float,
) -> Outcome:
    """Fill an existing folder. Raises `InputError`."""
    day, others = read_planned_and_other(source, on, routes)
    whole = day._replace(
        stops=day.stops | others.stops,
        routes=day.routes | others.routes,
        trips=day.trips + others.trips,
    )
    node_of = nodes_of_stops(whole, merge_metres)
    present = present_service(day, node_of, every_route=bool(routes))
    if not present.routes:
        raise InputError(f"{source}: no trip on {day.date} goes from one station to another")
    patterns = find_patterns(day.trips, node_of)
    summary = [
        f"{day.date:%A} {day.date}: {plural(len(day.trips), 'trip')} on "
        f"{plural(len({pattern.route for pattern in patterns}), 'route')}"
    ]
    present = present._replace(kept=present.kept + others.trips)
    shapes = read_shapes(source, {trip.shape for trip in whole.trips})
    summary += _write_network(source, folder, whole, shapes, node_of, present, demand, places)
    _write_patterns(folder, day, patterns)
    summary += write_fleet_job(folder, day, patterns, node_of, shapes, "today.zip")
    return Outcome(["job.toml", "fleet.toml"], summary)


def _write_network(
    source: Path,
    folder: Path,
    day: ServiceDay,
    shapes: dict[str, list[LonLat]],
    node_of: Mapping[str, Node],
    present: Present,
    table: Path | None,
    places: Path | None,
) -> list[str]:
    """Returns the lines for the summary."""
    nodes, (start, end) = {node.id: node for node in node_of.values()}, present.hours
    replaced = [trip for route in present.routes for trip in route.trips]
    streets = Streets(replaced, {id: x.id for id, x in node_of.items()}, day.stops, shapes)
    planned = list(dict.fromkeys(id for link in streets.minutes for id in link))
    if len(planned) > MOST_NODES or len(present.routes) > MOST_ROUTES:
        raise InputError(
            f"{source}: its {len(present.routes):,} routes have {len(planned):,} nodes, and the "
            f"limits are {MOST_ROUTES:,} and {MOST_NODES:,}. Choose a part of the city with --route"
        )
    running = [x for x in variants_of(present.kept, node_of, present.hours) if x.busy]
    ids, other_lines = _nearest_lines(planned, running, nodes)
    used, known = [nodes[id] for id in ids], set(ids)
    network_node = {id: node_of[id].id if node_of[id].id in known else None for id in node_of}

    busy = sum(start <= trip.departure < end for trip in replaced) or len(replaced)
    hourly = 60 * busy / (end - start)
    if table:
        stops = dict.fromkeys(day.stops) | network_node
        demand = own_demand(table, stops, len(replaced) / hourly, folder)
    elif places:
        demand = estimate_from_places(places, used, hourly, folder)
    else:
        calls: Counter[str] = Counter()
        for stop, count in day.calls().items():
            calls[node_of[stop].id] += count
        demand = estimate_from_calls(used, calls, hourly)

    rows = zip([node.place for node in used], *demand.columns.values(), strict=True)
    write_places(folder / "nodes.csv", rows, list(demand.columns))
    kinds = {"": streets.minutes} | new_links(streets, present.routes)
    links = {link: x for own in kinds.values() for link, x in own.items()}
    write_links(folder / "links.csv", links)
    if new := [(*link, kind) for kind, own in kinds.items() if kind for link in own]:
        write_csv(folder / "new_links.csv", ["from", "to", "kind"], new)
    (folder / "today.zip").write_bytes(zipped(feed_files(day, shapes)))
    served = [(x, node) for id, x in day.stops.items() if (node := network_node.get(id))]
    stop_rows = [(Place(x.id, x.name, x.lon_lat), node) for x, node in served]
    write_places(folder / "stops.csv", stop_rows, ["node"])
    if other_lines:
        write_other_lines(folder / "other_lines.csv", other_lines, end - start)
    if present.kept:
        kept = [(trip.id, trip.route) for trip in present.kept]
        write_csv(folder / "kept_trips.csv", ["trip", "route"], kept)
    buses = write_network_jobs(folder, day.date, present, streets.minutes, demand, len(ids))
    return [
        f"job.toml (network): {len(ids):,} nodes, {len(links):,} one-way links, "
        f"{plural(len(present.routes), 'present route')}, branches included, {buses:,g} buses",
        "sweep_changes.toml and sweep_buses.toml show the gain against routes changed and buses",
        *_remarks(day, present, kinds),
        *([f"{demand.note}. Give your own with --demand"] if demand.note else []),
    ]


def _nearest_lines(
    planned: list[str], lines: list[Variant], nodes: Mapping[str, Node]
) -> tuple[list[str], list[Variant]]:
    """All nodes, and the other lines. Past the limit, these lose their farthest nodes."""
    from scipy.spatial import KDTree

    known = set(planned)
    more = [*dict.fromkeys(id for x in lines for id in x.pattern.nodes if id not in known)]
    if (excess := len(planned) + len(more) - MOST_NODES) <= 0:
        return planned + more, lines
    spots = [points_in_space([nodes[id].lon_lat for id in own]) for own in (planned, more)]
    known |= {more[x] for x in KDTree(spots[0]).query(spots[1])[0].argsort()[:-excess]}
    log.warning(
        f"the limit is {MOST_NODES:,} nodes, so the search sees the routes that are not planned "
        f"without the {excess:,} nodes that lie farthest from the planned ones"
    )
    lines = [line._replace(pattern=line.pattern.among(known)) for line in lines]
    lines = [line for line in lines if len(line.pattern.nodes) > 1]
    return list(dict.fromkeys([*planned, *(id for x in lines for id in x.pattern.nodes)])), lines


def _remarks(day: ServiceDay, present: Present, links: Mapping[str, Links]) -> list[str]:
    remarks = []
    if present.kept:
        routes = (day.routes[id] for id in dict.fromkeys(trip.route for trip in present.kept))
        names = abridged([x.short_name or x.name or x.id for x in routes], most=9, at_each_end=4)
        remarks.append(
            f"kept_trips.csv lists {plural(len(present.kept), 'trip')} of rare or unplanned routes "
            f"that stay as they are: {', '.join(names)}"
        )
    reasons = {
        "turn": "turn from one of today's bus streets into another where no route does",
        "way back": "lead back along a route that the feed runs one way only",
    }
    remarks += [
        f"{len(links[kind]):,} of the links {reason}. new_links.csv lists them; delete from "
        f"links.csv any that a bus cannot drive"
        for kind, reason in reasons.items()
        if links[kind]
    ]
    return remarks


def _write_patterns(folder: Path, day: ServiceDay, patterns: Sequence[Pattern]) -> None:
    """For people: where each route really goes."""
    write_csv(
        folder / "patterns.csv",
        ["pattern", "route", "name", "trips", "sequence", "stop"],
        (
            (number, each.route, day.routes[each.route].name, each.trips, sequence, node)
            for number, each in enumerate(patterns, start=1)
            for sequence, node in enumerate(each.nodes, start=1)
        ),
    )
