"""`auto`: a matheuristic, whose islands alternate simulated annealing with branch and cut."""

from typing import Any

from distopt.core.settings import Budget
from distopt.problems.shuttle.searches.annealing import Round
from distopt.problems.shuttle.searches.base import SMALL_MODEL_CHOICES, ProvingSearch
from distopt.problems.shuttle.space import ShuttleSpace
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Allowance
from distopt.search.cooling import geometric

HEAD_START_WORK = 6_000_000
"""Solver work allowed before any move: four steps of the relaxation.

With less, small networks wait for their proof; with more, large ones wait for a good plan.
"""

LARGEST_PROOF_CHOICES = 2500
"""The largest integer model that `auto` tries to prove.

One step on a larger model can take the time of many rounds, and a lower limit gives up proofs that
are within reach.
"""

FIRST_MOVES_PER_STREET = 1000
"""The first rounds are short, so that even a small budget finishes a cooling."""

MOST_DOUBLINGS = 5
"""Rounds stop growing at 32 times the first, so that a long run still has many starts."""

LEAST_TEMPERATURE, MOST_TEMPERATURE = 0.12, 0.8
"""Each round draws its first temperature from this range, as no one value suits all networks.

A cool round refines its start, and a hot one reshapes it.
"""


class Auto(ProvingSearch[WideSettings]):
    """One island, which shares its time between the annealer and the prover.

    An evaluation is one move, or one step of the solver.

    The solver's work is held in proportion to the moves, so that a budget in evaluations limits
    both. Only the first island tries to prove a large model; the others use it to find plans.
    """

    settings_type = WideSettings
    default_budget = Budget(evaluations=20_000_000, seconds=120)
    migrations = 5
    saved = (*ProvingSearch.saved, "moves", "rounds", "tidied")
    counts_moves = True

    def __init__(self, space: ShuttleSpace, settings: WideSettings, context: Context) -> None:
        super().__init__(space, settings, context)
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
        """Under a clock alone, a solve leaves time to use its answer, and to migrate on time."""
        if self.context.evaluations:
            return 0.95 * allowance.seconds
        stretches_left = (self.migrations + 1) * (1 - allowance.progress)
        return allowance.seconds / max(1.5, stretches_left if self.context.width > 1 else 0)

    def _start_round(self, progress: float) -> None:
        """Rounds grow longer, and start in turn from the relaxation and from the best plan."""
        temperature = geometric(LEAST_TEMPERATURE, MOST_TEMPERATURE, self.rng.random())
        doublings = min(self.rounds // 2, MOST_DOUBLINGS)
        moves = FIRST_MOVES_PER_STREET * 2**doublings * self.plan_streets
        start = self.annealer.best.passes
        if self.rounds % 2 == 0:
            start = self.rounded(self.proof.relaxation.choices[None])
        self.annealer.start(start, Round(temperature, moves, progress))
        self.rounds += 1

    def proven(self) -> bool:
        return self.tidied and not self.annealer.busy and self.annealer.feasible

    def emigrant(self) -> Any:
        return self.annealer.best.passes, self.proof.bound

    def immigrate(self, emigrants: list[Any]) -> None:
        for passes, bound in emigrants:
            self.annealer.offer(passes)
            self.proof.integer_bound = min(self.proof.integer_bound, bound)
