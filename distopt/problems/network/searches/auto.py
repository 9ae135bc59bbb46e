"""`auto`: the annealing of `annealing.py`, as a memetic algorithm where the budget is ample."""

from collections.abc import Sequence
from itertools import combinations, pairwise
from typing import Any, ClassVar

import numpy as np
from scipy.optimize import linear_sum_assignment

from distopt.core.arrays import Floats, Integers
from distopt.problems.network.instance import Route
from distopt.problems.network.kernels.arrays import Table
from distopt.problems.network.model import routes_in
from distopt.problems.network.searches.annealing import BURSTS_PER_COOLING, Annealing
from distopt.problems.network.space import NetworkSpace
from distopt.search.base import Context, WideSettings
from distopt.search.survivors import BEGINNING, FOUNDING_SHARE, SIZE, admit, immigrants

MEMETIC_COOLINGS = 2
"""The full coolings that the budget must allow. With fewer, one cooling does as well."""

CHILD_PHASE = 0.7
"""Where a child begins to cool. Hotter loses its parents' routes; colder cannot mesh them."""

CHILD_SHARE = 0.025
"""A child's moves as a share of a full cooling. Half or twice as many do about as well."""

FEWEST_CHILD_MOVES = 10_000
"""With fewer, the crossover would take much of the time."""

BURSTS_PER_CHILD = 20
"""Fewer than in a full cooling, since a child's temperature changes less."""

Links = list[set[frozenset[int]]]


class Auto(Annealing):
    """One island of the search, which keeps a population in place of restarting.

    It anneals several plans, the founders, and then children that have routes of two plans. A
    search for a front never does so, since its objective changes from stage to stage.
    """

    added: ClassVar = ("founder_moves", "plans", "objectives", "progress")
    saved: ClassVar = (*Annealing.saved, *added)

    def __init__(self, space: NetworkSpace, settings: WideSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        self.founder_moves = 0
        """How long each founder is cooled. It is 0 outside the memetic stage."""
        self.plans: list[Table] = []
        self.objectives: list[float] = []
        self.progress = 0.0
        self._child_moves = max(FEWEST_CHILD_MOVES, int(CHILD_SHARE * self._longest_cooling))

    def emigrant(self) -> Any:
        if self.plans:
            return [self.objectives[0], self.context.island, self.plans[0]]
        return super().emigrant()

    def immigrate(self, emigrants: list[Any]) -> None:
        """From half-time on, a population takes in the best plans of the other islands."""
        if not self.founder_moves:
            super().immigrate(emigrants)
        elif self.progress >= 0.5:
            for objective, _, plan in immigrants(emigrants, self.objectives):
                self._admit(objective, plan)

    def _burst_moves(self) -> int:
        if len(self.plans) == SIZE:
            return self._child_moves // BURSTS_PER_CHILD
        return self.founder_moves // BURSTS_PER_COOLING or super()._burst_moves()

    def _follow_schedule(self, progress: float) -> None:
        self.progress = progress
        self.founder_moves = self.founder_moves or self._moves_for_a_founder()
        if not self.founder_moves:
            return super()._follow_schedule(progress)
        if self._share_cooled() >= 1:
            self._admit(self.current_objective(), self.current_table())
            self.start(self._child() if len(self.plans) == SIZE else self.space.starting_routes)
            self.cooling_began, self.cooling_moves = progress, 0
        first = CHILD_PHASE if len(self.plans) == SIZE else 0.0
        self.phase = first + (1 - first) * self._share_cooled()

    def _moves_for_a_founder(self) -> int:
        """0 unless the pace of this cooling promises enough moves for a population."""
        (earliest, latest), used = BEGINNING, self.progress - self.cooling_began
        known = used >= earliest or (used > 0 and self.cooling_moves >= self._longest_cooling)
        if len(self.archive.front) or not known or self.progress >= latest:
            return 0
        left = self.cooling_moves * (1 - self.progress) / used
        if left < MEMETIC_COOLINGS * self._longest_cooling:
            return 0
        return min(int(left * FOUNDING_SHARE / SIZE), self._longest_cooling)

    def _share_cooled(self) -> float:
        length = self._child_moves if len(self.plans) == SIZE else self.founder_moves
        return self.cooling_moves / length

    def _admit(self, objective: float, plan: Table) -> None:
        admit(self.plans, self.objectives, (objective, plan), _distances, self.progress)

    def _child(self) -> list[Route]:
        """Up to half of one plan's free routes give way to their counterparts in another."""
        fixed = len(self.space.rules.fixed)
        parents = self.rng.choice(SIZE, 2, replace=False)
        donor, routes = (routes_in(self.plans[parent])[fixed:] for parent in parents)
        counterparts = _match(_links(routes), _links(donor))[0]
        count = 1 + self.rng.integers(max(1, len(routes) // 2))
        for route in self.rng.choice(len(routes), count, replace=False):
            routes[route] = donor[counterparts[route]]
        return routes


def _links(routes: Sequence[Route]) -> Links:
    return [set(map(frozenset, pairwise(route))) for route in routes]


def _match(routes: Links, others: Links) -> tuple[Integers, float]:
    """Pair routes so that they share most links. Returns the counterparts, and the share."""
    shared = np.array([[len(route & other) for other in others] for route in routes])
    rows, counterparts = linear_sum_assignment(shared, maximize=True)
    return counterparts, shared[rows, counterparts].sum() / max(1, sum(map(len, routes)))


def _distances(plans: Sequence[Table]) -> Floats:
    links, apart = [_links(routes_in(plan)) for plan in plans], np.zeros((len(plans), len(plans)))
    for better, worse in combinations(range(len(plans)), 2):
        apart[worse, better] = 1 - _match(links[worse], links[better])[1]
    return apart
