"""Assigns every trip to a set of lines, with each node as a destination of its own."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.network.kernels.simd import LANES
from distopt.problems.network.service.city import City, Line
from distopt.problems.network.service.kernels.arrays import Destinations, Labels, Lines, Loads
from distopt.problems.network.service.kernels.strategies import (
    find_strategies,
    index_calls,
    load_passengers,
)
from distopt.problems.network.service.kernels.vectors import Singles, vector_rows

MOST_RIDES = 100
"""Only bounds the loop: the labels settle long before."""


class Assignment(NamedTuple):
    """The mean journey, the sums of `Loads`, and each line's passengers in its fullest bus."""

    journey_minutes: float
    sums: Floats
    peak_loads: list[float]


def assign(city: City, planned: Sequence[Line]) -> Assignment:
    strategies, minutes = Strategies(city, planned), 0.0
    lines = strategies.lines
    loads = Loads.empty(len(lines.route), len(lines.node), city.size)
    wanted = np.flatnonzero(city.network.demand.any(axis=0))
    for block in np.split(wanted, range(LANES, len(wanted), LANES)):
        to = strategies.find(block)
        load_passengers(lines, city.walks, to, 0, strategies.labels, loads)
        starting = strategies.labels.starting[:, : len(block)]
        minutes += float((starting * city.network.demand[:, block]).sum()) / city.trips
    ends = lines.first[len(city.other_lines) :]
    peaks = [
        float(loads.aboard[first:end].max()) * city.trips_a_minute * line.headway
        for line, first, end in zip(planned, ends, ends[1:], strict=False)
    ]
    return Assignment(minutes, loads.sums, peaks)


class Strategies:
    """The optimal strategies on some lines, which follow the city's other lines in `lines`."""

    def __init__(self, city: City, planned: Sequence[Line]) -> None:
        self._city = city
        self.lines = laid_lines(city, [*city.other_lines, *planned])
        self.labels = Labels.empty(len(self.lines.node), city.size)

    def find(self, nodes: Integers) -> Destinations:
        """Set `labels` for up to sixteen destinations."""
        city = self._city
        trips, walk = city.network.demand[:, nodes], city.walking_minutes(nodes)
        to = destinations(city, trips, walk, np.zeros(len(nodes)), MOST_RIDES)
        find_strategies(self.lines, city.walks, to, 0, self.labels, vector_rows(1))
        return to


def laid_lines(city: City, given: Sequence[Line], lines: int = 0, calls: int = 0) -> Lines:
    """The lines as the kernels' arrays, with room for so many more lines and calls."""
    first = np.cumsum([0, *(len(line.stops) for line in given)])
    laid = Lines.empty(len(given) + lines, first[-1] + calls, city.size)
    laid.used[0], laid.first[: len(first)] = len(given), first
    laid.route[: len(given)] = range(len(given))
    for line, start, end in zip(given, first, first[1:], strict=False):
        laid.node[start:end], laid.frequency[start:end] = line.stops, 1 / line.headway
        laid.minutes[start + 1 : end] = np.diff(line.minutes)
    index_calls(laid)
    return laid


def destinations(
    city: City, trips: Floats, walk: Floats, radius: Floats, most_rides: int
) -> Destinations:
    """From a column for each destination. `radius` is a destination's own size, in minutes."""
    shares, reach = in_blocks(trips / city.trips), in_blocks(city.end_walk_minutes + radius[None])
    transfer, longest = float(city.settings.transfer_minutes), float(city.longest_journey)
    return Destinations(shares, in_blocks(walk), reach, transfer, longest, most_rides)


def in_blocks(columns: Floats) -> Singles:
    """Sixteen columns at a time, each block below the last. Missing columns are zero."""
    rows, blocks = len(columns), -(-columns.shape[1] // LANES)
    stacked = vector_rows(rows * blocks)
    for block in range(blocks):
        own = columns[:, block * LANES : (block + 1) * LANES]
        stacked[block * rows : (block + 1) * rows, : own.shape[1]] = own
    return stacked
