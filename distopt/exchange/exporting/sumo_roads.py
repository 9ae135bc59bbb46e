"""Roads for a plan that has only links: a platform at each place, and a road for each link."""

import math
import re
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

from distopt.core.layout import Layout, Place
from distopt.exchange.exporting.ground import served_places, ways
from distopt.formats.geography import middle, on_plane
from distopt.formats.text import on_one_line
from distopt.simulation.building import Road, build_network
from distopt.simulation.streets import STOP_METRES, BusStop, Point

SPEED = 50 / 3.6
PLATFORM_METRES = 3 * STOP_METRES
SHORTEST_ROAD_METRES = 5.0
STOPPING_SECONDS = 18.0
"""What braking, the platform and pulling away cost. A road is that much quicker than its link."""
MOST_LINKS_PER_PLACE = 8

Links = dict[tuple[str, str], float]


class Roads:
    """SUMO takes few characters in an id, so places get numbers, and stops a safe spelling."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._ways = layout, ways(layout)
        self._links = self._links_to_build()
        ids = dict.fromkeys([*served_places(layout), *(id for link in self._links for id in link)])
        self._number = {id: number for number, id in enumerate(ids)}
        self.stops: dict[str, BusStop] = {}
        for id, safe in safe_ids(list(ids)).items():
            name = layout.places[id].name if id in layout.places else ""
            edge, ends = self.platform(id), (STOP_METRES, PLATFORM_METRES)
            self.stops[id] = BusStop(safe, on_one_line(name or id), f"{edge}_0", edge, *ends)

    def platform(self, id: str) -> str:
        return f"p{self._number[id]}"

    def edges_after(self, origin: str, destination: str) -> list[str]:
        """From the end of one platform to the end of another."""
        links = pairwise(self._ways[origin, destination])
        return [edge for a, b in links for edge in (self._road(a, b), self.platform(b))]

    def seconds(self, origin: str, destination: str) -> float:
        """Roughly how long a bus takes from one call to the next."""
        links = pairwise(self._ways.get((origin, destination), ()))
        return sum(self._metres(*link) + PLATFORM_METRES for link in links) / SPEED

    def write(self, path: Path) -> None:
        junctions: dict[str, Point] = {}
        roads = []
        for id, (x, y) in self._points().items():
            edge = self.platform(id)
            junctions |= {f"{edge}in": (x, y), f"{edge}out": (x + PLATFORM_METRES, y)}
            roads.append(Road(edge, f"{edge}in", f"{edge}out", SPEED, metres=PLATFORM_METRES))
        for a, b in self._links:
            ends = f"{self.platform(a)}out", f"{self.platform(b)}in"
            roads.append(Road(self._road(a, b), *ends, SPEED, metres=self._metres(a, b)))
        # Junctions take no time, and buses may leave a platform in any direction.
        options = ["--no-internal-links", "--no-turnarounds.geometry", "false", "--no-warnings"]
        build_network(path, junctions, roads, options=options)

    def _road(self, origin: str, destination: str) -> str:
        return f"{self.platform(origin)}-{self.platform(destination)}"

    def _metres(self, origin: str, destination: str) -> float:
        seconds = 60 * self._links[origin, destination] - STOPPING_SECONDS
        return round(max(SHORTEST_ROAD_METRES, seconds * SPEED), 2)

    def _links_to_build(self) -> Links:
        """All links if they are a street map; only the driven ones if they join all to all."""
        layout = self._layout
        sparse = len(layout.links) <= MOST_LINKS_PER_PLACE * len(layout.places)
        driven = {link for way in self._ways.values() for link in pairwise(way)}
        links = {x: m for x, m in layout.links.items() if x[0] != x[1] and (sparse or x in driven)}
        for course in layout.courses:
            times = zip(course.leave_minutes, course.arrive_minutes[1:], strict=False)
            for hop, (leave, arrive) in zip(pairwise(course.places), times, strict=True):
                # A timetable may be quicker than the links, which are averages, or have no link.
                way = list(pairwise(self._ways[hop]))
                needed = sum(links.get(link, math.inf) for link in way)
                if way and needed > arrive - leave:
                    share = (arrive - leave) / needed
                    links |= {x: links[x] * share if share else arrive - leave for x in way}
        return links

    def _points(self) -> Mapping[str, Point]:
        places = self._layout.places
        known = {id: x for id in self._number if id in places and (x := places[id].lon_lat)}
        if len(known) < len(self._number):
            return self._drawn_from_times()
        origin = middle(list(known.values()))
        return {id: on_plane(lon_lat, origin) for id, lon_lat in known.items()}

    def _drawn_from_times(self) -> Mapping[str, Point]:
        """Only the picture depends on this: every road has its length set."""
        from distopt.problems.drawing import positions

        drawn = positions({id: Place(id) for id in self._number}, self._links)
        units = sum(math.dist(drawn[a], drawn[b]) for a, b in self._links)
        scale = 60 * SPEED * max(sum(self._links.values()), len(drawn)) / (units or 1)
        return {id: (x * scale, y * scale) for id, (x, y) in drawn.items()}


def safe_ids(ids: list[str]) -> dict[str, str]:
    """Each id as SUMO accepts it: as it is where possible, and never the same as another."""
    taken, safe = set(ids), {}
    for id in ids:
        spelling = re.sub(r"[^\w.#@+-]", "_", id)
        while spelling != id and spelling in taken:
            spelling += "_"
        taken.add(spelling)
        safe[id] = spelling
    return safe
