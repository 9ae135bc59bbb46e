"""A plain evaluator of route sets on networkx, in exact fractions, and random towns for it."""

from fractions import Fraction
from itertools import pairwise

import networkx as nx


def plain_measures(links, demand, routes, transfer_minutes=5, method=2):
    """`links` has both directions. Trips that cannot be made count in `dun` alone."""
    penalty = Fraction(str(transfer_minutes))
    # A boarding weighs too little to matter, except between journeys that tie.
    boarding = Fraction(1, 10**15) + (penalty if method == 2 else 0)
    graph, route_time = nx.DiGraph(), 0
    graph.add_nodes_from(node for link in links for node in link)
    for number, route in enumerate(routes):
        for place, stop in enumerate(route):
            graph.add_edge(stop, (number, place), weight=boarding, minutes=0, rides=1)
            graph.add_edge((number, place), stop, weight=0, minutes=0, rides=0)
        for ends in pairwise(range(len(route))):
            for a, b in (ends, ends[::-1]):
                minutes = Fraction(str(links[route[a], route[b]]))
                graph.add_edge((number, a), (number, b), weight=minutes, minutes=minutes, rides=0)
                route_time += minutes / 2
    origins = {origin for origin, _ in demand}
    paths = {origin: nx.shortest_path(graph, origin, weight="weight") for origin in origins}
    riding = transfers = made = 0
    by_transfers = [0, 0, 0, 0]
    for (origin, destination), trips in demand.items():
        changes = 3
        if path := paths[origin].get(destination):
            changes = nx.path_weight(graph, path, "rides") - 1
            riding += trips * nx.path_weight(graph, path, "minutes")
            transfers, made = transfers + trips * changes, made + trips
        by_transfers[min(changes, 3)] += trips
    shares = [100 * trips / sum(by_transfers) for trips in by_transfers]
    return dict(zip(("d0", "d1", "d2", "dun"), shares, strict=True)) | {
        "att": float((riding + penalty * transfers) / (made or 1)),
        "riding_minutes": float(riding / (made or 1)),
        "transfers": transfers / (made or 1),
        "route_time": float(route_time),
    }


def random_town(rng, nodes, decimals=0, uneven=False, shortest=1):
    """The links and demand of a ring road with chords."""
    ids = [f"n{number}" for number in range(nodes)]
    roads = list(pairwise([*ids, ids[0]]))
    roads += [tuple(map(str, rng.choice(ids, 2, replace=False))) for _ in ids]
    links = {}
    for a, b in roads:
        there, back = (round(float(time), decimals) for time in rng.uniform(shortest, 6, 2))
        links[a, b], links[b, a] = there, back if uneven else there
    pairs = [(a, b) for a in ids for b in ids if a != b and rng.random() < 0.6]
    return links, {pair: int(rng.integers(1, 50)) for pair in pairs}
