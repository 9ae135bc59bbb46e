"""`auto` under `service`: simulated annealing of routes and headways, on islands.

Between bursts of moves, the frequencies take a step of the square-root rule (Mohring 1972), from
the gradient that the loads give. Kinds of move are drawn by probability matching.
"""

import math
from typing import Any, ClassVar

import numpy as np

from distopt.core.evaluation import Solution
from distopt.core.settings import Budget
from distopt.problems.network.service.kernels.annealing import (
    BEST,
    CURRENT,
    OVERLOAD_MINUTES,
    TRIAL,
    Chain,
    anneal,
    keep_if_best,
    rescore,
)
from distopt.problems.network.service.kernels.arrays import SCORE, Routes
from distopt.problems.network.service.kernels.moves import KINDS, ONE_SIDE, RESTORE, RETIME
from distopt.problems.network.service.solutions import solution_of
from distopt.problems.network.service.space import ServiceSpace
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Allowance, CompiledSearch, Standing
from distopt.search.cooling import LAST_PROGRESS, geometric, phase_of
from distopt.search.kernels import random_state
from distopt.search.migration import donors

HEAT, HEAT_POWER = 5.0, 1.3
"""The first temperature is `HEAT` times the mean journey, over the nodes to this power.

A move matters less in a larger city, which also gets fewer moves for each node.
"""

HOTTEST_NODES = 80
"""A smaller network is no hotter than one of this size, whose plans are then near random."""

COOLING = 0.02
"""The last temperature, as a share of the first."""

COOLING_MOVES = 4000
"""The most moves in one cooling, for each node. A small network is cooled many times."""

BURST_WORK = 400_000
"""Moves times nodes in a burst: about a tenth of a second."""

BURSTS_PER_COOLING = 100
"""The fewest corrections of the temperature and the prices."""

CROWDED = 0.8
"""Once a bus is this full, every move that passes is checked against capacity."""

EVEN_PART, MEMORY = 0.3, 0.9
"""The chance spread evenly over the kinds of move, and what a burst keeps of their record."""

CHANGES_PHASE = 0.7
"""A price on changes spends `most_changes` evenly until here, so that the best are made first."""

MIGRATION_PHASE = 0.3
"""Migration starts here. Earlier, ranks are noise."""


class Auto(CompiledSearch[ServiceSpace, WideSettings]):
    """Annealing from today's routes, with all frequencies scaled to the buses after each move."""

    settings_type = WideSettings
    default_budget = Budget(evaluations=1_000_000, seconds=60)
    migrations = 15
    saved: ClassVar = (
        *("current", "best", "table", "random", "record", "change_price"),
        *("cooling_began", "cooling_moves", "phase", "since_migration"),
    )

    def __init__(self, space: ServiceSpace, settings: WideSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        self.current, self.best = space.start.copy(), space.start.copy()
        self.table = np.full((3, len(SCORE.names or ())), math.inf)
        self.random = random_state(self.rng)
        self.record = np.ones((2, KINDS))
        self.change_price, self.cooling_began, self.cooling_moves, self.phase = 0.0, 0.0, 0, 0.0
        self.since_migration = np.zeros(2)
        self._judge = space.new_judge()
        self._longest_cooling = COOLING_MOVES * max(space.city.size, 5)

    @property
    def scores(self) -> Any:
        return self.table.view(SCORE)[:, 0].view(np.recarray)

    def begin(self) -> None:
        """The first best plan must be within the buses, which the longest headways ensure."""
        self.current = self.space.start.copy()
        self._editor = self.space.new_editor(self.current, self.random, self.space.zones[1])
        for factor in (0, 1):
            start = self.space.start
            self._score(start._replace(frequency=factor * start.frequency), CURRENT)
            self._take_trial()
        self.change_price = self._first_temperature()

    def advance(self, allowance: Allowance) -> int:
        self._editor = self.space.new_editor(self.current, self.random, self.space.zones[1])
        steps = self._follow_schedule(allowance)
        fullest = self._tune_frequencies()
        temperature = geometric(1, COOLING, self.phase) * self._first_temperature()
        prices = self._bus_prices()
        chain = Chain(
            steps, self._shares(), temperature, *prices, self.change_price, fullest > CROWDED
        )
        kept, kept_score, news = self.best.copy(), self.table[BEST].copy(), np.zeros((2, KINDS))
        anneal(self._editor, self._judge, self.current, self.best, self.scores, chain, news)
        if not chain.crowded and self.table[BEST].tolist() != kept_score.tolist():
            # The burst did not look at loads.
            self._score(self.best, BEST)
            if self.scores[BEST].overload > kept_score.view(SCORE)[0]["overload"]:
                self.best, self.table[BEST] = kept, kept_score
        self.record = MEMORY * self.record + news * [[1 / temperature], [1]]
        self.cooling_moves += steps
        self.since_migration += steps * self._energy(CURRENT), steps
        self._steer_changes(temperature)
        return steps

    def _first_temperature(self) -> float:
        nodes = max(self.space.city.size, HOTTEST_NODES)
        return float(HEAT * max(self.scores[CURRENT].minutes, 1e-6) / nodes**HEAT_POWER)

    def _follow_schedule(self, allowance: Allowance) -> int:
        """Set the phase, begin the next cooling when due, and return the moves of this burst."""
        if self.cooling_moves >= self._longest_cooling and allowance.progress < LAST_PROGRESS:
            self.cooling_began, self.cooling_moves = allowance.progress, 0
            self.begin()
        by_moves = self.cooling_moves / self._longest_cooling
        self.phase = min(
            1, phase_of(by_moves, allowance.progress, self.cooling_began, LAST_PROGRESS)
        )
        cooling = min(self._longest_cooling, self.context.evaluations or math.inf)
        steps = min(BURST_WORK / self.space.city.size, max(cooling / BURSTS_PER_COOLING, 20))
        return max(1, min(allowance.evaluations, int(steps)))

    def _score(self, routes: Routes, row: int) -> float:
        """Make these routes the trial plan, share the buses, and judge it. Returns its fullness."""
        for own, given in zip(self._editor.trial, routes, strict=True):
            np.copyto(own, given)  # type: ignore[arg-type]
        return rescore(self._editor, self._judge, self.scores[row])

    def _take_trial(self) -> None:
        self.current = self._editor.trial.copy()
        self._judge.costs[:] = self._judge.trial_costs
        keep_if_best(self.current, self._editor.limits.buses, self.best, self.scores)

    def _energy(self, row: int) -> float:
        return float(self.scores[row].minutes + OVERLOAD_MINUTES * self.scores[row].overload)

    def _tune_frequencies(self) -> float:
        """Judge the current plan afresh, and try the square-root rule. Returns its fullness."""
        fullest = self._score(self.current, CURRENT)
        self._take_trial()
        lines, others, routes = self._judge.lines, self._judge.other_lines, self.current
        planned = slice(others, lines.used[0])
        slots = lines.route[planned].astype(int) - others
        benefit = np.bincount(slots, self._judge.loads.benefit[planned], len(routes.cycle))
        self._bus_price = float(benefit @ routes.frequency / self._editor.limits.buses)
        if self.space.settings.headway_choices or not self._bus_price:
            return fullest
        worth = benefit / (self._bus_price * routes.cycle.clip(1e-9))
        step = worth.clip(0.25, 4) ** (0.5 * self.rng.random())
        fuller = self._score(routes._replace(frequency=routes.frequency * step), TRIAL)
        if self._energy(TRIAL) < self._energy(CURRENT):
            self.table[CURRENT] = self.table[TRIAL]
            self._take_trial()
            return fuller
        self._editor.trial.frequency[:] = routes.frequency
        return fullest

    def _bus_prices(self) -> tuple[float, float]:
        """Both start near what a bus is worth, and part as the plan cools."""
        if not self.space.settings.headway_choices:
            return 0.0, 0.0
        now, price = self.scores[CURRENT], max(self._bus_price, 1e-9)
        price += OVERLOAD_MINUTES * now.overload / now.buses
        return price * geometric(1.2, 10, self.phase**2), price * 0.9 * (1 - self.phase**2)

    def _shares(self) -> np.typing.NDArray[np.float64]:
        useful = np.ones(KINDS)
        useful[ONE_SIDE], useful[RESTORE] = (
            self.space.settings.one_way,
            bool(self.space.rules.today),
        )
        if self.space.settings.most_changes == 0:
            useful = np.eye(KINDS)[RETIME]
        merit = useful * np.sqrt((self.record[0] + 1e-9) / self.record[1].clip(1))
        return np.asarray(EVEN_PART * useful / useful.sum() + (1 - EVEN_PART) * merit / merit.sum())

    def _steer_changes(self, temperature: float) -> None:
        due = (self.space.settings.most_changes or 0) * self.phase / CHANGES_PHASE
        if due and self.phase < CHANGES_PHASE:
            factor = 1.3 if self.scores[CURRENT].changes > due + 1 else 0.8
            self.change_price = min(max(self.change_price * factor, temperature), 20 * temperature)
        else:
            self.change_price = 0.0

    def standing(self) -> Standing:
        now, best = self.scores[CURRENT], self.scores[BEST]
        return Standing(float(now.minutes), float(best.minutes), not best.overload)

    def best_solution(self) -> Solution:
        space = self.space
        return solution_of(space.city.network, space.services_in(self.best), space.settings.one_way)

    def emigrant(self) -> Any:
        """The plan, ranked by its recent mean: the cost of the moment is mostly noise."""
        if self.cooling_began or not self.since_migration[1]:
            return None
        mean = self.since_migration[0] / self.since_migration[1]
        return [mean, self.context.island, list(self.current)]

    def immigrate(self, emigrants: list[Any]) -> None:
        self.since_migration[:] = 0
        ranked = sorted(filter(None, emigrants), key=lambda message: message[:2])
        own = next((each[:2] for each in ranked if each[1] == self.context.island), None)
        ahead = donors(ranked, own, lambda each: each[:2]) if own else []
        if ahead and self.phase >= MIGRATION_PHASE:
            self.current = Routes(*ahead[len(ranked) - 1 - len(ahead)][2]).copy()
