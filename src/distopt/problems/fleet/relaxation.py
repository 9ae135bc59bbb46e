"""The linear bound, approached in rounds of a smoothed master that grows harder."""

import math

import numpy as np

from distopt.problems.fleet.columns import Columns
from distopt.problems.fleet.model import Floats, Integers
from distopt.problems.fleet.network import Network
from distopt.problems.fleet.parts import Incumbent, Part
from distopt.problems.fleet.pricing import Pricer
from distopt.problems.fleet.scaling import SmoothMaster

MOST_ROUNDS = 220
ROUNDS_PER_PROOF = 20
FIRST_SOFTNESS, LAST_SOFTNESS = 2e-3, 1e-4
"""As a share of what a route costs."""

FASTEST_COOLING, FASTEST_HEATING = 0.95, 1.2
STEADY_DRIFT = 0.15


class Relaxation(Part):
    """`proof` holds the duals that prove `bound`. `flow_plan` may overrun its batteries."""

    saved = ("master", "proof", "bound", "flow_plan", "round", "softness", "route_cost")

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self.instance = instance = incumbent.instance
        # Each trip is worth at least its own minutes.
        self.proof = np.r_[instance.timetable.duration[:-1], np.zeros(len(instance.fleet.cost) + 1)]
        self.bound = instance.trip_minutes
        self.master = SmoothMaster(instance, Columns.none(), self.proof)
        self.flow_plan: Integers | None = None
        self.round = 0
        self.softness = FIRST_SOFTNESS
        self.route_cost = 1.0

    @property
    def finished(self) -> bool:
        return self.softness < LAST_SOFTNESS

    def advance(self, network: Network, pricer: Pricer, seconds: float) -> float:
        """Make one round, and return its work in moves."""
        self.round += 1
        if self.round == 1:
            return self._start(network, pricer, seconds)
        softness = self.softness * self.route_cost
        work = self.master.improve(network, pricer, softness, self.instance.fleet.available)
        # While the duals have far to go, a softer master lets them take longer strides.
        change = math.exp(self.master.drift - STEADY_DRIFT)
        ceiling = LAST_SOFTNESS * FASTEST_COOLING ** (self.round - MOST_ROUNDS)
        self.softness = min(
            ceiling, self.softness * min(max(change, FASTEST_COOLING), FASTEST_HEATING)
        )
        if self.finished or self.round % ROUNDS_PER_PROOF == 0:
            work += self._prove(network, pricer, self.master.raised(softness))
        return work

    def _start(self, network: Network, pricer: Pricer, seconds: float) -> float:
        from distopt.problems.fleet.flow import Flow

        instance, after = self.instance, self.incumbent.after
        self.route_cost = self.incumbent.cost / np.count_nonzero(after == instance.size) or 1.0
        self.master.add(Columns.of_plan(instance, np.full(instance.size, instance.size)))
        self.master.add(Columns.of_plan(instance, after))
        flow = Flow(instance, network, seconds / 2)
        if (duals := flow.duals()) is None:
            return flow.work
        self.master.duals, self.flow_plan = duals, flow.plan()
        if self.flow_plan is not None:
            self.incumbent.offer_repaired(self.flow_plan)
        return flow.work + self._prove(network, pricer, duals)

    def _prove(self, network: Network, pricer: Pricer, duals: Floats) -> float:
        priced = pricer.exactly(network, duals) or pricer.optimistically(network, duals)
        self.master.add(priced.columns)
        size, available = self.instance.size, self.instance.fleet.available
        bound = math.fsum(priced.duals[:size]) + float(priced.duals[size:-1] @ available)
        if bound > self.bound:
            self.bound, self.proof = bound, priced.duals
        return priced.work
