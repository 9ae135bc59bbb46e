"""Today's routes as a job of `network`, with two sweeps of it."""

import json
import math
from collections.abc import Iterable, Sequence
from datetime import date
from itertools import pairwise
from pathlib import Path

from distopt.exchange.importing.demand import Demand
from distopt.exchange.importing.patterns import Links
from distopt.exchange.importing.present import LAYOVER_MINUTES, Present, TodaysRoute, Variant
from distopt.formats.notation import clock_text
from distopt.formats.tables import write_csv
from distopt.problems.network.service.streets import Streets

LONGER_ROUTES = 1.25
"""A route may be a quarter longer than today's longest. Long routes run less reliably."""

SECONDS_PER_NODE, SECONDS = 1 / 8, (60, 600)
SMALL_NODES, SMALL_SECONDS = 30, 10
"""The search's budget grows with the city. More time gains little."""

SHARES_CHANGED = (0, 0.1, 0.25, 0.5, 1)
SHARES_OF_BUSES = (0.8, 0.9, 1, 1.1, 1.25)

JOB = """\
# {title}
# The routes are those of {day:%A} {day}, with their headways from {start} to {end}.
seed = 1

[problem]
kind = "network"
objective = "service"
links = "links.csv"
one_way = true   # buses keep to the directions in which streets are driven today
nodes = "nodes.csv"
{demand}
start_from = "present.json"   # today's routes: the result is shown against them
{other_lines}buses = {buses}   # on a trip or its layover, as today
routes = {routes}   # at most
route_minutes = {minutes}   # a quarter over today's longest
stops_per_route = [2, {stops}]
headway_minutes = [{shortest:g}, {longest:g}]
# headway_choices = [5, 7.5, 10, 12, 15, 20, 30, 60]
# most_changes = 3
# fixed_routes = [{name}]

[problem.feed]
file = "today.zip"
stops = "stops.csv"
{kept}{feed_demand}buses = {buses}   # today's: the day's bus-hours grow with the buses above

[budget]
seconds = {seconds}
"""

SWEEP = """
[sweep]
design = "grid"

[sweep.factors]
"problem.{key}" = {levels}
"""


def new_links(streets: Streets, routes: Sequence[TodaysRoute]) -> dict[str, Links]:
    """The links that no bus drives today, by their kind.

    A route that the feed runs one way only is assumed to have a way back along its own stops,
    wherever no other leads back.
    """
    import networkx as nx

    turns = {link: turn.minutes for link, turn in streets.turns.items()}
    parts = nx.strongly_connected_components(nx.DiGraph([*streets.minutes, *turns]))
    part = {node: number for number, own in enumerate(parts) for node in own}
    back = {
        (b, a): streets.minutes[a, b]
        for route in routes
        if len(route.ways) == 1
        for a, b in pairwise(route.nodes)
        if part[a] != part[b]
    }
    return {"turn": turns, "way back": back}


def write_other_lines(path: Path, variants: Iterable[Variant], span: float) -> None:
    write_csv(
        path,
        ["line", "route", "headway_minutes", "stop", "minutes"],
        (
            (line, pattern.route, round(span / busy, 2), node, round(minutes, 2))
            for line, (pattern, _, busy) in enumerate(variants, start=1)
            for node, minutes in zip(pattern.nodes, pattern.minutes, strict=True)
        ),
    )


def write_network_jobs(
    folder: Path, day: date, present: Present, links: Links, demand: Demand, nodes: int
) -> float:
    """Write present.json and the jobs, beside the tables in `folder`. Returns today's buses."""
    routes, headways = present.routes, [route.headway for route in present.routes]
    _write_present(folder / "present.json", routes)
    ways = [(way.pattern.nodes, route.headway) for route in routes for way in route.ways]
    minutes = [sum(links[leg] for leg in pairwise(stops)) for stops, _ in ways]
    used = ((own + LAYOVER_MINUTES) / way[1] for own, way in zip(minutes, ways, strict=True))
    buses = math.ceil(100 * sum(used) - 1e-9) / 100
    seconds = min(max(SECONDS_PER_NODE * nodes // 60 * 60, SECONDS[0]), SECONDS[1])
    seconds = int(SMALL_SECONDS if nodes < SMALL_NODES else seconds)

    def table(key: str) -> str:
        return f'{key} = "{key}.csv"   # not planned\n' * (folder / f"{key}.csv").exists()

    keys = dict(
        day=day,
        start=clock_text(60 * present.hours[0])[:-3],
        end=clock_text(60 * present.hours[1])[:-3],
        demand=demand.keys,
        feed_demand=demand.feed_keys,
        other_lines=table("other_lines"),
        kept=table("kept_trips"),
        buses=buses,
        routes=len(routes),
        minutes=math.ceil(LONGER_ROUTES * max(minutes)),
        stops=2 * max(len(stops) for stops, _ in ways),
        shortest=min(3, *headways),
        longest=max(60, *headways),
        name=json.dumps(routes[0].name),
    )
    changes = sorted({round(share * len(routes)) for share in SHARES_CHANGED})
    fleets = sorted({round(share * buses, 2) for share in SHARES_OF_BUSES})
    for name, title, key, levels in (
        ("job", "Can today's buses make journeys quicker?", "", []),
        ("sweep_changes", "How much is gained by changing few routes?", "most_changes", changes),
        ("sweep_buses", "How much do fewer or more buses change journeys?", "buses", fleets),
    ):
        job = JOB.format(title=title, seconds=seconds * max(1, len(levels)), **keys)
        sweep = SWEEP.format(key=key, levels=levels) if key else ""
        (folder / f"{name}.toml").write_text(job + sweep, encoding="utf-8")
    return buses


def _write_present(path: Path, routes: Sequence[TodaysRoute]) -> None:
    def rows(lists: Iterable[Sequence[str]]) -> str:
        return "[\n" + ",\n".join(f"  {json.dumps(each)}" for each in lists) + "\n]"

    entries = {
        "names": json.dumps([route.name for route in routes]),
        "headway_minutes": json.dumps([route.headway for route in routes]),
        "routes": rows(route.ways[0].pattern.nodes for route in routes),
        "returns": rows(x.ways[1].pattern.nodes if x.ways[1:] else [] for x in routes),
    }
    path.write_text("{" + ",\n".join(f'"{key}": {x}' for key, x in entries.items()) + "}\n")
