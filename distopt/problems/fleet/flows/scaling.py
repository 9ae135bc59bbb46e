"""The multi-commodity flow with entropy regularisation, solved by Sinkhorn's scaling.

Each column carries the flow exp(-reduced cost / regularisation). As the regularisation falls, the
flow nears the linear optimum and its duals the linear bound, at a small part of the cost of the
simplex method. Only columns of small reduced cost take part in a round, as in Schmitzer's
stabilised sparse scaling. To round the flow, each trip's likelier depots are made cheaper still,
until one depot has it all: this is the reinforcement of Braunstein and Zecchina.
"""

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.fleet.flows.duals import columns_within, limit_for, reduced_costs
from distopt.problems.fleet.flows.graph import Graph
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.kernels.potentials import Adjacency, Potentials, scale
from distopt.search.parts import Part

REACH = 12.0
"""Columns whose reduced cost is more regularisations than this carry under 0.001% of a vehicle."""

MOST_COLUMNS = 1_500_000
"""Bounds the memory and the time of a round while the regularisation is still high."""

SWEEPS = 100
"""Fewer spend the time on choosing columns; more let the duals run to where columns are missing."""

OVER_RELAXATION = 0.95
"""0 is plain scaling, which is slow; from 1 on the steps overshoot and do not converge."""


class Scaling(Part):
    """The duals of a regularised flow with a commodity for each depot.

    `shares` is the flow of each commodity through each trip, as of the latest round.
    """

    saved = ("duals", "regularisation", "shares")

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.duals = Potentials(np.empty((0, 0)), np.empty((0, 0)))
        self.regularisation = 0.0
        self.shares = np.empty((0, 0))

    def start(self, duals: Potentials, regularisation: float) -> None:
        self.duals = Potentials(duals.enter.copy(), duals.leave.copy())
        self.regularisation = regularisation

    def improve(self, graph: Graph) -> None:
        """Make one round of sweeps."""
        duals, unit = self.duals, self.regularisation
        columns = columns_within(graph, duals, limit_for(graph, duals, REACH * unit, MOST_COLUMNS))
        weights = np.exp(np.minimum(-reduced_costs(graph, duals, columns) / unit, 2 * REACH))
        tails, heads = (x[columns.arc] * graph.depots + columns.commodity for x in graph[:2])
        into, out_of = (
            self._adjacency(heads, tails, weights),
            self._adjacency(tails, heads, weights),
        )
        factors = Potentials(np.ones(duals.enter.shape), np.ones(duals.enter.shape))
        # A depot with room to spare charges a vehicle's cost, and a full one more.
        discount = -self.instance.vehicle_costs[0] - duals.leave.diagonal()
        highest, shares = np.exp(np.minimum(discount / unit, REACH)), np.zeros(duals.enter.shape)
        capacity = self.instance.homes.capacity
        scale(into, out_of, factors, capacity, highest, shares, SWEEPS, OVER_RELAXATION)
        for dual, factor in zip(duals, factors, strict=True):
            dual += unit * np.log(factor)
        through = shares[graph.trip_nodes]
        self.shares = through / through.sum(axis=1, keepdims=True)

    def reinforce(self, graph: Graph, rewards: Floats) -> None:
        """Make each trip cheaper for each commodity, by so many regularisations."""
        self.duals.enter[graph.trip_nodes] += self.regularisation * rewards

    def _adjacency(self, own: Integers, other: Integers, weights: Floats) -> Adjacency:
        from scipy.sparse import csr_array

        matrix = csr_array((weights, (own, other)), shape=(self.duals.enter.size,) * 2)
        return Adjacency(
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data
        )
