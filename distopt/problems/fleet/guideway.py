"""Shortest travel times on the one-way links, by Dijkstra's algorithm."""

from collections.abc import Mapping, Sequence

import numpy as np

from distopt.core.arrays import Floats, as_graph

SOURCES_AT_ONCE = 64
"""Each source gives a row over all nodes, so small batches keep a large network in memory."""


def shortest_minutes(
    links: Mapping[tuple[str, str], float], stations: Sequence[str], depots: int
) -> Floats:
    """From each of `stations` to each, through any others; infinite where there is no way.

    The first `depots` of them are depots. A last row and column stand for the nearest of these.
    """
    from scipy.sparse.csgraph import dijkstra

    ids = dict.fromkeys([*stations, *(id for ends in links for id in ends)])
    number = {id: index for index, id in enumerate(ids)}
    graph = as_graph([(number[a], number[b]) for a, b in links], list(links.values()), len(ids))
    minutes = np.zeros((len(stations) + 1, len(stations) + 1))
    for first in range(0, len(stations), SOURCES_AT_ONCE):
        sources = np.arange(first, min(first + SOURCES_AT_ONCE, len(stations)))
        minutes[sources, :-1] = dijkstra(graph, indices=sources)[:, : len(stations)]
    minutes[-1, :-1] = minutes[:depots, :-1].min(axis=0)
    minutes[:-1, -1] = minutes[:-1, :depots].min(axis=1)
    return minutes
