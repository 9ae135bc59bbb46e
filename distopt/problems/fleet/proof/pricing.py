"""The pricing problem: from duals to the routes worth adding, and to duals that prove a bound."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.kernels.labelling import (
    LARGEST_FRONT,
    OUT_OF_ROOM,
    Findings,
    Labels,
    Prices,
    label_network,
    trace_routes,
)
from distopt.problems.fleet.proof.columns import Columns
from distopt.problems.fleet.proof.network import Arcs, Network

MOST_LABELS = 12_000_000
"""A label takes 20 bytes, so this is at most 240 MB for each island."""

NEGLIGIBLE_MINUTES = 1e-11
"""Merges labels that differ only by rounding, and is far below `SLACK_MINUTES`."""

MOVES_PER_COMPARISON = 0.06
"""A rough rate from labels to moves of the annealing, so that work is counted without a clock."""


class Priced(NamedTuple):
    """The routes that a pricing found, and its `work` in moves.

    No route is negative under `duals`, if the pricing was exact.
    """

    columns: Columns
    duals: Floats
    work: float


class Pricer:
    """The solver of the pricing problem, with room for its labels.

    Duals are for the trips, each type, all vehicles, and each tallied station pair.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        nodes = 2 * instance.size + 1
        self.labels = Labels.room_for(min(MOST_LABELS, nodes * LARGEST_FRONT))
        self.fronts = Labels.room_for(LARGEST_FRONT), Labels.room_for(LARGEST_FRONT)
        self.largest_front = min(LARGEST_FRONT // 2, MOST_LABELS // nodes) - 2

    def roughly(self, network: Network, duals: Floats, front: int) -> Priced:
        """Good routes, from fronts of limited size. It proves nothing."""
        grain = self.instance.longest_drive / min(front, self.largest_front)
        priced = self._price(network, duals, (), grain)
        assert priced, "such fronts always fit"
        return priced

    def exactly(
        self, network: Network, duals: Floats, tallied: Sequence[int] = ()
    ) -> Priced | None:
        """None if the labels do not fit in memory."""
        return self._price(network, duals, tallied, NEGLIGIBLE_MINUTES)

    def optimistically(self, network: Network, duals: Floats) -> Priced:
        """Duals that prove a bound, from minutes rounded down until the labels fit. No routes."""
        grain = self.instance.longest_drive / self.largest_front
        priced = self._price(network, duals, (), grain / 2, rounding=grain)
        assert priced, "such fronts always fit"
        return priced._replace(columns=Columns.none())

    def _price(
        self,
        network: Network,
        duals: Floats,
        tallied: Sequence[int],
        grain: float,
        rounding: float = 0.0,
    ) -> Priced | None:
        size, fleet, duals = self.instance.size, self.instance.fleet, duals.copy()
        total = size + len(fleet.cost)
        vehicle = np.where(fleet.available, fleet.cost - duals[size:total] - duals[total], np.inf)
        tallies = [each for each in zip(tallied, duals[total + 1 :], strict=True) if each[1]]
        arc, home = (_reduced(arcs, tallies) for arcs in (network.arcs, network.home))
        prices = Prices(arc, home, vehicle, duals[:size])
        if rounding:
            minutes = network.arcs.minutes // rounding * rounding
            network = network._replace(arcs=network.arcs._replace(minutes=minutes))
        fleet = fleet._replace(battery=np.minimum(fleet.battery, self.instance.longest_drive))
        found = Findings(np.empty(2 * size + 2, np.int64), *np.full((2, size), -1, np.int64))
        compared = label_network(network, fleet, prices, grain, self.labels, self.fronts, found)
        if compared == OUT_OF_ROOM:
            return None
        ends, kinds = found.label[found.label >= 0], found.kind[found.label >= 0]
        starts, trips = trace_routes(self.labels, found.first_label, ends)
        costs = (
            self.labels.minutes[ends] + network.home.minutes[found.label >= 0] + fleet.cost[kinds]
        )
        return Priced(Columns(starts, trips, kinds, costs), duals, MOVES_PER_COMPARISON * compared)


def _reduced(arcs: Arcs, tallies: list[tuple[int, float]]) -> Floats:
    prices = arcs.minutes.copy()
    for pair, dual in tallies:
        prices[arcs.pair == pair] -= dual
    return prices
