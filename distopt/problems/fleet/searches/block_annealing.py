"""Simulated annealing of vehicle blocks with charging, in cycles of cooling.

It starts from few vehicles, whose batteries overrun, and raises the penalty for that. A dear
vehicle would be added only at a penalty that freezes the plan. So where a moderate penalty stops
helping, the annealing is given more vehicles free of charge, and gives one back if it can.
"""

import copy
import math
from functools import cached_property

import numpy as np

from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.kernels.block_moves import (
    ANY,
    Blocks,
    Draft,
    Rules,
    Terms,
    anneal_blocks,
    plan_routes,
)
from distopt.problems.fleet.kernels.charging import Bookings
from distopt.problems.fleet.kernels.moves import Chains, Neighbours
from distopt.problems.fleet.model import Schedule
from distopt.problems.fleet.schedules import BestSchedule, count_surplus
from distopt.problems.fleet.searches.cycles import Cycles
from distopt.search.compiled import Allowance
from distopt.search.kernels import random_state

MOST_SLOTS = 2048
"""Points are booked by the minute for a day of up to 34 hours, and more finely for a short one."""

LOWEST_PENALTY, MODERATE_PENALTY, HIGHEST_PENALTY = 0.5, 10.0, 1e7
"""Minutes of driving for each minute that a battery overruns.

At the lowest, overruns pass freely from route to route. Above the moderate one they hardly move.
"""

PENALTY_GAIN = 40.0
"""The penalty gets from the lowest to the moderate in under a tenth of a cycle."""

OVERRUN_SHARE, FEASIBLE_PHASE = 0.3, 0.5
"""The penalty aims for this share of routes to overrun at first, and none from this phase on."""

REVIEW_PHASES = 0.025
"""How often the vehicles are reviewed. Sooner would add more before the last were put to use."""

SHRINKING = 0.8
"""An overrun that has shrunk to this share since the last review needs no new vehicle yet."""

WORTH_A_VEHICLE = 20.0
"""In typical deadheads. A penalty below this rises on, as it may be less than a detour's cost."""

LAST_CALL = 0.8
"""From this phase on, feasibility comes before all else."""


class BlockAnnealer(Cycles):
    """A simulated annealing of one plan. `lent` is its overrun at the latest review, in minutes."""

    saved = (*Cycles.saved, "chains", "blocks", "random", "penalty", "paid", "lent", "under_way")

    def __init__(self, best: BestSchedule, rng: np.random.Generator) -> None:
        instance = best.instance
        super().__init__(instance)
        self.best, self.random = best, random_state(rng)
        self.rules = Rules(instance.timetable, instance.fleet, instance.homes, instance.energy)
        self.chains, self.blocks = self._blank(Schedule.blank(instance.size))
        self.penalty, self.paid, self.lent, self.under_way = LOWEST_PENALTY, 0, math.inf, False
        self._minutes_per_energy = instance.trip_minutes / (instance.energy.trip.sum() or 1) or 1.0

    @cached_property
    def _draft(self) -> Draft:
        return Draft.room_for(self.instance.size)

    def offer(self, schedule: Schedule, own_types: bool = False) -> None:
        """Plan the charges of these routes and depots, and offer them as the best plan."""
        self._offer(*self._planned(schedule, HIGHEST_PENALTY, own_types))

    def begin(self, start: Schedule, progress: float, paid: int) -> None:
        self.begin_cycle(progress)
        self.penalty, self.paid, self.lent, self.under_way = LOWEST_PENALTY, paid, math.inf, True
        self.chains, self.blocks = self._planned(start, LOWEST_PENALTY)

    def advance(self, neighbours: Neighbours, allowance: Allowance) -> None:
        """Make a sweep for each evaluation."""
        found, cost = self.best.schedule.copy(), self.best.feasible_cost
        state, least = (self.chains, self.blocks, self._draft), cost
        for moves, rise in self.steps(allowance):
            self._steer(rise)
            terms = self._terms(self.penalty, self.paid)
            least = anneal_blocks(
                self.rules, neighbours, *state, terms, moves, self.random, found, least
            )
        if least < cost:
            self.best.offer(found)
        elif self.phase >= LAST_CALL:
            self._offer(self.chains, self.blocks)
        self.under_way = not self.end_cycle_if_cold()

    def _steer(self, rise: float) -> None:
        instance, schedule = self.instance, self.blocks.schedule
        lasts = np.flatnonzero(self.chains.after[:-1] == instance.size)
        lent = self.blocks.lent[lasts] * self._minutes_per_energy
        faults = np.count_nonzero(lent) + count_surplus(instance, schedule, lasts)
        too_many = faults > len(lasts) * OVERRUN_SHARE * max(0.0, 1 - self.phase / FEASIBLE_PHASE)
        penalty = self.penalty * math.exp((1 if too_many else -1) * PENALTY_GAIN * rise)
        total = float(lent.sum())
        ceiling = max(
            MODERATE_PENALTY, WORTH_A_VEHICLE * instance.typical_deadhead / (total or 1e-9)
        )
        stuck, late = too_many and penalty >= ceiling, self.phase >= LAST_CALL
        self.penalty = min(
            max(penalty, LOWEST_PENALTY), HIGHEST_PENALTY, math.inf if late else ceiling
        )
        if self.phase // REVIEW_PHASES == (self.phase - rise) // REVIEW_PHASES:
            return
        if stuck and (late or total > SHRINKING * self.lent):
            # Half of what the overrun asks for, since part of it only needs more time.
            day = instance.trip_minutes / len(lasts) or math.inf
            self.paid = len(lasts) + max(1, int(total / day / (1 if late else 2)))
        elif not faults and self.phase < FEASIBLE_PHASE:
            self.paid = min(self.paid, len(lasts) - 1)
        self.lent = total

    def _terms(self, penalty: float, paid: int) -> Terms:
        instance = self.instance
        dearer_type = float(np.ptp(instance.fleet.cost)) / MODERATE_PENALTY
        per_vehicle = penalty * (instance.typical_deadhead + dearer_type)
        return Terms(
            self.temperature(self.phase), penalty * self._minutes_per_energy, per_vehicle, paid
        )

    def _planned(
        self, schedule: Schedule, penalty: float, own_types: bool = False
    ) -> tuple[Chains, Blocks]:
        chains, blocks = self._blank(schedule.copy())
        if not own_types:
            blocks.schedule.kind[:] = ANY
        terms = self._terms(penalty, 0)
        plan_routes(self.rules, chains, blocks, self._draft, terms, self.random, False)
        return chains, blocks

    def _offer(self, chains: Chains, blocks: Blocks) -> None:
        """Offer a plan, with each route that overruns cut into pieces that last."""
        chains, blocks = copy.deepcopy((chains, blocks))
        terms = self._terms(HIGHEST_PENALTY, 0)
        plan_routes(self.rules, chains, blocks, self._draft, terms, self.random, True)
        after = chains.after[:-1]
        overruns = np.count_nonzero(blocks.lent[after == self.instance.size])
        self.best.offer(blocks.schedule._replace(after=after), int(overruns))

    def _blank(self, schedule: Schedule) -> tuple[Chains, Blocks]:
        instance, size = self.instance, self.instance.size
        starts, ends = (np.zeros(len(instance.depots), np.int64) for _ in range(2))
        blocks = Blocks(
            schedule, np.zeros(size), np.zeros(size), starts, ends, no_bookings(instance)
        )
        return Chains.blank(size, len(instance.fleet.cost)), blocks


def no_bookings(instance: Instance) -> Bookings:
    """Slots from the first departure until a vehicle could have filled up after the last trip."""
    timetable, energy = instance.timetable, instance.energy
    first = float(math.floor(timetable.departure[0]))
    day = float(timetable.arrival[:-1].max()) - first + 1
    reach = timetable.shortest[:-1, energy.station]
    span = 1.25 * day + reach[np.isfinite(reach)].max(initial=0)
    slot = 2.0 ** math.ceil(math.log2(span / MOST_SLOTS))
    chargers = len(energy.points) if (energy.points < instance.size).any() else 0
    return Bookings(np.zeros((chargers, MOST_SLOTS), np.int32), first, slot)
