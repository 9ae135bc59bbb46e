"""A job's tables and network, read and checked against each other."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from distopt.core.arrays import Flags
from distopt.core.errors import InputError, suggestion
from distopt.core.layout import Place
from distopt.formats.notation import clock_text
from distopt.formats.tables import Row
from distopt.formats.transit_tables import Node, read_nodes
from distopt.problems.dial_a_ride.bookings import Booking, draw_bookings, read_bookings
from distopt.problems.dial_a_ride.settings import DialARideSettings
from distopt.problems.dial_a_ride.sumo.street_map import StreetMap, StreetReader
from distopt.problems.dial_a_ride.travel import LinkTable, Travel

MOST_STOPS_ON_LINKS = 4000
"""The tables of travel grow with the square of the stops: at this size each takes 128 MB."""

MOST_STOPS_IN_SUMO = 500
"""Lower, because a path is routed and kept for each pair of stops."""


@dataclass(frozen=True)
class Town:
    """A job's stops, bookings and roads.

    `places` has the stops in use, in the order of `travel`. On streets, that is at free flow.
    """

    places: Mapping[str, Place]
    bookings: Sequence[Booking]
    travel: Travel
    links: Mapping[tuple[str, str], float]
    streets: StreetMap | None


def read_town(settings: DialARideSettings) -> Town:
    nodes = read_nodes(settings.nodes) if settings.nodes else {}
    rows = read_bookings(settings.requests) if settings.requests else {}
    streets, links = None, {}
    if settings.links:
        table = LinkTable(settings.links, settings.two_way)
        used = _stops_in_use(settings, rows, nodes, table.number, MOST_STOPS_ON_LINKS)
        places, travel = {id: Place(id) for id in table.number}, table.travel(used)
        links = {ends: way.minutes for ends, way in table.ways.items()}
        places = {id: places[id] for id in used} | places
    else:
        streets = _read_streets(settings, rows, nodes)
        places, travel = dict(streets.places), streets.free_flow()
    for id in places.keys() & nodes.keys():
        _, name, lon_lat = nodes[id].place
        places[id] = Place(id, name or places[id].name, places[id].lon_lat or lon_lat)
    number = {id: stop for stop, id in enumerate(list(places)[: len(travel.distance)])}
    _require_drivable_lines(settings, number, travel)
    bookings = list(rows)
    if settings.generate:
        eligible = _eligible_pairs(settings, nodes, number, travel)
        bookings = draw_bookings(settings.generate, list(number), eligible)
    return Town(places, bookings, travel, links, streets)


def _read_streets(
    settings: DialARideSettings, rows: Mapping[Booking, Row], nodes: Mapping[str, Node]
) -> StreetMap:
    start = f"SUMO starts at {clock_text(60 * settings.sumo_starts_at)} (problem.sumo_starts_at)"
    for booking, row in rows.items():
        if booking.time < settings.sumo_starts_at:
            raise row.error(f"its time is before {start}")
    if settings.generate and settings.generate.start < settings.sumo_starts_at:
        raise InputError(f"problem.generate.start: it is before {start}")
    reader = StreetReader(settings, nodes)
    used = _stops_in_use(settings, rows, nodes, reader.stops, MOST_STOPS_IN_SUMO)
    for depot in settings.depots:
        if not reader.admits_buses(depot):
            raise InputError(f"problem.depots: the lane of stop {depot!r} is closed to buses")
    return reader.street_map(used)


def _stops_in_use(
    settings: DialARideSettings,
    rows: Mapping[Booking, Row],
    nodes: Mapping[str, Node],
    known: Collection[str],
    most: int,
) -> list[str]:
    """In the network's own order, so that measurements are shared between jobs on those stops."""

    def unknown(id: str) -> str:
        source = f"{settings.links} has no link there" if settings.links else "it is no bus stop"
        return f"unknown stop {id!r}: {source}{suggestion(id, known)}"

    used = set()
    for key, id in _stops_in_job(settings):
        if id not in known:
            raise InputError(f"problem.{key}: {unknown(id)}")
        used.add(id)
    for booking, row in rows.items():
        for id in (booking.origin, booking.destination):
            if id not in known:
                raise row.error(unknown(id))
            used.add(id)
    if settings.generate and not settings.lines:
        used.update(nodes or known)
    stops = [id for id in known if id in used]
    if len(stops) > most:
        raise InputError(f"the job uses {len(stops):,} stops; the limit is {most:,}")
    return stops


def _stops_in_job(settings: DialARideSettings) -> Iterator[tuple[str, str]]:
    yield from (("depots", depot) for depot in settings.depots)
    for index, line in enumerate(settings.lines):
        yield from ((f"lines[{index}].stops", stop) for stop in line.stops)


def _require_drivable_lines(
    settings: DialARideSettings, number: Mapping[str, int], travel: Travel
) -> None:
    for index, line in enumerate(settings.lines):
        back = pairwise(reversed(line.stops)) if line.both_ways else ()
        for a, b in (*pairwise(line.stops), *back):
            if np.isinf(travel.distance[number[a], number[b]]):
                raise InputError(f"problem.lines[{index}]: no bus can drive from {a!r} to {b!r}")


def _eligible_pairs(
    settings: DialARideSettings,
    nodes: Mapping[str, Node],
    number: Mapping[str, int],
    travel: Travel,
) -> Flags:
    """Pairs of stops that no single line joins, and that a minibus can serve from some depot."""
    listed = {stop for line in settings.lines for stop in line.stops} or nodes or number
    depots = [number[depot] for depot in settings.depots]
    mutual = np.isfinite(travel.distance + travel.distance.T)
    usable = mutual[depots].any(axis=0) & np.array([id in listed for id in number])
    eligible = mutual & np.outer(usable, usable) & ~np.eye(len(number), dtype=bool)
    for line in settings.lines:
        stops = [number[stop] for stop in line.stops]
        eligible[np.ix_(stops, stops)] = False
    if not eligible.any():
        raise InputError(
            "problem.generate: it needs two stops that minibuses can reach and no single line joins"
        )
    return np.asarray(eligible)
