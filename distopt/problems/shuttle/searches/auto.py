"""`auto`: islands that take turns between annealing and the exact model."""

from typing import TYPE_CHECKING, Any

from distopt.core.settings import Budget
from distopt.problems.shuttle.searches.annealing import Round
from distopt.problems.shuttle.searches.base import SMALL_MODEL_CHOICES, ProvingSearch
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Allowance
from distopt.search.cooling import geometric

if TYPE_CHECKING:
    from distopt.problems.shuttle.problem import ShuttleProblem

HEAD_START_WORK = 6_000_000
LARGEST_PROOF_CHOICES = 2500
FIRST_MOVES_PER_STREET = 1000
MOST_DOUBLINGS = 5
LEAST_HEAT, MOST_HEAT = 0.12, 0.8


class Auto(ProvingSearch[WideSettings]):
    """An evaluation is one move, or one step of the solver.

    The solver's work is held in proportion to the moves, so that a budget in evaluations limits
    both. Only the first island tries to prove a large model; the others use it to find plans.
    """

    settings_type = WideSettings
    default_budget = Budget(evaluations=20_000_000, seconds=120)
    migrations = 5
    saved = (*ProvingSearch.saved, "moves", "rounds", "tidied")
    counts_moves = True

    def __init__(self, problem: "ShuttleProblem", settings: WideSettings, context: Context) -> None:
        super().__init__(problem, settings, context)
        self.moves = 0
        self.rounds = 0
        self.tidied = False

    def advance(self, allowance: Allowance) -> int:
        annealer = self.annealer
        if self.proof.settles(self.best) and not self.tidied:
            # The demand can rise no more, but the same demand may take less time.
            self.tidied = True
            self.polish(annealer.best.passes, progress=allowance.progress)
        elif not annealer.busy:
            if self._solver_is_due():
                seconds = self._solver_seconds(allowance)
                self.consult_model(seconds, self._largest_proof, allowance.progress)
                return 1
            self._start_round(allowance.progress)
        moves = annealer.advance(allowance, self.trace)
        self.moves += moves
        self.finished = self.tidied and not annealer.busy and self.impossible
        return moves

    @property
    def _largest_proof(self) -> int:
        if self.context.island > 0:
            return SMALL_MODEL_CHOICES
        return LARGEST_PROOF_CHOICES // min(self.network.routes, 2)

    def _solver_is_due(self) -> bool:
        """The model finds single loops well. Several it mostly bounds, and annealing finds them."""
        proof, single = self.proof, self.network.routes == 1
        if not proof.relaxation.done or (single and self.annealer.feasible):
            return proof.work <= HEAD_START_WORK + 3 * self.moves
        if proof.open_choices(self.best) > self._largest_proof:
            return False
        return proof.integer_work <= HEAD_START_WORK / 20 + self.moves

    def _solver_seconds(self, allowance: Allowance) -> float:
        """Under a clock alone, a solve leaves time to use its answer, and to meet on time."""
        if self.context.evaluations:
            return 0.95 * allowance.seconds
        stretches_left = (self.migrations + 1) * (1 - allowance.progress)
        return allowance.seconds / max(1.5, stretches_left if self.context.width > 1 else 0)

    def _start_round(self, progress: float) -> None:
        """Rounds grow longer, and start in turn from the relaxation and from the best plan."""
        heat = geometric(LEAST_HEAT, MOST_HEAT, self.rng.random())
        doublings = min(self.rounds // 2, MOST_DOUBLINGS)
        moves = FIRST_MOVES_PER_STREET * 2**doublings * self.plan_streets
        start = self.annealer.best.passes
        if self.rounds % 2 == 0:
            start = self.rounded(self.proof.relaxation.choices[None])
        self.annealer.start(start, Round(heat, moves, progress))
        self.rounds += 1

    def proven(self) -> bool:
        return self.tidied and not self.annealer.busy and self.annealer.feasible

    def emigrant(self) -> Any:
        return self.annealer.best.passes, self.proof.bound

    def immigrate(self, emigrants: list[Any]) -> None:
        for passes, bound in emigrants:
            self.annealer.offer(passes)
            self.proof.integer_bound = min(self.proof.integer_bound, bound)
