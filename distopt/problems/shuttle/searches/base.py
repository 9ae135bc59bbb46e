"""What `exact` and `auto` share: a proof that gives hints, and an annealer that makes plans."""

import math
from typing import Any, ClassVar

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.evaluation import Solution
from distopt.problems.shuttle.proof.cuts import connection_cuts
from distopt.problems.shuttle.proof.prover import Prover
from distopt.problems.shuttle.proof.rounding import round_to_loops
from distopt.problems.shuttle.searches.annealing import Annealer, Round
from distopt.problems.shuttle.solutions import solution_of, walks_in
from distopt.problems.shuttle.space import ShuttleSpace
from distopt.problems.shuttle.walks import Passes, passes_of, walk_of
from distopt.search.base import Context, SettingsT
from distopt.search.compiled import Allowance, CompiledSearch, Standing

SMALL_MODEL_CHOICES = 700
"""Up to this size the whole model is about as quick to solve as a neighbourhood of it."""

PATIENCE = 3
"""Fruitless neighbourhoods before the proof goes on. More delay it; fewer leave more to prove."""

POLISH_TEMPERATURE = 0.12
"""Cool, so that a polish repairs the solver's answer without losing its shape."""

START_TEMPERATURE = 0.5
"""Hotter, since the first plan has no solved model behind it and may need reshaping."""

POLISH_MOVES_PER_STREET = 300
"""A polish follows each answer of the solver, so it is shorter than any round of `auto`."""

FEWEST_STREETS = 30
"""Rounds are sized for at least this many streets, so that a tiny plan has the moves to grow."""

TUPLES_OF_VERSION_1 = {
    "annealer": ("passes", "prices", "best", "round", "random"),
    "proof": ("relaxation", "integer_bound", "integer_work", "node_limit", "routes", "closed"),
}
"""The fields of each part, which checkpoints of version 1 hold by position."""


class ProvingSearch(CompiledSearch[ShuttleSpace, SettingsT]):
    """A search with an annealer for plans and a prover for bounds.

    `misses` counts the looks nearby since the best demand rose to `consulted_at`.
    """

    saved: ClassVar[tuple[str, ...]] = ("misses", "consulted_at", "annealer", "proof")
    state_version = 2
    counts_moves: ClassVar[bool]
    """Whether the annealer's moves are evaluations."""

    def __init__(self, space: ShuttleSpace, settings: SettingsT, context: Context) -> None:
        super().__init__(space, settings, context)
        self.network = space.reach.network
        self.annealer = Annealer(self.network, space.cycles, self.rng)
        self.proof = Prover(space.formulation)
        self.misses = 0
        self.consulted_at = -math.inf

    @classmethod
    def warm_up(cls, space: ShuttleSpace, settings: SettingsT) -> None:
        search = cls(space, settings, Context(seed=0))
        search.begin()
        search.annealer.advance(Allowance(evaluations=1), search.trace)
        list(connection_cuts(search.network, np.zeros((3, search.network.street_count))))

    @classmethod
    def upgrade(cls, state: dict[str, Any], version: int) -> dict[str, Any]:
        if version != 1:
            return super().upgrade(state, version)
        return state | {
            part: dict(zip(names, state[f"{part}_state"], strict=True))
            for part, names in TUPLES_OF_VERSION_1.items()
        }

    def begin(self) -> None:
        if present := self.space.present:
            start = passes_of(self.network, walks_in(self.space.reach, present))
        else:
            start = self.rounded(self.proof.relaxation.choices[None])
        self.polish(start, temperature=START_TEMPERATURE)

    @property
    def best(self) -> float:
        return self.annealer.best_demand if self.annealer.feasible else -math.inf

    @property
    def plan_streets(self) -> int:
        return max(FEWEST_STREETS, int(np.count_nonzero(self.annealer.best.passes)))

    def rounded(self, choices: Floats) -> Passes:
        return round_to_loops(self.network, choices, self.rng)

    def polish(
        self, passes: Passes, temperature: float = POLISH_TEMPERATURE, progress: float = 0.0
    ) -> None:
        """Start a short round of annealing."""
        moves = POLISH_MOVES_PER_STREET * self.plan_streets
        if self.context.evaluations and self.counts_moves:
            moves = min(moves, 1 + self.context.evaluations // 10)
        self.annealer.start(passes, Round(temperature, moves, progress))

    def consult_model(self, seconds: float, largest_proof: float, progress: float = 0.0) -> None:
        """Take one step with the solver, and start to polish what it answers.

        On a large model, looks nearby come first: a better plan leaves less to prove.
        """
        proof, best = self.proof, self.best
        size = proof.open_choices(best)
        if best > self.consulted_at:
            self.misses, self.consulted_at = 0, best
        may_look = self.network.routes == 1 and self.annealer.feasible and proof.relaxation.done
        worth_a_look = size > SMALL_MODEL_CHOICES and self.misses < PATIENCE
        if may_look and (worth_a_look or size > largest_proof):
            proof.look_nearby(self.annealer.best.passes[0], best, seconds, self.rng)
            self.misses += 1
        else:
            proof.advance(best, seconds)
            self.misses = min(self.misses, PATIENCE - 1)
        if proof.answer is not None:
            self.polish(self.rounded(proof.answer), progress=progress)

    @property
    def impossible(self) -> bool:
        return self.proof.settles(self.best) and not self.annealer.feasible

    def standing(self) -> Standing:
        annealer = self.annealer
        return Standing(annealer.current_demand, annealer.best_demand, annealer.feasible)

    def best_solution(self) -> Solution:
        walks = [walk_of(self.network, passes) for passes in self.annealer.best.passes]
        return solution_of(self.space.reach, walks)

    def bound(self) -> float | None:
        if self.impossible:
            return None
        if self.proof.settles(self.best):
            return self.space.evaluate(self.best_solution()).objective
        return self.proof.bound

    def extra(self) -> Any:
        return {"impossible": True} if self.impossible else None
