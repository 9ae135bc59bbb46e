"""Rounding by a diving heuristic: fix the likeliest routes, price what is left, and repeat."""

import math
from typing import ClassVar

import numpy as np

from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.proof.columns import Columns
from distopt.problems.fleet.proof.network import Network
from distopt.problems.fleet.proof.pricing import Pricer
from distopt.problems.fleet.proof.relaxation import Relaxation
from distopt.problems.fleet.proof.scaling import RegularisedMaster
from distopt.search.parts import Part

REGULARISATION = (1.5e-3, 4e-3)
"""Each rounding draws its own from this range, as a share of what a route costs.

With less the duals cannot follow the fixing; with more, poor routes look as likely as good ones.
"""


FIXED_SHARE = 0.03
"""The share of open routes fixed at once. More is quicker, but fixes routes on stale duals."""

ROUNDS_PER_FIX = 4
"""Lets the duals settle between fixings. More rounds leave time for fewer roundings."""

LOG_SHARE_NOISE = 0.2
"""Makes roundings differ, but reorders only routes whose shares are within about a fifth."""

CANDIDATES_PER_FIX = 20
"""The likeliest routes overlap, so many are tried for each. Trying all would fix unlikely ones."""


class Rounding(Part):
    """One randomised dive from the regularised master to a plan.

    A trip that is fixed, or a type with no vehicle `left`, has a dual of minus infinity.
    """

    saved = ("master", "after", "left", "regularisation", "round")
    stored_as: ClassVar = {"regularisation": "softness"}

    def __init__(self, instance: Instance, rng: np.random.Generator) -> None:
        self.instance, self.rng = instance, rng
        self.master = RegularisedMaster(instance, Columns.none(), np.empty(0))
        self.after = np.full(instance.size, instance.size)
        self.left = instance.fleet.available.copy()
        self.regularisation, self.round = 0.0, 0

    @property
    def finished(self) -> bool:
        """Once no route is left to fix, `after` is the plan."""
        return self.master.pool.size == 0

    def start(self, relaxation: Relaxation) -> None:
        self.master = RegularisedMaster(
            self.instance, relaxation.master.pool, relaxation.master.duals
        )
        self.after[:], self.left[:] = self.instance.size, self.instance.fleet.available
        self.regularisation, self.round = (
            self.rng.uniform(*REGULARISATION) * relaxation.route_cost,
            0,
        )

    def advance(self, network: Network, pricer: Pricer) -> float:
        """Make one round, and return its work in moves."""
        work = self.master.improve(network, pricer, self.regularisation, self.left)
        self.round += 1
        if self.round % ROUNDS_PER_FIX == 0:
            self._fix_likeliest()
        return work

    def _fix_likeliest(self) -> None:
        master, pool, size = self.master, self.master.pool, self.instance.size
        open_routes = np.isfinite(master.duals[:size]).sum() / np.diff(pool.starts).mean()
        wanted = math.ceil(FIXED_SHARE * open_routes)
        appeal = master.log_shares(self.regularisation) + LOG_SHARE_NOISE * self.rng.random(
            pool.size
        )
        for route in np.argsort(-appeal, kind="stable")[: CANDIDATES_PER_FIX * wanted].tolist():
            trips, kind = pool.trips[pool.starts[route] : pool.starts[route + 1]], pool.kinds[route]
            if wanted and self.left[kind] and np.isfinite(master.duals[trips]).all():
                self.after[trips[:-1]] = trips[1:]
                master.duals[trips] = -np.inf
                self.left[kind] -= 1
                wanted -= 1
        master.duals[size:-1][self.left == 0] = -np.inf
        master.pool = pool.where(np.isfinite(master.log_shares(self.regularisation)))
