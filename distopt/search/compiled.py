"""Searches that score their own plans, in bursts of compiled code."""

import math
from abc import abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.core.evaluation import Solution
from distopt.search.base import Context, Search, SettingsT, SpaceT


class Allowance(NamedTuple):
    """What one burst may spend.

    `evaluations` is its limit. `progress` is the share of the budget used so far, and grows by
    `progress_step` with each evaluation (0 under a clock alone): cool by these. `seconds` is what
    the island has left in all, infinite without a clock.
    """

    evaluations: int
    progress: float = 0.0
    progress_step: float = 0.0
    seconds: float = math.inf


class Standing(NamedTuple):
    """Where a search stands, in the units of the problem's objective."""

    current: float
    best: float
    feasible: bool = True


class Trace(NamedTuple):
    """The new bests of one burst. Kernels fill it through `search.kernels.note_best`."""

    steps: Integers
    objectives: Floats
    size: Integers

    @classmethod
    def empty(cls, capacity: int = 1024) -> "Trace":
        return cls(np.empty(capacity, np.int64), np.empty(capacity), np.zeros(1, np.int64))

    def drain(self) -> Iterator[tuple[int, float]]:
        size, self.size[0] = int(self.size[0]), 0
        return zip(self.steps[:size].tolist(), self.objectives[:size].tolist(), strict=True)


class CompiledSearch(Search[SpaceT, SettingsT]):
    """Runs its whole loop inside a task. Logs, checkpoints and stops happen between bursts.

    Under a budget in evaluations, what a burst does may depend on its allowance and the search's
    state, but never on the time.

    With `WideSettings`, a run is `width` islands. They have `migrations`, evenly spread over
    the budget: each sends its `emigrant`, and then those of all islands `immigrate`, in order.
    """

    migrations: ClassVar[int] = 0

    def __init__(self, space: SpaceT, settings: SettingsT, context: Context) -> None:
        super().__init__(space, settings, context)
        self.trace = Trace.empty()

    @classmethod
    def warm_up(cls, space: SpaceT, settings: SettingsT) -> None:
        search = cls(space, settings, Context(seed=0))
        search.begin()
        search.advance(Allowance(evaluations=1, seconds=0.01))

    @abstractmethod
    def advance(self, allowance: Allowance) -> int:
        """Search for a short while and return the evaluations made: at least one, unless finished.

        Aim for 50 ms or less, by a fixed amount of work. A solver call may take longer, within
        `allowance.seconds`.
        """

    @abstractmethod
    def standing(self) -> Standing:
        """The current and the best objective. It is read after every burst."""

    @abstractmethod
    def best_solution(self) -> Solution:
        """The best plan so far. It is read once a slice, and scored exactly when the run ends."""

    def bound(self) -> float | None:
        """A proven limit on the objective of any plan, if the search has one."""
        return None

    def proven(self) -> bool:
        """Whether the best plan is proven optimal, which ends the run on every island."""
        return False

    def extra(self) -> Any:
        """JSON data for the problem's `conclude`, such as a Pareto front."""
        return None

    def emigrant(self) -> Any:
        """What this island sends the others at a migration."""
        return None

    def immigrate(self, emigrants: list[Any]) -> None:
        """Take the emigrants of all islands, this one's included."""


AnyCompiledSearch = CompiledSearch[Any, Any]
