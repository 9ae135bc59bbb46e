"""The mixed-integer model, without the cuts that connect its loops to the centre.

A route has three binary choices for each street: to drive it once, twice or three times. The
pooled model has one route with the time of all, which is exact for one and a relaxation for more.
"""

import math
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from distopt.core.arrays import Flags, Floats
from distopt.problems.shuttle.model import Network
from distopt.search.highs import Model, add_rows, new_model

# The solver sees these in place of the user's units, so its tolerances mean the same for all.
LARGEST_WORTH = 100.0
TIME_LIMIT = 1000.0
FINEST_SHARE = 1e-7
"""A smaller share of the largest demand would be lost in the solver's tolerances."""


class Programme(NamedTuple):
    """A linear programme.

    Maximise `worth` @ x with `rows` @ x <= `limits`, and x within `lowest` and `highest`.
    """

    worth: Floats
    rows: sparse.csr_array
    limits: Floats
    lowest: Floats
    highest: Floats

    def with_rows(self, rows: sparse.csr_array, limits: Floats) -> "Programme":
        """The new rows may leave out the last columns."""
        shape = (rows.shape[0], len(self.worth))
        wide = sparse.csr_array((rows.data, rows.indices, rows.indptr), shape=shape)
        rows = sparse.vstack([self.rows, wide], format="csr")
        return self._replace(rows=rows, limits=np.concatenate([self.limits, limits]))

    def fixing(self, fixed: Flags, to: Flags) -> "Programme":
        lowest, highest = np.where(fixed, to, self.lowest), np.where(fixed, to, self.highest)
        return self._replace(lowest=lowest, highest=highest)

    def on_highs(self, **options: bool | float | str) -> Model:
        model, columns = new_model(**options), len(self.worth)
        model.addCols(columns, -self.worth, self.lowest, self.highest, 0, [], [], [])
        add_rows(model, np.full(len(self.limits), -math.inf), self.limits, self.rows)
        return model


def iteration_work(model: Model) -> float:
    """Work is counted in moves of the annealer. A simplex iteration takes about so many."""
    return float(20 + (model.getNumCol() + model.getNumNz() / 4) / 60)


class Formulation:
    """The rows and columns of the integer model for one network.

    `unit` is the demand that one of the solver's worth stands for.

    Every plan's demand is a multiple of `step`, or else differences below it do not count.
    """

    def __init__(self, network: Network) -> None:
        self.network = network
        self.width = 3 * network.street_count
        largest = float(network.demand.max()) or 1.0
        self.unit = largest / LARGEST_WORTH
        repeats = network.repeat_share * network.demand
        grain = common_step(np.concatenate([network.demand, repeats]))
        self.whole_steps = grain >= FINEST_SHARE * largest
        self.step = grain if self.whole_steps else FINEST_SHARE * largest
        tick, limit = common_step(network.minutes), network.limit_minutes
        self.limit_minutes = (tick and tick * math.floor(limit / tick)) or limit

    def round_down(self, bound: float) -> float:
        if self.whole_steps and math.isfinite(bound):
            return float(f"{self.step * math.floor(bound / self.step + 1e-4):.15g}")
        return bound

    def knapsack_bound(self) -> float:
        """The demand of the best passes that fit the time, whether or not they form loops."""
        network = self.network
        demand = np.concatenate([network.demand, network.repeat_share * network.demand])
        minutes, wanted = np.tile(network.minutes, 2), demand > 0
        demand, minutes = demand[wanted], minutes[wanted]
        order = np.argsort(minutes / demand)
        left = network.routes * self.limit_minutes - (np.cumsum(minutes[order]) - minutes[order])
        timed = minutes[order] > 0
        shares = np.divide(left, minutes[order], out=np.ones(len(order)), where=timed)
        return self.round_down(math.fsum(demand[order] * shares.clip(0, 1)))

    def pooled(self) -> Programme:
        network, streets = self.network, self.network.street_count
        worth = np.outer([1, *[1 + network.repeat_share] * 2], network.demand / self.unit).ravel()
        served = _per_street(streets, 1, 1, 1)
        rows = sparse.vstack([self._time_row(), served, -served[network.required_street]], "csr")
        limits = np.repeat(
            [network.routes * TIME_LIMIT, 1, -1], [1, streets, network.required_street.sum()]
        )
        return Programme(worth, rows, limits, np.zeros(3 * streets), np.ones(3 * streets))

    def separate(self) -> Programme:
        """Each route's choices, then whether each street has a first pass, and a second."""
        network, streets, routes = self.network, self.network.street_count, self.network.routes
        served, each, every = _per_street(streets, 1, 1, 1), np.eye(routes), np.ones((1, routes))
        one, none = sparse.eye_array(streets), sparse.csr_array((streets, streets))
        at_stops = sparse.hstack([self.incidence()[network.required_stop]] * 3)
        longest_first = np.diff(each, axis=0)
        groups = [
            (sparse.kron(each, self._time_row()), None, TIME_LIMIT),
            (sparse.kron(each, served), None, 1),
            (sparse.kron(-every, served), sparse.hstack([one, none]), 0),
            (sparse.kron(-every, _per_street(streets, 1, 2, 2)), sparse.hstack([one, one]), 0),
            (sparse.kron(-every, at_stops), None, -1),
            (sparse.kron(longest_first, self._time_row()), None, 0),
        ]
        rows = sparse.block_array([group[:2] for group in groups], format="csr")
        rows.eliminate_zeros()
        limits = np.concatenate([np.full(own.shape[0], float(limit)) for own, _, limit in groups])
        first, choices = network.demand / self.unit, np.zeros(3 * streets * routes)
        worth = np.concatenate([choices, first, network.repeat_share * first])
        lowest = np.concatenate([choices, network.required_street, np.zeros(streets)]).astype(float)
        return Programme(worth, rows, limits, lowest, np.ones(len(worth)))

    def make_whole(self, model: Model, routes: int) -> None:
        """Make every column whole, and each route's odd streets at a node twice a new column."""
        network, columns = self.network, model.getNumCol()
        halves = np.tile(np.diff(network.first_arc) // 2, routes).astype(float)
        zeros = np.zeros(len(halves))
        model.addCols(len(halves), zeros, zeros, halves, 0, [], [], [])
        odd = sparse.kron(
            np.eye(routes), self.incidence() @ _per_street(network.street_count, 1, 0, 1)
        )
        between = sparse.csr_array((len(halves), columns - odd.shape[1]))
        rows = sparse.hstack([odd, between, -2 * sparse.eye_array(len(halves))], "csr")
        rows.eliminate_zeros()
        add_rows(model, zeros, zeros, rows)
        count = model.getNumCol()
        whole = np.full(count, highspy.HighsVarType.kInteger.value, np.uint8)
        model.changeColsIntegrality(count, np.arange(count), whole)

    def incidence(self) -> sparse.csr_array:
        network = self.network
        return sparse.csr_array(
            (np.ones(len(network.arc_street)), network.arc_street, network.first_arc)
        )

    def _time_row(self) -> sparse.csr_array:
        per_pass = self.network.minutes * TIME_LIMIT / self.limit_minutes
        return sparse.csr_array(np.outer([1, 2, 3], per_pass).reshape(1, -1))


def _per_street(streets: int, *weights: float) -> sparse.csr_array:
    """A row for each street, with a weight for each of its three choices."""
    return sparse.csr_array(sparse.kron([weights], sparse.eye_array(streets), "csr"), dtype=float)


def common_step(values: Floats) -> float:
    """The largest number of up to six decimals that divides all values, or 0."""
    for scale in 10 ** np.arange(7):
        whole = np.rint(values * scale)
        if whole.max() < 2**53 and np.allclose(whole, values * scale, rtol=1e-13, atol=0):
            return float(np.gcd.reduce(whole.astype(np.int64)) / scale)
    return 0.0
