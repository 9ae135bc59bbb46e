"""`auto` for a problem with moves of its own: hill climbing, with each move picked by a model.

Drawing a move costs microseconds and scoring it costs seconds. So it draws many, leaves out those
that it has scored before, and simulates the one that a Gaussian process finds most promising. Where
the neighbours are used up it makes several moves at once, as variable neighbourhood search does.
"""

import hashlib
import math

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.evaluation import Candidate, Evaluation, Solution, canonical_json
from distopt.search.base import Context
from distopt.search.blas import one_thread
from distopt.search.model_based.acquisition import (
    GREEDY_DOUBT,
    Acquisition,
    Aim,
    Fits,
    aim_at_front,
)
from distopt.search.model_based.features import GROUPS, SIZES, features_of
from distopt.search.model_based.history import History
from distopt.search.proposing import ProposingSearch, ProposingSettings, Space

MOVES = (4, 24)
MOVE_CHARACTERS = 20_000
"""The moves drawn for each candidate fill about this much JSON, so large plans draw fewer."""

WALKS = {1: 40, 2: 10, 3: 4, 5: 2, 10: 1}
"""For each number of moves in a row, how often it is tried before a longer walk is."""

MODEL_PLANS = 100
LEAST_MODEL_PLANS = 8
MOST_PLANS = 300
MOST_SEEN = 20_000
"""The plans kept whole and those only recognised. Both travel in every slice."""

UNGUIDED_EVERY = 5
"""A model may be blind to a kind of move, so this often the first new move is taken unseen."""

CROSSOVER_SHARE = 0.1


class GuidedMoves(ProposingSearch[Space, ProposingSettings]):
    """Climbs from the best plan so far, with up to `width` candidates in the pool.

    `successes` is the recent share of candidates that improved on the best.
    """

    saved = ("started", "history", "solutions", "pending", "seen", "fits", "asked", "successes")

    def __init__(self, space: Space, settings: ProposingSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        self.history = History(space.sense)
        self.solutions: list[Solution] = []
        self.pending: list[Solution] = []
        self.seen: dict[bytes, None] = {}
        self.fits = Fits()
        self.asked = 0
        self.successes = 0.3
        self._features: list[Floats] = []

    def ask(self, progress: float) -> Candidate | None:
        candidate = self.next_start()
        if candidate is None:
            if len(self.pending) >= self._lanes():
                return None
            with one_thread():
                candidate = Candidate(self._next_solution())
        self.asked += 1
        self.pending.append(candidate.solution)
        self.seen[_mark(candidate.solution)] = None
        if len(self.seen) > MOST_SEEN:
            del self.seen[next(iter(self.seen))]
        return candidate

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        history, last = self.history, len(self.history)
        self.solutions.append(self.pending.pop(0))
        history.add(evaluation)
        best, *others = history.ranking()[:2]
        leads = last in history.front() if history.objectives > 1 else bool(best == last)
        improves = leads and not (others and history.tie(best, others[0]))
        self.successes += (improves - self.successes) / 20
        if len(history) > MOST_PLANS:
            self.solutions = [self.solutions[row] for row in history.forget(MOST_PLANS)]
            self._features = []
        return leads

    def _lanes(self) -> int:
        """Of two better neighbours only one is kept, so few go at once while many win."""
        if not self.solutions or self.history.objectives > 1:
            return self.context.width
        return min(self.context.width, math.ceil(0.5 / max(self.successes, 1e-6)))

    def _next_solution(self) -> Solution:
        history = self.history
        ranking = history.ranking()
        if not len(ranking) or not history.gives_a_lead(ranking[0]):
            return self.space.random_solution(self.rng)
        aim = aim_at_front(history, self.rng) if history.objectives > 1 else Aim(int(ranking[0]))
        guided = len(history) >= LEAST_MODEL_PLANS and self.asked % UNGUIDED_EVERY
        base = self.solutions[aim.row]
        wanted = int(np.clip(MOVE_CHARACTERS / len(canonical_json(base)), *MOVES)) if guided else 1
        partner = self.solutions[self.rng.choice(ranking[:LEAST_MODEL_PLANS])]
        moves = self._new_moves(base, partner, wanted)
        return moves[self._most_promising(moves, aim)] if len(moves) > 1 else moves[0]

    def _new_moves(self, base: Solution, partner: Solution, wanted: int) -> list[Solution]:
        """Solutions that have not been asked for, from as few moves away as there are any."""
        found: dict[bytes, Solution] = {}
        for length, tries in WALKS.items():
            for _ in range(tries):
                moved = base
                if self.rng.random() < CROSSOVER_SHARE:
                    moved = self.space.crossover(base, partner, self.rng)
                for _ in range(length - (moved != base)):
                    moved = self.space.neighbour(moved, self.rng)
                if (mark := _mark(moved)) not in self.seen:
                    found[mark] = moved
                if len(found) == wanted:
                    break
            if found:
                return list(found.values())
        return [self.space.random_solution(self.rng)]

    def _most_promising(self, moves: list[Solution], aim: Aim) -> int:
        self._features += map(features_of, self.solutions[len(self._features) :])
        count = len(self.solutions)
        rows = np.union1d(np.arange(max(0, count - MODEL_PLANS), count), [aim.row])
        unscored = map(features_of, [*self.pending, *moves])
        table = np.array([*(self._features[row] for row in rows), *unscored])
        spreads = table.std(axis=0) * (np.ptp(table, axis=0) > 0)
        # A column of each group stays, so that the model's hyperparameters keep their places.
        kept = (spreads > 0) | (np.diff(GROUPS, prepend=-1) > 0)
        table = (table / np.where((GROUPS == SIZES) & (spreads > 0), 3 * spreads, 1))[:, kept]
        known, pending, offered = np.split(table, [len(rows), len(table) - len(moves)])
        promise = Acquisition(
            self.history, rows, known, pending, GROUPS[kept], aim, self.fits, "plain"
        )
        return int(promise(offered, GREEDY_DOUBT).argmax())


def _mark(solution: Solution) -> bytes:
    return hashlib.blake2b(
        canonical_json(solution).encode(errors="replace"), digest_size=8
    ).digest()
