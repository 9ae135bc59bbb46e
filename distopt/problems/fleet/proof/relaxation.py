"""The linear bound, by column generation under an entropy regularisation that falls in rounds."""

import math
from typing import ClassVar

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.fleet.incumbent import Incumbent
from distopt.problems.fleet.proof.columns import Columns
from distopt.problems.fleet.proof.network import Network
from distopt.problems.fleet.proof.pricing import Pricer
from distopt.problems.fleet.proof.scaling import RegularisedMaster
from distopt.search.parts import Part

MOST_ROUNDS = 220
"""Ends the work even if the duals never come to rest. Fewer rounds may leave a looser bound."""

ROUNDS_PER_PROOF = 20
"""Only exact pricing proves a bound, and it is far dearer than a round's heuristic pricing."""

FIRST_REGULARISATION, LAST_REGULARISATION = 2e-3, 1e-4
"""The weight of the entropy, as a share of what a route costs.

The duals move in steps of this size. A lower start makes them crawl, and a higher end leaves the
bound further below the linear optimum.
"""


FASTEST_FALL, FASTEST_RISE = 0.95, 1.2
"""The most that the regularisation changes in a round. A faster fall halts the duals early."""


STEADY_DRIFT = 0.15
"""The drift at which the regularisation stays. Higher hurries the fall, and lower drags it out."""

FLOW_SHARE_OF_TIME = 0.5
"""The flow may not finish on a large instance, so it leaves half the time to the rest."""


class Relaxation(Part):
    """The linear relaxation of the set-partitioning model. The duals in `proof` prove `bound`.

    The flow also gives `whole_bound`, which counts whole vehicles, and `flow_plan`, whose routes
    may overrun their batteries.
    """

    saved = (
        "master",
        "proof",
        "bound",
        "whole_bound",
        "flow_plan",
        "round",
        "regularisation",
        "route_cost",
    )
    stored_as: ClassVar = {"regularisation": "softness"}

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self.instance = instance = incumbent.instance
        # Each trip is worth at least its own minutes.
        self.proof = np.r_[instance.timetable.duration[:-1], np.zeros(len(instance.fleet.cost) + 1)]
        self.bound = self.whole_bound = instance.trip_minutes
        self.master = RegularisedMaster(instance, Columns.none(), self.proof)
        self.flow_plan: Integers | None = None
        self.round = 0
        self.regularisation = FIRST_REGULARISATION
        self.route_cost = 1.0
        self._work = 0.0

    @property
    def finished(self) -> bool:
        return self.regularisation < LAST_REGULARISATION

    def advance(self, network: Network, pricer: Pricer, seconds: float) -> float:
        """Make one round, and return its work in moves."""
        self.round, self._work = self.round + 1, 0.0
        if self.round == 1:
            self._start(network, pricer, seconds)
        else:
            self._improve(network, pricer)
        return self._work

    def _start(self, network: Network, pricer: Pricer, seconds: float) -> None:
        from distopt.problems.fleet.proof.flow import Flow

        instance, size, after = self.instance, self.instance.size, self.incumbent.after
        self.route_cost = self.incumbent.cost / int(np.count_nonzero(after == size)) or 1.0
        self.master.add(Columns.of_plan(instance, np.full(size, size)))
        self.master.add(Columns.of_plan(instance, after))
        flow = Flow(instance, network, FLOW_SHARE_OF_TIME * seconds)
        if (duals := flow.duals(0, size)) is not None:
            self.master.duals = np.append(duals[:-1], 0.0)
            self._prove(network, pricer, self.master.duals)
            # No plan has a part of a vehicle: it has fewer than the flow, or at least as many.
            whole, bounds = min(max(math.ceil(flow.vehicles - 1e-6), 1), size), []
            for fewest, most in ((0, whole - 1), (whole, size)):
                duals = flow.duals(fewest, most)
                bounds += [
                    0 if duals is None else self._price(network, pricer, duals, fewest, most)[0]
                ]
            self.whole_bound, self.flow_plan = min(bounds), flow.plan()
        if self.flow_plan is not None:
            self.incumbent.offer_repaired(self.flow_plan)
        self._work += flow.work

    def _improve(self, network: Network, pricer: Pricer) -> None:
        regularisation = self.regularisation * self.route_cost
        self._work += self.master.improve(
            network, pricer, regularisation, self.instance.fleet.available
        )
        # While the duals have far to go, more regularisation lets them take longer strides.
        change = min(max(math.exp(self.master.drift - STEADY_DRIFT), FASTEST_FALL), FASTEST_RISE)
        ceiling = LAST_REGULARISATION * FASTEST_FALL ** (self.round - MOST_ROUNDS)
        self.regularisation = min(ceiling, self.regularisation * change)
        if self.finished or self.round % ROUNDS_PER_PROOF == 0:
            self._prove(network, pricer, self.master.raised(regularisation))

    def _prove(self, network: Network, pricer: Pricer, duals: Floats) -> None:
        bound, proof = self._price(network, pricer, duals, 0, self.instance.size)
        if bound > self.bound:
            self.bound, self.proof = bound, proof

    def _price(
        self, network: Network, pricer: Pricer, duals: Floats, fewest: int, most: int
    ) -> tuple[float, Floats]:
        """A bound on the plans with `fewest` to `most` vehicles, and the duals that prove it."""
        priced = pricer.exactly(network, duals) or pricer.optimistically(network, duals)
        self.master.add(priced.columns)
        self._work += priced.work
        trips, types, vehicle = np.split(priced.duals, [self.instance.size, -1])
        limits = [*types * self.instance.fleet.available, min(*vehicle * fewest, *vehicle * most)]
        return math.fsum([*trips, *limits]), priced.duals
