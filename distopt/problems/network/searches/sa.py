"""`sa`: Fan and Mumford's simulated annealing."""

import math
from typing import TYPE_CHECKING, ClassVar

from distopt.core.settings import Budget
from distopt.problems.network.kernels.walking import Chain
from distopt.problems.network.searches.base import NetworkSearch
from distopt.problems.network.searches.hill_climb import PAPER_SHARES, HillClimbing
from distopt.search.base import Context, SearchSettings
from distopt.search.compiled import Allowance

if TYPE_CHECKING:
    from distopt.problems.network.problem import NetworkProblem

NEIGHBOURS = 1000
LEVELS = 1000
FIRST_ACCEPTANCE, LAST_ACCEPTANCE = 0.999, 0.001


class Annealing(HillClimbing):
    """Samples the start's neighbours for its temperatures, then cools geometrically."""

    default_budget = Budget(evaluations=NEIGHBOURS + 100 * LEVELS, seconds=600)
    saved: ClassVar = (*NetworkSearch.saved, "sampled", "sampled_change", "cooling_began")

    def __init__(
        self, problem: "NetworkProblem", settings: SearchSettings, context: Context
    ) -> None:
        super().__init__(problem, settings, context)
        self.sampled, self.sampled_change = 0, 0.0
        self.cooling_began: float | None = None

    def advance(self, allowance: Allowance) -> int:
        if self.state.tally.faults:
            return super().advance(allowance)
        if self.cooling_began is None:
            # A short budget spends no more than a tenth on the sample.
            if self.sampled < NEIGHBOURS and (not self.sampled or allowance.progress < 0.1):
                return self._sample(allowance)
            self.cooling_began = allowance.progress
        levels = LEVELS / max(1 - self.cooling_began, 1e-9)
        level = min(LEVELS - 1, levels * (allowance.progress - self.cooling_began))
        first = -self.sampled_change / self.sampled / math.log(FIRST_ACCEPTANCE)
        cooling = (math.log(FIRST_ACCEPTANCE) / math.log(LAST_ACCEPTANCE)) ** (1 / (LEVELS - 1))
        chain = self._chain(allowance)._replace(
            temperature=first * cooling ** int(level),
            cooling=cooling,
            level=float(level),
            level_step=levels * allowance.progress_step,
        )
        return self.walk(chain)[0]

    def _sample(self, allowance: Allowance) -> int:
        moves = min(self.moves_until(0.1, allowance), NEIGHBOURS - self.sampled)
        made, outcomes = self.walk(Chain(moves, PAPER_SHARES, probing=True))
        self.sampled += made
        self.sampled_change += float(outcomes.change.sum() * made / max(outcomes.taken.sum(), 1))
        return made
