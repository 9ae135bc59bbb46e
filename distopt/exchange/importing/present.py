"""Today's service as a plan of `network`: connected routes without loops, run both ways."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from distopt.exchange.importing.nodes import Node
from distopt.exchange.importing.patterns import Links, Pattern, mean_links
from distopt.formats.geography import in_space

WALK_METRES = 400.0


class Present(NamedTuple):
    """Today's routes, as a plan.

    `stand_ins` maps each node to itself if it is on a route, or to one within a walk.
    """

    routes: list[Pattern]
    links: Links
    stand_ins: dict[str, str]

    @property
    def nodes(self) -> list[str]:
        return _nodes_of(self.routes)


def present_network(patterns: Sequence[Pattern], nodes: Mapping[str, Node]) -> Present:
    routes = _largest_part(_chosen(patterns, nodes))
    served = set(_nodes_of(routes))
    # A variant that is not kept still shows where buses can drive.
    links = mean_links(route.without_repeats() for route in routes)
    links |= mean_links(pattern.among(served) for pattern in patterns)
    stand_ins = _within_a_walk(nodes, sorted(served), nodes) | {id: id for id in served}
    return Present([route.without_repeats() for route in routes], links, stand_ins)


def _chosen(patterns: Sequence[Pattern], nodes: Mapping[str, Node]) -> list[Pattern]:
    """Each route's main pattern, then the variants that reach new ground or join two parts."""
    from networkx.utils import UnionFind

    ranked = sorted(patterns, key=lambda pattern: -pattern.trips * len(set(pattern.nodes)))
    main = {pattern.route: pattern for pattern in reversed(ranked)}
    chosen = [main[route] for route in dict.fromkeys(pattern.route for pattern in patterns)]
    parts = UnionFind()
    for pattern in chosen:
        parts.union(*pattern.nodes)
    for pattern in ranked:
        new = {id for id in pattern.nodes if id not in parts.parents}
        joins = len({parts[id] for id in pattern.nodes if id not in new}) > 1
        if joins or (new and len(_within_a_walk(new, list(parts), nodes)) < len(new)):
            chosen.append(pattern)
            parts.union(*pattern.nodes)
    return chosen


def _largest_part(routes: Sequence[Pattern]) -> list[Pattern]:
    import networkx as nx

    graph = nx.Graph(list(mean_links(routes)))
    largest = max(nx.connected_components(graph), key=len)
    return [route for route in routes if route.nodes[0] in largest]


def _within_a_walk(
    ids: Iterable[str], targets: Sequence[str], nodes: Mapping[str, Node]
) -> dict[str, str]:
    """The nearest target, for those ids that have one within a walk."""
    from scipy.spatial import KDTree

    tree = KDTree([in_space(nodes[id].lon_lat) for id in targets])
    found = {id: tree.query(in_space(nodes[id].lon_lat)) for id in ids}
    return {id: targets[place] for id, (metres, place) in found.items() if metres <= WALK_METRES}


def _nodes_of(patterns: Iterable[Pattern]) -> list[str]:
    return list(dict.fromkeys(id for pattern in patterns for id in pattern.nodes))
