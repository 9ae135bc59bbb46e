"""From a GTFS feed to two jobs: today's routes for `network`, and the day's trips for `fleet`."""

import json
import logging
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from datetime import date
from pathlib import Path

from distopt.core.errors import InputError
from distopt.core.layout import Place
from distopt.exchange.importing.demand import ESTIMATE_NOTE, gravity_estimate, own_demand
from distopt.exchange.importing.fleet_job import write_fleet_job
from distopt.exchange.importing.nodes import Node, nodes_of_stops
from distopt.exchange.importing.outcome import Outcome, toml_text, write_places
from distopt.exchange.importing.patterns import Pattern, find_patterns, write_links
from distopt.exchange.importing.present import Present, present_network
from distopt.formats.gtfs import ServiceDay, read_service_day
from distopt.formats.tables import write_csv
from distopt.problems.network.instance import MOST_NODES

log = logging.getLogger(__name__)

JOB = """\
# The routes of {day:%A} {day}, from a GTFS feed. Can as many routes serve passengers better?
seed = 1

[problem]
kind = "network"
links = "links.csv"
nodes = "nodes.csv"
{demand}
start_from = "present.json"   # today's routes: the result is shown against them
routes = {routes}
stops_per_route = [2, {longest}]
objective = "passenger"       # or "operator", "weighted", "both"

[budget]
seconds = 60
"""


def import_gtfs(
    source: Path,
    folder: Path,
    on: date | None,
    routes: Collection[str],
    demand: Path | None,
    merge_metres: float,
) -> Outcome:
    """Fill an existing folder. Raises `InputError`."""
    day = read_service_day(source, on, routes)
    node_of = nodes_of_stops(day, merge_metres)
    nodes = {node.id: node for node in node_of.values()}
    patterns = find_patterns(day.trips, node_of)
    if not patterns:
        raise InputError(f"{source}: no trip on {day.date} goes from one station to another")
    present = present_network(patterns, nodes)
    if len(present.nodes) > MOST_NODES:
        raise InputError(
            f"{source}: its routes have {len(present.nodes):,} nodes, and the limit is "
            f"{MOST_NODES:,}. Choose a part of the city with --route"
        )
    network_node = {stop: present.stand_ins.get(node.id) for stop, node in node_of.items()}
    if apart := sum(node is None for node in network_node.values()):
        log.warning(f"no route joins {apart} stops to the rest; only fleet.toml has them")

    if demand:
        flows = own_demand(demand, dict.fromkeys(day.stops) | network_node)
    else:
        served = [nodes[id] for id in present.nodes]
        flows = list(gravity_estimate(served, _calls(patterns, present), len(day.trips)))
    demand_name = "demand.csv" if demand else "estimated_demand.csv"
    write_csv(folder / demand_name, ["from", "to", "demand"], flows)
    demand_keys = f'demand = "{demand_name}"'
    demand_keys += "" if demand else f"\ndemand_note = {toml_text(ESTIMATE_NOTE)}"
    _write_network_job(folder, day.date, present, nodes, demand_keys)
    _write_origins(folder, day, patterns, network_node)
    trips = write_fleet_job(folder, day, patterns, node_of)
    summary = [
        f"{day.date:%A} {day.date}: {len(day.trips):,} trips on "
        f"{len({pattern.route for pattern in patterns}):,} routes",
        f"job.toml (network): {len(present.nodes):,} nodes, {len(present.links) // 2:,} links, "
        f"{len(present.routes):,} present routes and branches",
        f"fleet.toml (fleet): {trips:,} trips; its depots and battery are stand-ins for yours",
    ]
    summary += [] if demand else [f"{ESTIMATE_NOTE}. Give your own with --demand"]
    return Outcome(["job.toml", "fleet.toml"], summary)


def _calls(patterns: Sequence[Pattern], present: Present) -> Counter[str]:
    calls: Counter[str] = Counter()
    for pattern in patterns:
        reached = {present.stand_ins[id] for id in pattern.nodes if id in present.stand_ins}
        calls.update(dict.fromkeys(reached, pattern.trips))
    return calls


def _write_network_job(
    folder: Path, day: date, present: Present, nodes: Mapping[str, Node], demand: str
) -> None:
    write_places(folder / "nodes.csv", [(nodes[id].place,) for id in present.nodes])
    write_links(folder / "links.csv", present.links)
    rows = ",\n".join(f"  {json.dumps(route.nodes)}" for route in present.routes)
    (folder / "present.json").write_text(f'{{"routes": [\n{rows}\n]}}\n')
    longest = max(len(route.nodes) for route in present.routes)
    job = JOB.format(day=day, demand=demand, routes=len(present.routes), longest=longest)
    (folder / "job.toml").write_text(job)


def _write_origins(
    folder: Path, day: ServiceDay, patterns: Sequence[Pattern], node_of: Mapping[str, str | None]
) -> None:
    """For people: what became of each stop, and where each route really goes."""
    stops = [(Place(id, x.name, x.lon_lat), node_of.get(id)) for id, x in day.stops.items()]
    write_places(folder / "stops.csv", stops, ["node"])
    write_csv(
        folder / "patterns.csv",
        ["pattern", "route", "name", "trips", "sequence", "stop"],
        (
            (number, each.route, day.routes[each.route].name, each.trips, sequence, node)
            for number, each in enumerate(patterns, start=1)
            for sequence, node in enumerate(each.nodes, start=1)
        ),
    )
