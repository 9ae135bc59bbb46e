"""The time and the distance from each stop to each other."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats, as_graph
from distopt.core.errors import InputError
from distopt.formats.transit_tables import read_links

if TYPE_CHECKING:
    from scipy.sparse import csr_array

MOST_CELLS_AT_ONCE = 2_000_000
"""Shortest paths are found in batches, so that each working table stays near 16 MB."""


@dataclass(frozen=True)
class Travel:
    """The tables of time and distance between stops.

    `minutes` is by period, origin and destination; a leg that cannot be driven takes forever.

    A period lasts until the next one starts. `unit` names what `distance` counts.
    """

    minutes: Floats
    distance: Floats
    unit: str
    period_starts: tuple[float, ...] = (0.0,)

    def period_at(self, time: float) -> int:
        return max(0, bisect_right(self.period_starts, time) - 1)


class Way(NamedTuple):
    """The time and the length of a link."""

    minutes: float
    distance: float


class LinkTable:
    """A table of links. Without the column `distance`, a link's minutes stand for its length."""

    def __init__(self, path: Path, two_way: bool | None) -> None:
        links = read_links(path, optional=["distance"])
        if not links:
            raise InputError(f"{path}: it has no links")
        measured = any(link.row.has("distance") for link in links)
        self.unit = "km" if measured else "minutes of driving"
        ends = dict.fromkeys(end for link in links for end in (link.origin, link.destination))
        self.number = {id: number for number, id in enumerate(ends)}
        self.ways: dict[tuple[str, str], Way] = {}
        for origin, destination, minutes, row in links:
            way = Way(minutes, row.number("distance", 0) if measured else minutes)
            if origin != destination:
                self.ways[origin, destination] = min(way, self.ways.get((origin, destination), way))
        if self._looks_two_way() if two_way is None else two_way:
            self.ways = {(b, a): way for (a, b), way in self.ways.items()} | self.ways

    def travel(self, stops: Sequence[str]) -> Travel:
        """Along the quickest paths between these stops."""
        from scipy.sparse.csgraph import dijkstra

        numbers = np.array([self.number[stop] for stop in stops])
        minutes, distance = np.empty((2, len(stops), len(stops)))
        times, lengths = self._graph("minutes"), self._graph("distance")
        batch = max(1, MOST_CELLS_AT_ONCE // len(self.number))
        for first in range(0, len(stops), batch):
            rows = slice(first, first + batch)
            reach, before = dijkstra(times, indices=numbers[rows], return_predecessors=True)
            minutes[rows] = reach[:, numbers]
            driven = _summed_along(before, lengths) if self.unit == "km" else reach
            distance[rows] = np.where(np.isinf(reach), np.inf, driven)[:, numbers]
        return Travel(minutes[None], distance, self.unit)

    def _looks_two_way(self) -> bool:
        """No link has its reverse listed, and read as one-way they would not form a network."""
        from scipy.sparse.csgraph import connected_components

        if any((b, a) in self.ways for a, b in self.ways):
            return False
        return bool(connected_components(self._graph("minutes"), connection="strong")[0] > 1)

    def _graph(self, measure: str) -> "csr_array":
        ends = [(self.number[a], self.number[b]) for a, b in self.ways]
        values = [getattr(way, measure) for way in self.ways.values()]
        return as_graph(ends, values, len(self.number))


def _summed_along(before: NDArray[np.int32], lengths: "csr_array") -> Floats:
    """The length of each path in trees of predecessors. Each turn doubles the links summed."""
    rows, nodes = np.nonzero(before >= 0)
    total = np.zeros(before.shape)
    if len(rows):
        total[rows, nodes] = lengths[before[rows, nodes], nodes]
    ancestor = np.where(before >= 0, before, np.arange(before.shape[1]))
    while (onward := np.take_along_axis(total, ancestor, axis=1)).any():
        total += onward
        ancestor = np.take_along_axis(ancestor, ancestor, axis=1)
    return total
