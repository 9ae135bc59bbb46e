"""A day's trips as a job of `fleet`, and a sweep over batteries and chargers."""

import json
import logging
import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path

from distopt.core.layout import Place
from distopt.core.wording import plural
from distopt.exchange.importing.deadheads import ESTIMATE_NOTE, STOP_DETOUR, Ways, deadhead_ways
from distopt.exchange.importing.feed_blocks import (
    Blocks,
    FleetTrip,
    chained,
    layover_kept_by,
    own_blocks,
    ways_shown_by,
)
from distopt.exchange.importing.nodes import Node
from distopt.exchange.importing.outcome import toml_text, write_places
from distopt.exchange.importing.patterns import Pattern, mean_links
from distopt.formats.geography import LonLat, metres_between
from distopt.formats.gtfs import ServiceDay
from distopt.formats.notation import clock_text
from distopt.formats.tables import write_csv
from distopt.problems.fleet.settings import MOST_STATIONS, MOST_TRIPS

log = logging.getLogger(__name__)

USUAL_LAYOVER_MINUTES = 5

LONGEST_SHAPE = 2.0
"""A shape longer than this many times its trip's stops in a row covers more than that trip."""

ARRIVALS_PER_POINT = 60
"""The sweep's first guess: a bus every quarter of an hour keeps one point busy."""

PROBLEM = """\
seed = 1

[problem]
kind = "fleet"
links = "fleet_links.csv"
nodes = "fleet_nodes.csv"
trips = "trips.csv"
depots = [{depots}]   # a stand-in, where most trips start: put your own here
same_depot = true
layover_minutes = {layover:g}
vehicle_cost = 10000   # in minutes of driving: so high that the fewest vehicles come first
"""

JOB = """\
# {title}. Which vehicle should drive which?
{problem}
[budget]
seconds = 60
"""

SWEEP = """\
# {title}. Which batteries, and chargers where?
# Every figure of energy here is an assumption: put those of your buses in their place.
{problem}kwh_per_km = 1.3
reserve = 0.15

[budget]
seconds = 180   # for all points together

[sweep]
design = "grid"

[sweep.factors]
"problem.battery_kwh" = [250, 350, 500]
"problem.chargers" = [
{chargers}]
"""


def write_fleet_job(
    folder: Path,
    day: ServiceDay,
    patterns: Sequence[Pattern],
    node_of: Mapping[str, Node],
    shapes: Mapping[str, Sequence[LonLat]],
    feed: str,
    layover: float = USUAL_LAYOVER_MINUTES,
) -> list[str]:
    """`feed` names the day's feed in `folder`. Returns the lines for the summary."""
    trips, nodes = _trips(day, node_of, shapes), {node.id: node for node in node_of.values()}
    termini = list(dict.fromkeys(id for trip in trips for id in (trip.origin, trip.destination)))
    ways = deadhead_ways(mean_links(patterns), termini, {id: x.lon_lat for id, x in nodes.items()})
    keys, remarks = {"feed": feed}, []
    blocks = own_blocks(trips) if len(termini) <= MOST_STATIONS else []
    if blocks:
        layover = layover_kept_by(blocks, layover)
        ways |= ways_shown_by(blocks, ways, termini, layover)
        blocked = {trip.id for block in blocks for trip in block}
        others = [trip for trip in trips if trip.id not in blocked]
        remarks.append(f"Today's plan is the feed's own {plural(len(blocks), 'vehicle block')}")
        if others:
            blocks += (added := chained(others, layover))
            remarks[0] += (
                f", and {len(added):,} of our making for {plural(len(others), 'trip')} without one"
            )
    if any(way.source == "estimate" for way in ways.values()):
        keys["links_note"] = ESTIMATE_NOTE
        remarks.append(ESTIMATE_NOTE)
    title = f"The trips of {day.date:%A} {day.date}, from a GTFS feed"
    places = [node.place for node in nodes.values()]
    return write_trips_as_job(folder, title, trips, ways, places, layover, keys, blocks) + remarks


def write_trips_as_job(
    folder: Path,
    title: str,
    trips: Sequence[FleetTrip],
    ways: Ways,
    places: Iterable[Place],
    layover: float,
    keys: Mapping[str, str],
    blocks: Blocks,
) -> list[str]:
    """`keys` are further ones for `[problem]`. The sweep needs trips that have their kilometres."""
    if len(trips) > MOST_TRIPS:
        log.warning(f"fleet takes {MOST_TRIPS:,} trips at most; choose fewer routes with --route")
    measured = all(trip.kilometres is not None for trip in trips)
    _write_tables(folder, trips, ways, places, measured)
    depot_of = _depots(ways, Counter(trip.origin for trip in trips))
    depots = list(dict.fromkeys(depot_of[trip.origin] for trip in trips))
    problem = PROBLEM.format(depots=", ".join(map(toml_text, depots)), layover=layover)
    problem += "".join(f"{key} = {toml_text(text)}\n" for key, text in keys.items())
    lines = [
        f"fleet.toml (fleet): {len(trips):,} trips, with {layover:g}-minute layovers and no "
        f"battery; {'its depot is a stand-in' if len(depots) == 1 else 'its depots are stand-ins'}"
    ]
    if measured:
        sweep = SWEEP.format(title=title, problem=problem, chargers=_charger_choices(trips))
        (folder / "sweep_batteries.toml").write_text(sweep, encoding="utf-8")
        lines.append("sweep_batteries.toml compares batteries, and chargers at the busiest termini")
    if blocks:
        homes = (depot_of[block[0].origin] for block in blocks)
        routes = (
            json.dumps({"start": home, "trips": [trip.id for trip in block], "end": home})
            for home, block in zip(homes, blocks, strict=True)
        )
        rows = ",\n  ".join(routes)
        (folder / "present_blocks.json").write_text(f'{{"routes": [\n  {rows}\n]}}\n')
        problem += 'start_from = "present_blocks.json"   # the result is shown against these\n'
    (folder / "fleet.toml").write_text(JOB.format(title=title, problem=problem), encoding="utf-8")
    return lines


def _trips(
    day: ServiceDay, node_of: Mapping[str, Node], shapes: Mapping[str, Sequence[LonLat]]
) -> list[FleetTrip]:
    """In time order, with their times in whole seconds."""
    lengths: dict[tuple[tuple[str, ...], str], float] = {}
    trips = []
    for trip in day.trips:
        if (course := (trip.stops, trip.shape)) not in lengths:
            by_stops = _length([day.stops[id].lon_lat for id in trip.stops])
            by_shape = _length(shapes.get(trip.shape, ()))
            plausible = 0.9 * by_stops <= by_shape <= LONGEST_SHAPE * by_stops
            lengths[course] = round(by_shape if plausible else STOP_DETOUR * by_stops, 3)
        ends = node_of[trip.stops[0]].id, node_of[trip.stops[-1]].id
        leaves, arrives = (round(60 * (trip.departure + x)) / 60 for x in (0, trip.minutes[-1]))
        trips.append(FleetTrip(trip.id, *ends, leaves, arrives, lengths[course], trip.block))
    return sorted(trips, key=lambda trip: (trip.departure, trip.arrival))


def _length(points: Sequence[LonLat]) -> float:
    return math.fsum(metres_between(*leg) for leg in pairwise(points)) / 1000


def _write_tables(
    folder: Path, trips: Sequence[FleetTrip], ways: Ways, places: Iterable[Place], measured: bool
) -> None:
    distance, linked = ["distance"] * measured, {id for ends in ways for id in ends}
    write_csv(
        folder / "fleet_links.csv",
        ["from", "to", "travel_time", *distance, "source"],
        ((*ends, x.minutes, *[x.kilometres] * measured, x.source) for ends, x in ways.items()),
    )
    write_places(folder / "fleet_nodes.csv", [(place,) for place in places if place.id in linked])
    write_csv(
        folder / "trips.csv",
        ["id", "from", "to", "departure", "arrival", *distance],
        (
            (
                *x[:3],
                clock_text(60 * x.departure),
                clock_text(60 * x.arrival),
                *[x.kilometres] * measured,
            )
            for x in trips
        ),
    )


def _depots(ways: Ways, departures: Counter[str]) -> dict[str, str]:
    """For each station, the one of its connected part from which most trips leave."""
    import networkx as nx

    parts = nx.connected_components(nx.Graph(list(ways)))
    chosen = ((part, max(sorted(part), key=lambda id: departures[id])) for part in parts)
    return {id: depot for part, depot in chosen for id in part}


def _charger_choices(trips: Sequence[FleetTrip]) -> str:
    """None, and then chargers at more and more of the termini where most trips end."""
    busiest, rows = Counter(trip.destination for trip in trips).most_common(6), ["  [],\n"]
    for count in dict.fromkeys(min(count, len(busiest)) for count in (1, 3, 6)):
        chargers = (
            f"    {{ station = {toml_text(id)}, kilowatts = 300, "
            f"points = {math.ceil(arrivals / ARRIVALS_PER_POINT)} }},\n"
            for id, arrivals in busiest[:count]
        )
        rows.append(f"  [\n{''.join(chargers)}  ],\n")
    return "".join(rows)
