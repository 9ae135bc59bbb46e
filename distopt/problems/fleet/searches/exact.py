"""`exact`: branch and price on the set-partitioning model, until the optimum is proven."""

import math
from typing import ClassVar

from distopt.core.settings import Budget
from distopt.problems.fleet.proof.prover import Prover
from distopt.problems.fleet.searches.base import FleetSearch
from distopt.problems.fleet.searches.cycles import sweep_moves
from distopt.problems.fleet.searches.start import greedy_plan
from distopt.problems.fleet.space import FleetSpace
from distopt.search.base import Context, SearchSettings, SettingsT
from distopt.search.compiled import Allowance

MOVES_PER_BURST = 800_000
"""Shorter bursts reload the master more often; longer ones delay checkpoints and stops."""


class ProvingSearch(FleetSearch[SettingsT]):
    """A search with a prover, whose work counts as the sweeps of annealing that would equal it."""

    saved: ClassVar[tuple[str, ...]] = (*FleetSearch.saved, "prover")

    def __init__(self, space: FleetSpace, settings: SettingsT, context: Context) -> None:
        super().__init__(space, settings, context)
        self.prover = Prover(space, self.incumbent, branching=True)

    @classmethod
    def warm_up(cls, space: FleetSpace, settings: SettingsT) -> None:
        search = cls(space.sample(), settings, Context(seed=0))
        search.begin()
        search.rehearse()

    def rehearse(self) -> None:
        """Call every kernel once."""
        for _ in range(2):
            self.prover.relaxation.advance(self.space.network, self.prover.pricer, math.inf)

    def begin(self) -> None:
        self.incumbent.offer(greedy_plan(self.instance))
        if self.space.present:
            self.incumbent.offer_repaired(self.space.present.after)

    def prove(self, allowance: Allowance, moves: int) -> int:
        moves = min(moves, allowance.evaluations * sweep_moves(self.instance))
        return self.evaluations_in(self.prover.advance(moves, allowance.seconds), allowance)

    def evaluations_in(self, moves: float, allowance: Allowance) -> int:
        return min(allowance.evaluations, max(1, round(moves / sweep_moves(self.instance))))

    def bound(self) -> float | None:
        return self.prover.bound

    def proven(self) -> bool:
        # A proof that no plan is feasible ends the run too.
        return self.prover.settled


class Exact(ProvingSearch[SearchSettings]):
    """Branch and price alone, from a greedy plan."""

    default_budget = Budget(evaluations=None, seconds=600)

    def advance(self, allowance: Allowance) -> int:
        count = self.prove(allowance, MOVES_PER_BURST)
        self.finished = self.prover.finished
        return count
