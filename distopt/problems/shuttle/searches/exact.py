"""`exact`: branch and cut on the mixed-integer model, until its bound equals its best plan."""

import math
import time

from distopt.core.settings import Budget
from distopt.problems.shuttle.searches.annealing import MOVES_PER_BURST
from distopt.problems.shuttle.searches.base import ProvingSearch
from distopt.search.base import SearchSettings
from distopt.search.compiled import Allowance, Trace


class Exact(ProvingSearch[SearchSettings]):
    """The proof alone, with annealing only to repair its answers.

    An evaluation is one step of the solver, with the repair of its answer into a plan.
    """

    default_budget = Budget(seconds=120)
    counts_moves = False

    def advance(self, allowance: Allowance) -> int:
        deadline = time.monotonic() + allowance.seconds
        self._finish_polish(deadline)
        if not self.proof.settles(self.best):
            self.consult_model(0.95 * (deadline - time.monotonic()), largest_proof=math.inf)
            self._finish_polish(deadline)
        self.finished = self.impossible
        return 1

    def _finish_polish(self, deadline: float) -> None:
        while self.annealer.busy:
            self.annealer.advance(Allowance(MOVES_PER_BURST), Trace.empty(1))
            if time.monotonic() >= deadline:
                break

    def proven(self) -> bool:
        return self.annealer.feasible and self.proof.settles(self.best)
