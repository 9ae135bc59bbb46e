"""`auto`: a matheuristic of simulated annealing, diving, and branch and price, by turns.

Annealing is best where routes are long, and rounding where they are short and packed tight. Every
island starts from the flow. The odd ones then only anneal. The even ones also work out the linear
bound and round it, and the first of them goes on to the proof.
"""

import math
from typing import Any

import numpy as np

from distopt.core.arrays import Integers
from distopt.core.settings import Budget
from distopt.problems.fleet.incumbent import Incumbent
from distopt.problems.fleet.proof.rounding import Rounding
from distopt.problems.fleet.searches.annealing import Annealer
from distopt.problems.fleet.searches.exact import MOVES_PER_BURST, ProvingSearch
from distopt.problems.fleet.space import FleetSpace
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Allowance

MOST_TRIPS_TO_BRANCH = 800
"""On more trips a proof is unlikely within the budget, and its work is lost to better plans."""

NEARLY_THE_BEST = 1.003
"""Rounding keeps its large share of the work while its best plan is within this factor.

A tighter one drops rounding after an unlucky try; a looser one starves the annealing.
"""


class Auto(ProvingSearch[WideSettings]):
    """An island that shares its work among proving, rounding and annealing, by stride scheduling.

    `spent` has each task's evaluations over its weight. The task with the least goes next.
    """

    settings_type = WideSettings
    default_budget = Budget(evaluations=40_000, seconds=120)
    migrations = 15
    saved = (*ProvingSearch.saved, "annealer", "rounding", "spent", "best_rounded")

    def __init__(self, space: FleetSpace, settings: WideSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        self.prover.branching = context.island == 0 and self.instance.size <= MOST_TRIPS_TO_BRANCH
        self.annealer = Annealer(self.incumbent, self.rng)
        self.rounding = Rounding(self.instance, self.rng)
        self.spent = np.zeros(3)
        self.best_rounded: float | None = None

    def rehearse(self) -> None:
        super().rehearse()
        self._anneal(Allowance(evaluations=1))

    def advance(self, allowance: Allowance) -> int:
        weights = np.array(self._weights())
        task = int(np.where(weights > 0, self.spent, np.inf).argmin())
        count = (self._prove, self._round, self._anneal)[task](allowance)
        # A task earns no credit for the time in which it has nothing to do.
        self.spent = np.maximum(self.spent, self.spent[task])
        self.spent[task] += count / weights[task]
        return count

    def _weights(self) -> tuple[float, float, float]:
        """For proving, rounding and annealing."""
        relaxation, alone = self.prover.relaxation, self.context.width == 1
        if self.context.island % 2:
            return float(not relaxation.round and not self.prover.finished), 0.0, 1.0
        rounds_well = (self.best_rounded or 0) <= NEARLY_THE_BEST * self.incumbent.cost
        proving = 0.0 if self.prover.finished else 8.0
        rounding = 0.0 if not relaxation.finished else 4.0 if rounds_well else 0.3
        if proving and self.best_rounded is not None:
            rounding /= 4
        return proving, rounding, 3.0 if alone else 0.5

    def _prove(self, allowance: Allowance) -> int:
        return self.prove(allowance, 1 if self.context.island % 2 else MOVES_PER_BURST)

    def _round(self, allowance: Allowance) -> int:
        rounding, work = self.rounding, 0.0
        if rounding.finished:
            rounding.start(self.prover.relaxation)
        while work < MOVES_PER_BURST / 2 and not rounding.finished:
            work += rounding.advance(self.space.network, self.prover.pricer)
        if rounding.finished:
            polished = Incumbent(self.instance)
            work += self.annealer.polish(rounding.after, self.space.neighbours, polished)
            self.best_rounded = min(self.best_rounded or math.inf, polished.feasible_cost)
            self.incumbent.offer(polished.after)
        return self.evaluations_in(work, allowance)

    def _anneal(self, allowance: Allowance) -> int:
        burst = allowance._replace(evaluations=self.evaluations_in(MOVES_PER_BURST / 4, allowance))
        self.annealer.advance(self._start(), self.space.neighbours, burst)
        return burst.evaluations

    def _start(self) -> Integers:
        """Annealing adds vehicles far more easily than it saves them, so it starts with few."""
        flow_plan = self.prover.relaxation.flow_plan
        plans = [self.incumbent.after] + ([] if flow_plan is None else [flow_plan])
        return min(plans, key=lambda after: np.count_nonzero(after == len(after)))

    def emigrant(self) -> Any:
        return self.incumbent.after

    def immigrate(self, emigrants: list[Any]) -> None:
        for after in emigrants:
            self.incumbent.offer(after)
