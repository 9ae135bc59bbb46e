"""The ways that an empty bus may take: the links of the timetable, and estimated direct roads."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from distopt.exchange.importing.patterns import SHORTEST_LINK_MINUTES, Links
from distopt.formats.geography import LonLat, metres_between
from distopt.formats.gravity import points_in_space
from distopt.problems.fleet.guideway import shortest_minutes
from distopt.problems.fleet.settings import MOST_STATIONS

STOP_DETOUR, ROAD_DETOUR = 1.15, 1.4
"""Kilometres of road for each in a straight line: between adjacent stops, and across a town."""

ROAD_KILOMETRES_PER_HOUR = 30
"""An empty bus in town traffic. Where buses in service are quicker, their links win."""

NEAREST_TERMINI, LONGEST_ROAD_KILOMETRES = 100, 30
"""Keep the table small. A longer deadhead goes by way of other termini."""

ESTIMATE_NOTE = (
    f"Deadheads on direct roads are an estimate: {ROAD_DETOUR} times the straight line, "
    f"at {ROAD_KILOMETRES_PER_HOUR} km/h"
)


class Way(NamedTuple):
    """A row of the table of links. `source` says where its time comes from."""

    minutes: float
    kilometres: float
    source: str


Ways = dict[tuple[str, str], Way]


def deadhead_ways(links: Links, termini: Sequence[str], spots: Mapping[str, LonLat]) -> Ways:
    """The bus links, and the direct roads between termini where they are quicker."""
    from scipy.spatial import KDTree

    ways = {
        (a, b): Way(minutes, _kilometres(spots[a], spots[b], STOP_DETOUR), "timetable")
        for (a, b), minutes in links.items()
    }
    if 1 < len(termini) <= MOST_STATIONS:
        by_bus, points = (
            shortest_minutes(links, termini, 1),
            points_in_space([spots[x] for x in termini]),
        )
        metres, near = KDTree(points).query(points, min(len(termini), NEAREST_TERMINI + 1))
        for one, place in np.argwhere(
            metres * ROAD_DETOUR <= 1000 * LONGEST_ROAD_KILOMETRES
        ).tolist():
            other = near[one, place]
            kilometres = _kilometres(spots[termini[one]], spots[termini[other]], ROAD_DETOUR)
            minutes = max(
                round(60 * kilometres / ROAD_KILOMETRES_PER_HOUR, 2), SHORTEST_LINK_MINUTES
            )
            for a, b in ((one, other), (other, one)):
                if minutes < by_bus[a, b]:
                    ways[termini[a], termini[b]] = Way(minutes, kilometres, "estimate")
    linked = {id for ends in ways for id in ends}
    # A station counts only if it is on a link, and a loop may be all that serves it.
    return ways | {(id, id): Way(0, 0, "timetable") for id in termini if id not in linked}


def _kilometres(one: LonLat, other: LonLat, detour: float) -> float:
    return round(detour * metres_between(one, other) / 1000, 3)
