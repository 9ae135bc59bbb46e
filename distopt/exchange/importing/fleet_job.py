"""A feed's trips as a job of `fleet`."""

import logging
import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from distopt.exchange.importing.nodes import Node
from distopt.exchange.importing.outcome import toml_text, write_places
from distopt.exchange.importing.patterns import Links, Pattern, mean_links, write_links
from distopt.formats.gtfs import ServiceDay
from distopt.formats.notation import clock_text
from distopt.formats.tables import write_csv
from distopt.problems.fleet.settings import MOST_TRIPS

log = logging.getLogger(__name__)

USUAL_BATTERY_MINUTES = 600

JOB = """\
# The trips of {day:%A} {day}, from a GTFS feed. Which vehicle should drive which?
# GTFS says nothing of depots and batteries: put your own in place of these.
seed = 1

[problem]
kind = "fleet"
links = "fleet_links.csv"
nodes = "fleet_nodes.csv"
trips = "trips.csv"
depots = [{depots}]   # where most trips start
battery = {battery}   # minutes of driving
vehicle_cost = 120   # a vehicle less is worth this many minutes of empty driving

[budget]
seconds = 60
"""


def write_fleet_job(
    folder: Path, day: ServiceDay, patterns: Sequence[Pattern], node_of: Mapping[str, Node]
) -> int:
    """Returns the number of trips."""
    links = mean_links(patterns)
    linked = {origin for origin, _ in links}
    trips = [
        (trip.id, start, end, trip.departure, trip.departure + trip.minutes[-1])
        for trip in sorted(day.trips, key=lambda trip: trip.departure)
        if (start := node_of[trip.stops[0]].id) in linked
        and (end := node_of[trip.stops[-1]].id) in linked
    ]
    if len(trips) > MOST_TRIPS:
        log.warning(f"fleet takes {MOST_TRIPS:,} trips at most; choose fewer routes with --route")
    write_links(folder / "fleet_links.csv", links)
    nodes = dict.fromkeys(node for node in node_of.values() if node.id in linked)
    write_places(folder / "fleet_nodes.csv", [(node.place,) for node in nodes])
    write_csv(
        folder / "trips.csv",
        ["id", "from", "to", "departure", "arrival"],
        [(*trip[:3], clock_text(60 * trip[3]), clock_text(60 * trip[4])) for trip in trips],
    )
    depots, reach = _depots(links, Counter(trip[1] for trip in trips))
    needed = max(reach[start] + until - since + reach[end] for _, start, end, since, until in trips)
    battery = max(USUAL_BATTERY_MINUTES, math.ceil(needed) + 1)
    job = JOB.format(day=day.date, depots=", ".join(map(toml_text, depots)), battery=battery)
    (folder / "fleet.toml").write_text(job, encoding="utf-8")
    return len(trips)


def _depots(links: Links, departures: Counter[str]) -> tuple[list[str], dict[str, float]]:
    """One depot in each connected part, and the minutes between every node and its depot."""
    import networkx as nx

    graph = nx.Graph([(*ends, {"weight": minutes}) for ends, minutes in links.items()])
    parts = nx.connected_components(graph)
    depots = [max(sorted(part), key=lambda id: departures[id]) for part in parts]
    return depots, nx.multi_source_dijkstra_path_length(graph, depots)
