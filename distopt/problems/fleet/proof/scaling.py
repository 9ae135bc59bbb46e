"""Column generation with entropy regularisation, solved by Sinkhorn-style iterative scaling.

Each route gets the share exp(-reduced cost / regularisation). Scaling the shares of one trip after
another until they sum to 1 maximises the regularised dual, at a small part of the simplex method's
cost. Its duals are central, so few rounds of pricing are needed at any size.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from distopt.core.arrays import Floats, Integers
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.proof.columns import Columns
from distopt.problems.fleet.proof.network import Network
from distopt.problems.fleet.proof.pricing import Pricer
from distopt.search.parts import Part

PASSES = 20
"""Fewer leave the rows unmet; more refine duals that the next round's routes will move anyway."""

OVER_RELAXATION = 1.7
"""1 is plain scaling, which is slow; from 2 on the steps overshoot and do not converge."""

BOX_STEP = 0.8
"""The most that a dual moves in a round, in units of the regularisation.

A wider box lets the duals run to where the pool lacks routes; a narrower one needs more rounds.
"""

PRICING_MARGIN = 0.5
"""In the same units. Less misses routes that deserve a share; more finds routes that get none."""

ROUGH_FRONT = 32
"""The labels at a node in heuristic pricing. Fewer miss routes that just fit; more cost time."""

ROUTES_PER_TRIP = 20
"""A larger pool slows each pass; a smaller one has the same routes priced again."""

MOVES_PER_ENTRY = 0.06
MOVES_PER_ROUND = 15_000
"""Rough rates in moves of the annealing, so that work is counted without a clock."""


class Rows(NamedTuple):
    """The master's rows, as a sparse matrix.

    Row k's `routes` start at `starts[k]`. Their shares should sum to its target, if not 0.
    """

    starts: Integers
    routes: NDArray[np.int32]
    targets: Floats


class RegularisedMaster(Part):
    """The restricted master problem with entropy regularisation, stabilised by a box step.

    `strides` are the last round's moves of the duals, in units of the regularisation. `drift` is 1
    when all duals moved as far as they may the same way twice, and near 0 at rest.
    """

    saved = ("pool", "duals", "strides")

    def __init__(self, instance: Instance, pool: Columns, duals: Floats) -> None:
        self.instance, self.pool = instance, pool
        self.duals, self.strides = duals.copy(), np.zeros(len(duals))
        self.drift = 0.0

    def add(self, columns: Columns) -> None:
        self.pool = self.pool.joined(columns.without(self.pool))

    def raised(self, regularisation: float) -> Floats:
        """Duals to price on: a bit high, since routes that are nearly negative get a share too."""
        duals = self.duals.copy()
        duals[: self.instance.size] += PRICING_MARGIN * regularisation
        return duals

    def improve(
        self, network: Network, pricer: Pricer, regularisation: float, available: Integers
    ) -> float:
        """Add routes, and move the duals towards the best for the pool. Returns the work."""
        size, priced = (
            self.instance.size,
            pricer.roughly(network, self.raised(regularisation), ROUGH_FRONT),
        )
        self.add(priced.columns)
        matrix = self.pool.matrix(self.instance).tocsr()
        targets = np.r_[np.ones(size), np.where(self.instance.fleet.available < size, available, 0)]
        rows = Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), targets)
        # The pool is true only near the duals that it was priced on, so they move within a box.
        lowest, highest = np.full(len(self.duals), -BOX_STEP), np.full(len(self.duals), BOX_STEP)
        highest[size:] = np.minimum(highest[size:], -self.duals[size:] / regularisation)
        shares = np.exp(np.clip(self.log_shares(regularisation), -200, 20))
        before, self.strides = self.strides, np.zeros(len(self.duals))
        _scale(rows, shares, lowest, highest, self.strides)
        self.drift = float((before * self.strides).mean()) / BOX_STEP**2
        self.duals += regularisation * self.strides
        work = MOVES_PER_ROUND + priced.work + MOVES_PER_ENTRY * PASSES * len(self.pool.trips)
        self.thin(ROUTES_PER_TRIP)
        return work

    def log_shares(self, regularisation: float) -> Floats:
        return -self.pool.reduced_costs(self.duals, self.instance.size) / regularisation

    def thin(self, routes_per_trip: int) -> None:
        """Keep the routes of least reduced cost, and all with a single trip."""
        pool, most = self.pool, routes_per_trip * np.count_nonzero(np.isfinite(self.duals))
        if pool.size > most:
            reduced = pool.reduced_costs(self.duals, self.instance.size)
            cheap = reduced <= np.partition(reduced, most)[most]
            self.pool = pool.where(cheap | (np.diff(pool.starts) == 1))


@njit(cache=True)
def _scale(rows: Rows, shares: Floats, lowest: Floats, highest: Floats, moves: Floats) -> None:
    """Scale the shares of each row in turn. `moves` sums the logarithms of a row's factors."""
    for _ in range(PASSES):
        for row in range(len(rows.targets)):
            start, end = rows.starts[row], rows.starts[row + 1]
            if rows.targets[row] == 0 or start == end:
                continue
            total = 1e-200
            for entry in range(start, end):
                total += shares[rows.routes[entry]]
            step = math.log(rows.targets[row] / total)
            step *= OVER_RELAXATION if abs(step) < 0.5 else 1.0
            step = min(max(step, lowest[row] - moves[row]), highest[row] - moves[row])
            moves[row] += step
            factor = math.exp(step)
            for entry in range(start, end):
                shares[rows.routes[entry]] *= factor
