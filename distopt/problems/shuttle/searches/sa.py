"""`sa`: the simulated annealing of Kuo, Luo and Wang (2013)."""

from typing import Annotated

import numpy as np
from pydantic import Field

from distopt.core.evaluation import Solution
from distopt.core.settings import Budget, Interval
from distopt.problems.shuttle.kernels.sa import (
    DEMAND,
    UNSERVED,
    Counts,
    Routes,
    Rules,
    Work,
    anneal,
    count_routes,
)
from distopt.problems.shuttle.solutions import solution_of
from distopt.problems.shuttle.space import ShuttleSpace
from distopt.problems.shuttle.walks import Walk, shortest_loop
from distopt.search.base import Context, SearchSettings
from distopt.search.compiled import Allowance, CompiledSearch, Standing
from distopt.search.kernels import random_state

NODES_PER_BURST = 2_000_000
"""An iteration may look at every node. This keeps a burst short, so that stops come promptly."""

Share = Annotated[float, Field(ge=0, le=1)]


class AnnealingSettings(SearchSettings):
    """The keys of `sa`. The defaults are the levels that the paper's Taguchi study chose."""

    start_range: Interval[Share] = (0.7, 0.8)
    section_links: int = Field(5, ge=1, le=10**9)
    switch_every: int = Field(25, ge=1, le=10**9)
    initial_temperature: float = Field(8.0, gt=0)
    final_temperature: float = Field(2.0, gt=0)


class Annealing(CompiledSearch[ShuttleSpace, AnnealingSettings]):
    """The paper's simulated annealing on walks, with the cooling of Lundy and Mees."""

    settings_type = AnnealingSettings
    default_budget = Budget(evaluations=10_000)
    saved = ("routes", "counts", "best", "random", "iteration")

    def __init__(self, space: ShuttleSpace, settings: AnnealingSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        self.network = network = space.reach.network
        self.groundwork = space.groundwork
        self.rules = Rules(*(getattr(settings, name) for name in Rules._fields))
        nodes = network.node_count
        self.routes, self.best = self._no_routes(), self._no_routes()
        self.counts = Counts(np.zeros(network.street_count, np.int64), np.zeros(nodes, np.int64))
        self.work = Work(np.empty(2 * nodes, np.int64), np.empty(nodes, np.bool_))
        self.random = random_state(self.rng)
        self.iteration = 0

    def _no_routes(self) -> Routes:
        network = self.network
        streets = np.zeros((network.routes, self.groundwork.longest_walk), np.int32)
        unserved = network.required_stop.sum() + network.required_street.sum()
        return Routes(streets, np.zeros(network.routes, np.int64), np.array([0.0, unserved]))

    def begin(self) -> None:
        for route in range(self.network.routes):
            walk = self._start()
            self.routes.streets[route, : len(walk)] = walk
            self.routes.lengths[route] = len(walk)
        count_routes(self.network, self.routes, self.counts)
        self.best = Routes._make(array.copy() for array in self.routes)

    def _start(self) -> Walk:
        """There and back to a node in the start range, or else to one of those nearest to it."""
        turns, total_c = self.groundwork.turns, self.groundwork.turn_c
        if not len(turns):
            return shortest_loop(self.network)
        low, high = (share * total_c.max() for share in self.settings.start_range)
        miss = np.maximum(np.maximum(low - total_c, total_c - high), 0)
        nearest = turns[miss == miss.min()]
        back = self.groundwork.tree.way_home(nearest[self.rng.integers(len(nearest))])
        return back[::-1] + back

    def advance(self, allowance: Allowance) -> int:
        paths, nodes = self.groundwork.paths, self.network.node_count
        # An iteration that has to grow its tree takes about a hundred times as long.
        effort = nodes if len(paths.roots) == nodes else 100 * nodes
        iterations = min(allowance.evaluations, max(1, NODES_PER_BURST // effort))
        # The final temperature belongs to the last iteration, not to the one after it.
        stretch = 1 / (1 - allowance.progress_step) if allowance.progress_step < 1 else 1.0
        anneal(
            self.network,
            paths,
            self.rules,
            self.routes,
            self.counts,
            self.best,
            self.work,
            self.random,
            self.trace,
            self.iteration,
            iterations,
            allowance.progress * stretch,
            allowance.progress_step * stretch,
        )
        self.iteration += iterations
        return iterations

    def standing(self) -> Standing:
        current, best = self.routes.score, self.best.score
        return Standing(float(current[DEMAND]), float(best[DEMAND]), not best[UNSERVED])

    def best_solution(self) -> Solution:
        rows = zip(self.best.streets, self.best.lengths, strict=True)
        return solution_of(self.space.reach, [row[:length].tolist() for row, length in rows])
