"""The search for vehicles that charge, count their energy in kWh, or have rules for their depots.

The flow gives a bound and a start with few vehicles. A job with few possible blocks is then solved
over all of them. Any other is annealed.
"""

import math
from typing import Any

import numpy as np

from distopt.problems.fleet.model import Schedule
from distopt.problems.fleet.schedules import BestSchedule, housed
from distopt.problems.fleet.searches.block_annealing import BlockAnnealer
from distopt.problems.fleet.searches.cycles import sweep_moves
from distopt.problems.fleet.searches.flow_search import FlowSearch
from distopt.problems.fleet.searches.start import greedy_plan
from distopt.problems.fleet.space import FleetSpace
from distopt.search.base import Context
from distopt.search.compiled import Allowance

FLOW_SHARE = 0.4
"""The flow may not finish on a large job, so it leaves the rest of the budget to the annealing."""

MOVES_PER_BURST = 100_000
"""Shorter bursts copy the plan more often; longer ones delay checkpoints and stops."""


class BlockSearch(FlowSearch):
    """An island that anneals.

    The even ones start each cycle from the plan with the fewest vehicles, even if its batteries
    overrun, and the odd ones their later cycles from the best plan. `enumerated` is the bound from
    all blocks, once the flow has had its turn.
    """

    migrations = 15
    saved = (*FlowSearch.saved, "best", "annealer", "enumerated")

    def __init__(self, space: FleetSpace, settings: Any, context: Context) -> None:
        super().__init__(space, settings, context)
        self.best = BestSchedule(self.instance)
        self.annealer = BlockAnnealer(self.best, self.rng)
        self.enumerated: float | None = None

    def rehearse(self) -> None:
        super().rehearse()
        self._anneal(Allowance(evaluations=1))

    def begin(self) -> None:
        # The greedy plan knows batteries only in minutes, and no chargers.
        start = housed(self.instance, greedy_plan(self.instance, batteries=False))
        self.flows.best.offer(start)
        self.annealer.offer(start)
        if self.space.present:
            self.annealer.offer(self.space.present)

    def advance(self, allowance: Allowance) -> int:
        if self.enumerated is not None:
            return self._anneal(allowance)
        flows, first = self.flows, self.flows.stage == "flow"
        count = 1 if flows.stage == "done" else flows.advance(FLOW_SHARE * allowance.seconds)
        gave_up = (first and flows.stage == "flow") or allowance.progress > FLOW_SHARE
        if over := flows.stage == "done" or flows.roundings > 0 or gave_up:
            self.enumerated = 0.0
        if first or over:
            self.annealer.offer(flows.best.schedule)
        if over and not self.proven():
            self._enumerate(FLOW_SHARE * allowance.seconds)
        return min(count, allowance.evaluations, max(1, allowance.evaluations // 4))

    def _enumerate(self, seconds: float) -> None:
        from distopt.problems.fleet.proof.enumeration import partition

        schedule, bound = partition(self.instance, seconds)
        self.enumerated = self.instance.least_cost_from(bound) if math.isfinite(bound) else bound
        if schedule:
            self.annealer.offer(schedule, own_types=True)

    def _anneal(self, allowance: Allowance) -> int:
        annealer, best, relaxed = self.annealer, self.best.schedule, self.flows.best.schedule
        if not annealer.under_way:
            from_best = self.context.island % 2 and annealer.phase > 0 and not self.best.faults
            start = best if from_best else min(best, relaxed, key=_vehicles)
            annealer.begin(start, allowance.progress, _vehicles(best) if from_best else 0)
        count = min(allowance.evaluations, max(1, MOVES_PER_BURST // sweep_moves(self.instance)))
        annealer.advance(self.space.neighbours, allowance._replace(evaluations=count))
        return count

    def lowest(self) -> float:
        return max(super().lowest(), self.enumerated or 0.0)

    def emigrant(self) -> Any:
        return self.best.snapshot()

    def immigrate(self, emigrants: list[Any]) -> None:
        for each in emigrants:
            if (each["faults"], each["cost"]) < (self.best.faults, self.best.cost):
                self.best.restore(each)
        self.best.schedule = self.best.schedule.copy()


def _vehicles(schedule: Schedule) -> int:
    return int(np.count_nonzero(schedule.after == len(schedule.after)))
