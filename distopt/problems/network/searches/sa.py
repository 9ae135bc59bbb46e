"""`sa`: Fan and Mumford's simulated annealing."""

import math
from typing import ClassVar

from distopt.core.settings import Budget
from distopt.problems.network.kernels.metropolis import Chain
from distopt.problems.network.searches.base import NetworkSearch
from distopt.problems.network.searches.hill_climb import PAPER_SHARES, HillClimbing
from distopt.problems.network.space import NetworkSpace
from distopt.search.base import Context, SearchSettings
from distopt.search.compiled import Allowance
from distopt.search.cooling import geometric

# The paper's values: the neighbours sampled, the temperature levels, and the chances of accepting
# the sample's mean change in cost at the first level and at the last.
NEIGHBOURS = 1000
LEVELS = 1000
FIRST_ACCEPTANCE, LAST_ACCEPTANCE = 0.999, 0.001


class Annealing(HillClimbing):
    """Simulated annealing with geometric cooling, scaled by a sample of the start's neighbours."""

    default_budget = Budget(evaluations=NEIGHBOURS + 100 * LEVELS, seconds=600)
    saved: ClassVar = (*NetworkSearch.saved, "sampled", "sampled_change", "cooling_began")

    def __init__(self, space: NetworkSpace, settings: SearchSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        self.sampled, self.sampled_change = 0, 0.0
        self.cooling_began: float | None = None

    def advance(self, allowance: Allowance) -> int:
        if self.state.tally.violations:
            return super().advance(allowance)
        if self.cooling_began is None:
            # A short budget spends no more than a tenth on the sample.
            if self.sampled < NEIGHBOURS and (not self.sampled or allowance.progress < 0.1):
                return self._sample(allowance)
            self.cooling_began = allowance.progress
        levels = LEVELS / max(1 - self.cooling_began, 1e-9)
        level = min(LEVELS - 1, levels * (allowance.progress - self.cooling_began))
        first = -self.sampled_change / self.sampled / math.log(FIRST_ACCEPTANCE)
        last_to_first = math.log(FIRST_ACCEPTANCE) / math.log(LAST_ACCEPTANCE)
        cooling = geometric(1.0, last_to_first, 1 / (LEVELS - 1))
        chain = self._chain(allowance)._replace(
            temperature=first * cooling ** int(level),
            cooling=cooling,
            level=float(level),
            level_step=levels * allowance.progress_step,
        )
        return self.run_chain(chain)[0]

    def _sample(self, allowance: Allowance) -> int:
        moves = min(self.moves_until(0.1, allowance), NEIGHBOURS - self.sampled)
        made, statistics = self.run_chain(Chain(moves, PAPER_SHARES, sampling=True))
        self.sampled += made
        self.sampled_change += float(
            statistics.change.sum() * made / max(statistics.taken.sum(), 1)
        )
        return made
