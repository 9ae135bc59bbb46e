"""What a model-based search has heard so far, as tables with a row for each scored plan."""

from collections.abc import Mapping

import numpy as np

from distopt.core.arrays import Flags, Floats, Integers
from distopt.core.evaluation import Evaluation, Sense, costs, shortfall
from distopt.core.fronts import crowding_distances, non_dominated
from distopt.search.parts import Part

PENALTY_GAP = 1000
"""Costs this many times further from the best than all below them are penalties, and no slope."""

EARLY_ROWS = 20
LARGEST = 1e100
"""Beyond this a cost counts as infinite, and squares cannot overflow."""


class History(Part):
    """`costs` has a column for each objective and `limits` one for each constraint.

    Both are undefined (NaN) where a plan failed or has no finite figure. `shortfalls` is 0 for a
    feasible plan, and infinite for one that gave no sign of how far it is from that.
    """

    saved = ("costs", "limits", "names", "shortfalls")

    def __init__(self, sense: Sense) -> None:
        self._sense = sense
        self.costs: Floats = np.zeros((0, 1))
        self.limits: Floats = np.zeros((0, 0))
        self.names: list[str] = []
        self.shortfalls: Floats = np.zeros(0)
        self._front: Integers | None = None

    def __len__(self) -> int:
        return len(self.shortfalls)

    @property
    def objectives(self) -> int:
        return int(self.costs.shape[1])

    def add(self, evaluation: Evaluation | None) -> None:
        limits: Mapping[str, float] = evaluation.constraints if evaluation else {}
        self.names += [name for name in limits if name not in self.names]
        self.limits = _with_row(self.limits, [limits.get(name, np.nan) for name in self.names])
        self.costs = _with_row(self.costs, [*costs(evaluation, self._sense)] if evaluation else [])
        off = shortfall(evaluation.feasible, evaluation.excess) if evaluation else np.inf
        self.shortfalls = np.append(self.shortfalls, off)
        self._front = None

    def forget(self, most: int) -> Integers:
        """Keep only the best plans, the front and the latest plans. Returns their former rows."""
        third, front = most // 3, self.front()
        room = (
            np.argsort(-crowding_distances(self.costs[front]), kind="stable")
            if len(front)
            else front
        )
        latest = np.arange(len(self) - third, len(self))
        kept = [self.ranking()[: third // 2], front[room[:third]], latest]
        rows: Integers = np.unique(np.concatenate(kept))
        self.costs, self.limits = self.costs[rows], self.limits[rows]
        self.shortfalls, self._front = self.shortfalls[rows], None
        return rows

    def tie(self, row: int, other: int) -> bool:
        same = np.array_equal(self.costs[row], self.costs[other], equal_nan=True)
        return same and self.shortfalls[row] == self.shortfalls[other]

    def ranking(self) -> Integers:
        """The rows from best to worst. Of equals the latest leads, so that plateaus are crossed."""
        first = np.nan_to_num(self.costs[:, 0], nan=np.inf, posinf=np.inf)
        return np.lexsort((-np.arange(len(self)), first, self.shortfalls, np.isinf(first)))

    def gives_a_lead(self, row: int) -> bool:
        """Whether a plan has a figure to improve on: its costs, or by how much it is infeasible."""
        return bool(np.isfinite(self.costs[row]).all() or 0 < self.shortfalls[row] < np.inf)

    def sound(self) -> Flags:
        """The rows whose costs say something of the objective's shape."""
        known = ~np.isnan(self.costs.sum(axis=1))
        ruly = known & np.isfinite(self.shortfalls)
        # Until a plan keeps the rules, the costs of those that do not are all there is to follow.
        sound: Flags = ruly if ruly.any() else known
        for column in self.costs.T:
            sound &= ~(column >= _least_penalty(column[sound]))
        return sound

    def front(self) -> Integers:
        if self._front is None:
            rows = np.flatnonzero(self.sound() & (self.shortfalls == 0))
            self._front = rows[non_dominated(self.costs[rows])]
        return self._front


def _with_row(table: Floats, values: list[float]) -> Floats:
    grown = np.full((len(table) + 1, max(table.shape[1], len(values))), np.nan)
    grown[:-1, : table.shape[1]] = table
    grown[-1, : len(values)] = [value if abs(value) < LARGEST else np.nan for value in values]
    return grown


def _least_penalty(values: Floats) -> float:
    """The cost above the lowest wide gap, unless the gap is only a search's own fast progress."""
    levels = np.unique(values)
    rises = levels - levels[:1]
    for place in np.flatnonzero(rises[2:] > PENALTY_GAP * rises[1:-1]) + 2:
        below_early = values[:EARLY_ROWS].min() < levels[place]
        if (below_early and place > 2) or place == len(levels) - 1:
            return float(levels[place])
    return np.inf
