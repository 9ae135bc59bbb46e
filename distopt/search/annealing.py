"""Simulated annealing (Kirkpatrick, Gelatt and Vecchi) and hill climbing, over any `Space`."""

import copy
import math
from statistics import fmean
from typing import ClassVar, TypeVar

from pydantic import Field

from distopt.core.evaluation import Candidate, Evaluation, Plan, Solution, better, rank
from distopt.core.settings import Budget
from distopt.search.base import Context, SearchSettings
from distopt.search.proposing import ProposingSearch, ProposingSettings, Space

PENALTY_RATIO = 100
"""A change this many times the objective, and every smaller change, is a penalty and no slope."""

ESCAPE_RATIO = 10_000
"""One move that divides the objective by this much has left a region of penalties."""


class TrajectorySettings(ProposingSettings):
    """The keys of a search that follows one trajectory.

    `speculation` lets idle workers simulate the likely next candidates.
    """

    speculation: bool = True


class AnnealingSettings(TrajectorySettings):
    """The keys of simulated annealing.

    The budget is cut into `chains`, and the temperature is multiplied by `cooling` after each.

    Without `initial_temperature`, the first `samples` moves measure the mean change of the
    objective, and the run starts so hot that it accepts this change with `initial_acceptance`.
    """

    cooling: float = Field(0.99, gt=0, le=1)
    chains: int = Field(300, ge=1)
    initial_temperature: float | None = Field(None, ge=0)
    initial_acceptance: float = Field(0.1, gt=0, lt=1)
    samples: int = Field(10, ge=1)


SpaceT = TypeVar("SpaceT", bound=Space)
TrajectoryT = TypeVar("TrajectoryT", bound=TrajectorySettings)
AnnealingT = TypeVar("AnnealingT", bound=AnnealingSettings)


class HillClimbing(ProposingSearch[SpaceT, TrajectoryT]):
    """Takes every move that is no worse, from the best start or from a random solution."""

    settings_type: ClassVar[type[SearchSettings]] = TrajectorySettings
    default_budget = Budget(evaluations=3000)
    saved: ClassVar[tuple[str, ...]] = ("current", "waiting", "allowed", "started", "open_starts")
    added = ("started", "open_starts")

    def __init__(self, space: SpaceT, settings: TrajectoryT, context: Context) -> None:
        super().__init__(space, settings, context)
        self.current: Plan | None = None
        self.waiting = False
        self.allowed = 0.0
        self.open_starts = 0

    def move(self, solution: Solution, progress: float) -> Solution:
        return self.space.neighbour(solution, self.rng)

    def draw_tolerance(self, progress: float) -> float:
        """How much worse the next candidate may be."""
        return 0.0

    def needs_exact_scores(self) -> bool:
        return False

    def ask(self, progress: float) -> Candidate | None:
        if start := self.next_start():
            self.open_starts += 1
            return start
        if self.waiting or self.open_starts:
            return None
        self.waiting = True
        if self.current is None:
            return Candidate(self.space.random_solution(self.rng))
        solution = self.move(self.current.solution, progress)
        # Drawn before the score is known, so that a bound can decide in the score's place.
        self.allowed = self.draw_tolerance(progress)
        held = self.current.evaluation
        screens = self.settings.screening and self.space.sense == "min" and held.feasible
        if screens and not self.needs_exact_scores():
            return Candidate(solution, held.objective + self.allowed)
        return Candidate(solution)

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        self.waiting = False
        if self.open_starts:
            self.open_starts -= 1
            plan = Plan(candidate.solution, evaluation) if evaluation else None
            self.current = better(self.current, plan, self.space.sense)
            return plan is not None and self.current is plan
        if evaluation is None:
            return False
        if self.current is not None:
            shortfall, cost, *_ = rank(self.current.evaluation, self.space.sense)
            if rank(evaluation, self.space.sense)[:2] > (shortfall, cost + self.allowed):
                return False
        self.current = Plan(candidate.solution, evaluation)
        return True

    def likely_next(self, pending: Candidate, progress: list[float]) -> list[Candidate]:
        if not self.settings.speculation or self.current is None:
            return []
        # Most moves are rejected, so a twin follows the path on which all of them are.
        twin = copy.copy(self)
        twin.rng = copy.deepcopy(self.rng)
        guesses = []
        for share in progress:
            twin.waiting = False
            guesses.append(twin.ask(share))
        return [guess for guess in guesses if guess is not None]


class Annealing(HillClimbing[SpaceT, AnnealingT]):
    """A trajectory that accepts a move worse by δ with probability exp(-δ / temperature)."""

    settings_type = AnnealingSettings
    saved: ClassVar[tuple[str, ...]] = (*HillClimbing.saved, "changes")

    def __init__(self, space: SpaceT, settings: AnnealingT, context: Context) -> None:
        super().__init__(space, settings, context)
        self.changes: list[float] = []

    def needs_exact_scores(self) -> bool:
        settings = self.settings
        return settings.initial_temperature is None and len(self.changes) < settings.samples

    def temperature(self, progress: float) -> float:
        initial = self.settings.initial_temperature
        if initial is None:
            # A checkpoint of an earlier release may hold an infinite change.
            mean = fmean([*filter(math.isfinite, self.changes)] or [0])
            initial = mean / -math.log(self.settings.initial_acceptance)
        return initial * self.settings.cooling ** int(progress * self.settings.chains)

    def draw_tolerance(self, progress: float) -> float:
        return self.temperature(progress) * self.rng.exponential()

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        held = self.current and self.current.evaluation
        # Penalties are on another scale than the objective's slopes, and would overheat the run.
        if held and held.feasible and evaluation and evaluation.feasible and not self.open_starts:
            self._measure(held, evaluation)
        return super().tell(candidate, evaluation)

    def _measure(self, held: Evaluation, offered: Evaluation) -> None:
        change = abs(offered.objective - held.objective)
        size = min(abs(held.objective), abs(offered.objective))
        if self.needs_exact_scores():
            measured = [change] if 0 < change < math.inf else []
            self.changes = _without_penalties(self.changes + measured, size)
            return
        improves = rank(offered, self.space.sense) < rank(held, self.space.sense)
        if improves and 0 < ESCAPE_RATIO * size < min([change, *self.changes]):
            # All that was measured among penalties is void, so the samples are taken again.
            self.changes = []


def _without_penalties(changes: list[float], size: float) -> list[float]:
    """The changes below the first wide gap. `size` is that of an ordinary objective."""
    limit = PENALTY_RATIO * size or math.inf
    for change in sorted(changes):
        if change > limit:
            break
        limit = PENALTY_RATIO * max(size, change)
    return [change for change in changes if change <= limit]
