"""The distinct ways that a day's trips take through the nodes, and the links along them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from distopt.exchange.importing.nodes import Node
from distopt.formats.gtfs import Trip
from distopt.formats.tables import write_csv
from distopt.problems.network.service.streets import SHORTEST_LINK_MINUTES

Links = dict[tuple[str, str], float]


class Pattern(NamedTuple):
    """A sequence of nodes that some of a route's trips serve.

    `minutes` is the mean time from the start to each node, over its `trips`.
    """

    route: str
    nodes: tuple[str, ...]
    minutes: tuple[float, ...]
    trips: int

    def among(self, kept: Collection[str]) -> "Pattern":
        """It passes the other nodes without a stop, and calls at none twice in a row."""
        places = [place for place, node in enumerate(self.nodes) if node in kept]
        onward = [b for a, b in pairwise(places) if self.nodes[a] != self.nodes[b]]
        return self._at(places[:1] + onward)

    def _at(self, places: list[int]) -> "Pattern":
        nodes, minutes = [self.nodes[x] for x in places], [self.minutes[x] for x in places]
        return self._replace(nodes=tuple(nodes), minutes=tuple(minutes))


def find_patterns(trips: Iterable[Trip], node_of: Mapping[str, Node]) -> list[Pattern]:
    """In the feed's order. Trips that never leave one node have none."""
    alike = defaultdict(list)
    for trip in trips:
        alike[trip.route, tuple(node_of[stop].id for stop in trip.stops)].append(trip.minutes)
    return [
        Pattern(route, nodes, tuple(np.mean(times, axis=0).tolist()), len(times)).among(set(nodes))
        for (route, nodes), times in alike.items()
        if len(set(nodes)) > 1
    ]


def mean_links(patterns: Iterable[Pattern]) -> Links:
    """Both directions of each link, with its mean time over all the trips either way."""
    minutes: Links = defaultdict(float)
    trips: Counter[tuple[str, str]] = Counter()
    for pattern in patterns:
        for (a, start), (b, end) in pairwise(zip(pattern.nodes, pattern.minutes, strict=True)):
            for link in ((a, b), (b, a)):
                minutes[link] += (end - start) * pattern.trips
                trips[link] += pattern.trips
    return {x: max(round(minutes[x] / trips[x], 2), SHORTEST_LINK_MINUTES) for x in minutes}


def write_links(path: Path, links: Links) -> None:
    write_csv(path, ["from", "to", "travel_time"], [(*ends, x) for ends, x in links.items()])
