"""`hill-climb`: Fan and Mumford's hill climbing."""

import numpy as np

from distopt.core.settings import Budget
from distopt.problems.network.kernels.metropolis import Chain
from distopt.problems.network.kernels.moves import KINDS, PAPER
from distopt.problems.network.searches.base import NetworkSearch
from distopt.problems.network.start import random_routes
from distopt.search.base import SearchSettings
from distopt.search.compiled import Allowance

PAPER_SHARES = (np.arange(KINDS) == PAPER).astype(float)
"""Fan and Mumford's move alone."""


class HillClimbing(NetworkSearch[SearchSettings]):
    """Stochastic hill climbing: it makes every small change that does not make the plan worse."""

    default_budget = Budget(evaluations=100_000, seconds=600)

    def begin(self) -> None:
        self.start(self.space.starting_routes or random_routes(self.space.rules, self.rng))

    def advance(self, allowance: Allowance) -> int:
        return self.run_chain(self._chain(allowance))[0]

    def _chain(self, allowance: Allowance) -> Chain:
        stage = self.stage(allowance.progress)
        moves = self.moves_until(self.stage_end(stage), allowance)
        return Chain(moves, PAPER_SHARES, route_weight=self.route_weight(stage))
