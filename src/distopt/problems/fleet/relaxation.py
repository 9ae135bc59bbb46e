"""The linear bound, approached in rounds."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from distopt.problems.fleet import scaling
from distopt.problems.fleet.columns import Columns
from distopt.problems.fleet.model import Floats
from distopt.problems.fleet.network import Network
from distopt.problems.fleet.parts import Incumbent, Part
from distopt.problems.fleet.pricing import Pricer

ROUNDS = 60
ROUNDS_PER_PROOF = 10
ROUGH_FRONT = 32
BUMP = 1.0
MOVES_PER_ROUND = 20_000


class Relaxation(Part):
    """`proof` holds the duals that prove `bound`; `duals` are the smoothed master's."""

    saved = ("pool", "duals", "proof", "bound", "round")

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self.instance = instance = incumbent.instance
        self.pool = Columns.none()
        # Each trip is worth at least its own minutes.
        self.proof = np.r_[instance.timetable.duration[:-1], np.zeros(len(instance.fleet.cost) + 1)]
        self.duals = self.proof.copy()
        self.bound = instance.trip_minutes
        self.round = 0

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self.pool = Columns(*self.pool)

    @property
    def finished(self) -> bool:
        return self.round > ROUNDS

    def advance(self, network: Network, pricer: Pricer, seconds: float) -> float:
        """Make one round, and return its work in moves."""
        work = (
            self._improve(network, pricer) if self.round else self._start(network, pricer, seconds)
        )
        self.round += 1
        return work + MOVES_PER_ROUND

    def _start(self, network: Network, pricer: Pricer, seconds: float) -> float:
        from distopt.problems.fleet.flow import flow_duals

        instance = self.instance
        alone = Columns.of_plan(instance, np.full(instance.size, instance.size))
        self.pool = alone.joined(Columns.of_plan(instance, self.incumbent.after).without(alone))
        duals, work = flow_duals(instance, network, seconds / 2)
        if duals is not None:
            self.duals = duals
            work += self._prove(network, pricer, duals)
        return work

    def _improve(self, network: Network, pricer: Pricer) -> float:
        instance, size = self.instance, self.instance.size
        first, last = scaling.SOFTNESS
        route_cost = self.incumbent.cost / np.count_nonzero(self.incumbent.after == size)
        softness = (route_cost or 1.0) * first * (last / first) ** (self.round / ROUNDS)
        # Routes that are nearly worth adding would get a share too, so trips are priced a bit high.
        raised = self.duals.copy()
        raised[:size] += BUMP * softness
        if self.round % ROUNDS_PER_PROOF == 0:
            work = self._prove(network, pricer, raised)
        else:
            priced = pricer.roughly(network, raised, ROUGH_FRONT)
            self._add(priced.columns)
            work = priced.work
        work += scaling.balance(instance, self.pool, self.duals, softness)
        self.pool = scaling.thinned(instance, self.pool, self.duals, scaling.ROUTES_PER_TRIP)
        return work

    def _prove(self, network: Network, pricer: Pricer, duals: Floats) -> float:
        priced = pricer.exactly(network, duals) or pricer.optimistically(network, duals)
        self._add(priced.columns)
        size = self.instance.size
        bound = (
            math.fsum(priced.duals[:size]) + priced.duals[size:-1] @ self.instance.fleet.available
        )
        if bound > self.bound:
            self.bound, self.proof = float(bound), priced.duals
        return priced.work

    def _add(self, columns: Columns) -> None:
        self.pool = self.pool.joined(columns.without(self.pool))
