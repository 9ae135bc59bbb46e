"""The road graph and its demand, read and checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse.csgraph import connected_components, dijkstra

from distopt.core.arrays import Flags, Floats, as_graph
from distopt.core.errors import InputError, suggestion
from distopt.core.layout import Place
from distopt.formats.gravity import gravity
from distopt.formats.transit_tables import Link, Node, read_demand, read_links, read_nodes
from distopt.problems.network.settings import NetworkSettings

MOST_NODES = 5000
"""A search holds several matrices of all pairs of nodes, each of 100 MB at this size."""

LONGEST_LINK_MINUTES = 1e6
"""About two years: a longer time is a mistake in the table."""

MOST_TRIPS = 1e15
"""Whole numbers up to this size are exact as floats."""

NODE_COLUMNS = ("terminal", "origins", "destinations")

Route: TypeAlias = list[int]
"""Nodes by their number in `Network.ids`."""

Links: TypeAlias = Mapping[tuple[int, int], float]


@dataclass(frozen=True)
class Network:
    """A road graph with its origin-destination matrix.

    `links` holds minutes for both directions of every road. `demand` has a row for each origin.
    """

    places: Mapping[str, Place]
    links: Links
    demand: Floats
    terminals: Flags

    @cached_property
    def ids(self) -> list[str]:
        return list(self.places)

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {id: number for number, id in enumerate(self.places)}

    @cached_property
    def mean_links(self) -> Links:
        """Each link's mean time over its two directions."""
        return {(a, b): (minutes + self.links[b, a]) / 2 for (a, b), minutes in self.links.items()}

    @cached_property
    def neighbours(self) -> list[list[int]]:
        found: list[list[int]] = [[] for _ in self.ids]
        for a, b in sorted(self.links):
            found[a].append(b)
        return found

    @cached_property
    def graph(self) -> Any:
        return graph_of(self.links, len(self.ids))

    @cached_property
    def direct_minutes(self) -> float:
        """The mean journey if every trip rode its shortest road path."""
        return float((self.demand * dijkstra(self.graph)).sum() / self.demand.sum())

    def minutes_along(self, route: Route) -> Floats:
        """The time from a route's first stop to each. Gaps are driven by the shortest road path."""
        legs = [
            self.links[a, b] if (a, b) in self.links else dijkstra(self.graph, indices=a)[b]
            for a, b in pairwise(route)
        ]
        return np.cumsum([0.0, *legs])

    def numbered(self, route: Iterable[str], place: str) -> Route:
        """Raises `InputError`, which starts with `place`, for an unknown id."""
        try:
            return [self.numbers[id] for id in route]
        except KeyError as error:
            id = error.args[0]
            raise InputError(f"{place}: {id!r} is not a node{suggestion(id, self.ids)}") from None

    def named(self, route: Iterable[int]) -> list[str]:
        return [self.ids[node] for node in route]

    def listed(self, nodes: Iterable[int]) -> str:
        """Some nodes, for a message."""
        ids = [repr(id) for id in self.named(nodes)]
        return ", ".join(ids[:8]) + (f" and {len(ids) - 8} more" if len(ids) > 8 else "")


def graph_of(links: Links, nodes: int) -> Any:
    return as_graph(list(links), list(links.values()), nodes)


def cut_off(graph: Any, among: Iterable[int]) -> list[int]:
    """Those of some nodes that lie outside the part of the graph that holds most of them."""
    nodes = np.fromiter(among, np.int64)
    parts = connected_components(graph, directed=False)[1][nodes]
    return [int(node) for node in nodes[parts != np.bincount(parts, minlength=1).argmax()]]


def read_network(settings: NetworkSettings) -> Network:
    """The tables as given, in which some nodes may have no road. Raises `InputError`."""
    rows = read_links(settings.links)
    if not rows:
        raise InputError(f"{settings.links}: there are no links")
    nodes = read_nodes(settings.nodes, NODE_COLUMNS) if settings.nodes else {}
    places, terminals = _read_places(settings.nodes, nodes, rows)
    if len(places) > MOST_NODES:
        raise InputError(f"{settings.links}: {len(places):,} nodes; the limit is {MOST_NODES:,}")
    numbers = {id: number for number, id in enumerate(places)}
    links = _given_links(rows, numbers)
    if settings.demand:
        demand = _read_demand(settings.demand, numbers)
    else:
        demand = _estimate_demand(settings, nodes)
    links = links if settings.one_way else both_ways(links)
    return Network(places, links, demand, np.array(terminals))


def require_connected(network: Network, settings: NetworkSettings) -> None:
    if apart := cut_off(network.graph, range(len(network.ids))):
        raise InputError(
            f"{settings.links}: the road graph is disconnected: "
            f"no road joins {network.listed(apart)} to the other nodes"
        )


def both_ways(links: Links) -> Links:
    return {(b, a): minutes for (a, b), minutes in links.items()} | dict(links)


def _read_places(
    path: Path | None, nodes: Mapping[str, Node], links: list[Link]
) -> tuple[dict[str, Place], list[bool]]:
    """The nodes, and which of them are terminals."""
    ends = {id: link.row for link in links for id in (link.origin, link.destination)}
    if path is None:
        return {id: Place(id) for id in ends}, [True] * len(ends)
    for id, row in ends.items():
        if id not in nodes:
            raise row.error(f"the node {id!r} is not in {path.name}{suggestion(id, nodes)}")
    rows = [node.row for node in nodes.values()]
    marked = any(row.has("terminal") for row in rows)
    terminals = [not marked or (row.has("terminal") and row.flag("terminal")) for row in rows]
    if sum(terminals) < 2:
        raise InputError(f"{path}: a route needs two terminals, and {sum(terminals)} are marked")
    return {id: node.place for id, node in nodes.items()}, terminals


def _given_links(rows: list[Link], numbers: Mapping[str, int]) -> Links:
    given: dict[tuple[int, int], Link] = {}
    for link in rows:
        if link.origin == link.destination:
            raise link.row.error(f"the link leads from {link.origin!r} to itself")
        if link.minutes > LONGEST_LINK_MINUTES:
            raise link.row.error(f"travel_time is above the limit of {LONGEST_LINK_MINUTES:,.0f}")
        first = given.setdefault((numbers[link.origin], numbers[link.destination]), link)
        if first.minutes != link.minutes:
            raise link.row.error(
                f"the link from {link.origin!r} to {link.destination!r} takes {link.minutes:g} "
                f"here and {first.minutes:g} on line {first.row.line}"
            )
    return {ends: link.minutes for ends, link in given.items()}


def _estimate_demand(settings: NetworkSettings, nodes: Mapping[str, Node]) -> Floats:
    rows = [node.row for node in nodes.values()]
    origins, destinations = (
        np.array([row.number(column, 0) if row.has(column) else 0.0 for row in rows])
        for column in ("origins", "destinations")
    )
    spots = [row.lon_lat() for row in rows]
    demand = gravity(spots, origins, destinations if destinations.any() else None)
    if not demand.any():
        raise InputError(
            f"{settings.nodes}: to estimate demand, two nodes or more need a weight in the "
            f"column origins"
        )
    demand *= settings.estimated_trips or 1
    return demand


def _read_demand(path: Path, numbers: Mapping[str, int]) -> Floats:
    demand = np.zeros((len(numbers), len(numbers)))
    for origin, destination, trips, row in read_demand(path):
        for id in (origin, destination):
            if id not in numbers:
                raise row.error(f"unknown node {id!r}: no link reaches it{suggestion(id, numbers)}")
        if trips > MOST_TRIPS:
            raise row.error(f"demand is above the limit of {MOST_TRIPS:g}")
        demand[numbers[origin], numbers[destination]] += trips
    np.fill_diagonal(demand, 0)
    if not demand.any():
        raise InputError(f"{path}: there is no demand between two different nodes")
    return demand
