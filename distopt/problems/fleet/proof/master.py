"""The restricted master problem: set partitioning over a pool of routes, by HiGHS's simplex."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, eye_array

from distopt.core.arrays import Flags, Floats, Integers
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.proof.branching import LINK, VEHICLES, decided_links
from distopt.problems.fleet.proof.columns import Columns
from distopt.search.highs import (
    AT_LOWER,
    BASIC,
    Status,
    add_columns,
    add_rows,
    new_model,
    read_basis,
    set_basis,
    solve_linear,
)

PIVOTS_PER_SOLVE = 2000
"""Cuts a long solve into steps, so that a burst can end at a point that no clock decides."""

CHOOSE_PRIMAL_OR_DUAL = 0
"""HiGHS's code for its own choice: new routes suit the primal simplex, and branches the dual."""

MOVES_PER_PIVOT_AND_ENTRY = 0.04
"""A rough rate from pivots to moves of the annealing, so that work is counted without a clock."""


class Basis(NamedTuple):
    """HiGHS's status of each row, of each row's artificial variable, and of each route."""

    rows: Integers
    artificials: Integers
    routes: Integers


class Optimum(NamedTuple):
    """A solution of the master. `short` tells that the routes alone do not meet the rows."""

    cost: float
    shares: Floats
    duals: Floats
    short: bool


class Master:
    """The restricted master problem, with the rows of `Columns.matrix`.

    Each row has a dear artificial variable, so that it can always be met.
    """

    def __init__(
        self, instance: Instance, pool: Columns, tallied: list[int], basis: Basis | None
    ) -> None:
        self.instance, self.tallied = instance, list(tallied)
        self.pool, self.work = Columns.none(), 0.0
        self.rows = instance.size + len(instance.fleet.cost) + 1 + len(tallied)
        self.lower, self.upper = self._open_limits()
        self._model = new_model(
            presolve="off",
            simplex_strategy=CHOOSE_PRIMAL_OR_DUAL,
            simplex_iteration_limit=PIVOTS_PER_SOLVE,
        )
        add_rows(self._model, self.lower, self.upper)
        artificial = np.full(self.rows, instance.beyond_any_plan)
        add_columns(self._model, artificial, csc_array(eye_array(self.rows)))
        self.add(pool)
        if basis is not None:
            self._set_basis(basis)

    def add(self, columns: Columns) -> None:
        add_columns(self._model, columns.costs, columns.matrix(self.instance, self.tallied))
        self.pool = self.pool.joined(columns)

    def impose(self, decisions: Integers) -> None:
        """Replace the decisions in force."""
        size, types = self.instance.size, len(self.instance.fleet.cost)
        lower, upper = self._open_limits()
        for subject, key, least, most in decisions[decisions[:, 0] != LINK].tolist():
            row = size + (key if subject == VEHICLES else types + 1 + self.tallied.index(key))
            lower[row], upper[row] = max(lower[row], least), min(upper[row], most)
        for row in np.flatnonzero((lower != self.lower) | (upper != self.upper)).tolist():
            self._model.changeRowBounds(row, lower[row], upper[row])
        self.lower, self.upper = lower, upper
        count, most = self.pool.size, np.where(_breaking(self.pool, decisions, size), 0, np.inf)
        columns = np.arange(self.rows, self.rows + count, dtype=np.int32)
        self._model.changeColsBounds(count, columns, np.zeros(count), most)

    def solve(self, seconds: float) -> Optimum | None:
        """None if the time or the pivots ran out. The next call goes on from there."""
        status = solve_linear(self._model, seconds)
        if status not in (Status.kOptimal, Status.kIterationLimit, Status.kTimeLimit):
            self._model.clearSolver()
            status = solve_linear(self._model, seconds)
        info = self._model.getInfo()
        pivots = max(info.simplex_iteration_count, 0) + 10
        self.work += MOVES_PER_PIVOT_AND_ENTRY * pivots * (len(self.pool.trips) + 50 * self.rows)
        if status != Status.kOptimal:
            return None
        solution = self._model.getSolution()
        values, duals = np.array(solution.col_value), np.array(solution.row_dual)
        short = bool(values[: self.rows].sum() > 1e-6)
        return Optimum(info.objective_function_value, values[self.rows :], duals, short)

    def bound(self, duals: Floats) -> float:
        """What duals prove, if no route is negative under them."""
        return float(duals @ np.where(duals > 0, self.lower, self.upper))

    def basis(self) -> Basis | None:
        if (statuses := read_basis(self._model)) is None:
            return None
        columns, rows = statuses
        return Basis(rows, columns[: self.rows], columns[self.rows :])

    def _set_basis(self, saved: Basis) -> None:
        """Rows that are new since it was saved enter the basis."""
        new = self.rows - len(saved.rows)
        columns = [*saved.artificials.tolist(), *[AT_LOWER] * new, *saved.routes.tolist()]
        set_basis(self._model, columns, [*saved.rows.tolist(), *[BASIC] * new])

    def _open_limits(self) -> tuple[Floats, Floats]:
        size, available = self.instance.size, self.instance.fleet.available
        lower, upper = np.zeros(self.rows), np.full(self.rows, float(size))
        lower[:size] = upper[:size] = 1
        upper[size : size + len(available)] = available
        return lower, upper


def _breaking(pool: Columns, decisions: Integers, depot: int) -> Flags:
    """Which routes take a banned link, or part the trips of a forced one."""
    links, (after, before) = pool.links(depot), np.full((2, depot + 1), -1)
    for tail, head in decided_links(decisions, depot, 1):
        after[tail], before[head] = head, tail
    after[depot] = before[depot] = -1
    banned = decisions[(decisions[:, 0] == LINK) & (decisions[:, 2] == 0), 1]
    broken = np.isin(links.keys(depot), banned)
    broken |= (after[links.tail] >= 0) & (after[links.tail] != links.head)
    broken |= (before[links.head] >= 0) & (before[links.head] != links.tail)
    return np.bincount(links.route[broken], minlength=pool.size) > 0
