"""The linear bound, approached in rounds of a smoothed master that grows harder."""

import math

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.fleet.incumbent import Incumbent
from distopt.problems.fleet.proof.columns import Columns
from distopt.problems.fleet.proof.network import Network
from distopt.problems.fleet.proof.pricing import Pricer
from distopt.problems.fleet.proof.scaling import SmoothMaster
from distopt.search.parts import Part

MOST_ROUNDS = 220
ROUNDS_PER_PROOF = 20
FIRST_SOFTNESS, LAST_SOFTNESS = 2e-3, 1e-4
"""As a share of what a route costs."""

COOLING, HEATING = 0.95, 1.2
"""The most that the softness changes in a round."""

STEADY_DRIFT = 0.15
FLOW_SHARE_OF_TIME = 0.5


class Relaxation(Part):
    """`proof` holds the duals that prove `bound`.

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
        "softness",
        "route_cost",
    )

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self.instance = instance = incumbent.instance
        # Each trip is worth at least its own minutes.
        self.proof = np.r_[instance.timetable.duration[:-1], np.zeros(len(instance.fleet.cost) + 1)]
        self.bound = self.whole_bound = instance.trip_minutes
        self.master = SmoothMaster(instance, Columns.none(), self.proof)
        self.flow_plan: Integers | None = None
        self.round = 0
        self.softness = FIRST_SOFTNESS
        self.route_cost = 1.0
        self._work = 0.0

    @property
    def finished(self) -> bool:
        return self.softness < LAST_SOFTNESS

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
        softness = self.softness * self.route_cost
        self._work += self.master.improve(network, pricer, softness, self.instance.fleet.available)
        # While the duals have far to go, a softer master lets them take longer strides.
        change = min(max(math.exp(self.master.drift - STEADY_DRIFT), COOLING), HEATING)
        ceiling = LAST_SOFTNESS * COOLING ** (self.round - MOST_ROUNDS)
        self.softness = min(ceiling, self.softness * change)
        if self.finished or self.round % ROUNDS_PER_PROOF == 0:
            self._prove(network, pricer, self.master.raised(softness))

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
