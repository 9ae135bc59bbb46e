"""Demand between the nodes of an imported feed: the user's own, or weights for an estimate."""

import logging
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from distopt.core.errors import InputError, suggestion
from distopt.exchange.importing.nodes import Node
from distopt.exchange.importing.outcome import toml_text
from distopt.formats.gravity import ESTIMATE_NOTE, PLACES_NOTE, read_places, spread
from distopt.formats.tables import write_csv
from distopt.formats.transit_tables import read_demand

log = logging.getLogger(__name__)

JOURNEYS_PER_TRIP = 20
"""An ordinary number for a city bus. It sets the loads of an estimate, and no journey time."""


class Demand(NamedTuple):
    """The lines of a job's `[problem]` and `[problem.feed]`, and more columns for its nodes."""

    keys: str
    feed_keys: str
    columns: dict[str, Sequence[float]]
    note: str


def own_demand(path: Path, node_of: Mapping[str, str | None], hours: float, folder: Path) -> Demand:
    """A table between stops or stations, summed by node. None is a stop outside the network."""
    flows: dict[tuple[str, str], float] = defaultdict(float)
    lost, rows = 0.0, read_demand(path)
    for origin, destination, trips, row in rows:
        for id in (origin, destination):
            if id not in node_of:
                raise row.error(f"{id!r} is not a stop in use that day{suggestion(id, node_of)}")
        start, end = node_of[origin], node_of[destination]
        if start is None or end is None or start == end:
            lost += trips
        elif trips:
            flows[start, end] += trips
    if not flows:
        raise InputError(f"{path}: it has no demand between two nodes of the network")
    if lost:
        log.warning(f"{path}: left out {lost:,g} trips within one node or outside the network")
    header = ["from", "to", "demand"]
    write_csv(folder / "demand.csv", header, [(*x, round(trips, 9)) for x, trips in flows.items()])
    write_csv(folder / "stop_demand.csv", header, [row[:3] for row in rows if row.trips])
    keys = (
        f'demand = "demand.csv"\ndemand_hours = {hours:.1f}   '
        f"# it is taken for a day's trips, which are as many as in so many busy hours"
    )
    return Demand(keys, 'demand = "stop_demand.csv"\n', {}, "")


def estimate_from_calls(nodes: Sequence[Node], calls: Counter[str], hourly_trips: float) -> Demand:
    """Places with more buses draw more people."""
    columns: dict[str, Sequence[float]] = {"origins": [calls[node.id] for node in nodes]}
    return Demand(_estimate(ESTIMATE_NOTE, hourly_trips), "", columns, ESTIMATE_NOTE)


def estimate_from_places(
    path: Path, nodes: Sequence[Node], hourly_trips: float, folder: Path
) -> Demand:
    places = read_places(path)
    try:
        population, jobs = spread(places, [node.lon_lat for node in nodes])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    counts = places.population.tolist(), places.jobs.tolist()
    rows = zip(places.ids, *zip(*places.lon_lats, strict=True), *counts, strict=True)
    write_csv(folder / "places.csv", ["id", "lon", "lat", "population", "jobs"], rows)
    columns = {"origins": population.round(4).tolist(), "destinations": jobs.round(4).tolist()}
    keys = _estimate(PLACES_NOTE, hourly_trips)
    return Demand(keys, 'places = "places.csv"\n', columns, PLACES_NOTE)


def _estimate(note: str, hourly_trips: float) -> str:
    return (
        f"estimated_trips = {max(1, round(JOURNEYS_PER_TRIP * hourly_trips))}   "
        f"# in a busy hour, spread by the weights in nodes.csv\ndemand_note = {toml_text(note)}"
    )
