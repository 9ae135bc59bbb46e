"""The linear relaxation of the pooled model, tightened by the cutting-plane method."""

import math
import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from distopt.core.arrays import Floats
from distopt.problems.shuttle.proof.cuts import Cut, Pool, connection_cuts, parity_cuts
from distopt.problems.shuttle.proof.formulation import Formulation, Programme, iteration_work
from distopt.search.highs import (
    BASIC,
    Model,
    Status,
    add_rows,
    read_basis,
    set_basis,
    set_options,
    solve_linear,
)

STEP_WORK = 1_500_000
"""The work of a step. A smaller one rebuilds the model more often; a larger delays checkpoints."""

ROUND_WORK = 10_000
"""The work charged for finding the cuts of a round, which simplex iterations do not count."""

STALL_ROUNDS = 10
"""Progress is judged over this many rounds, since single rounds often gain nothing."""

STALL_SHARE = 0.02
"""Once those rounds close less than this share of the gap, branching takes over."""

IDLE_ROOM = 0.1
"""A cut with more slack than this may be dropped. Closer ones would soon be needed again."""

DEVEX_PRICING = 1
"""HiGHS's code for Devex pricing, whose weights are cheap to set up in a rebuilt model."""


class Relaxation(NamedTuple):
    """Where the relaxation stands. It is `done` once further cuts gain next to nothing.

    `choices`, `reduced_demand` and the last of `recent_bounds` belong to the latest optimal answer.
    `bound` is minus infinity if there is no plan at all.
    """

    pool: Pool
    basis: NDArray[np.int8]
    choices: Floats
    reduced_demand: Floats
    recent_bounds: list[float]
    bound: float
    work: float = 0.0
    done: bool = False

    @classmethod
    def unsolved(cls, formulation: Formulation) -> "Relaxation":
        zeros, bound = np.zeros((3, formulation.network.street_count)), formulation.knapsack_bound()
        return cls(Pool.of([]), np.zeros(0, np.int8), zeros, zeros.ravel(), [], bound)

    def with_cuts(self, cuts: list[Cut]) -> "Relaxation":
        rows = np.full(len(cuts) if len(self.basis) else 0, BASIC, np.int8)
        return self._replace(pool=self.pool.extended(cuts), basis=np.append(self.basis, rows))


def tighten(
    formulation: Formulation,
    state: Relaxation,
    target: float,
    seconds: float,
    base: Programme | None = None,
) -> Relaxation:
    """Solve and cut for a fixed amount of work, or until the bound is below `target`.

    `base` is the pooled model unless it is given. If it fixes choices, only the cuts hold for all.
    """
    deadline, last_work = time.monotonic() + seconds, state.work + STEP_WORK
    network, base = formulation.network, base or formulation.pooled()
    programme = base.with_rows(state.pool.rows(formulation.width), state.pool.limits)
    model = programme.on_highs(presolve="off", simplex_dual_edge_weight_strategy=DEVEX_PRICING)
    if statuses := state.basis.tolist():
        set_basis(model, statuses[: model.getNumCol()], statuses[model.getNumCol() :])
    while state.work < last_work and time.monotonic() < deadline:
        effort = iteration_work(model)
        set_options(model, simplex_iteration_limit=max(1000, int(STEP_WORK / effort)))
        status = solve_linear(model, deadline - time.monotonic())
        work = ROUND_WORK + effort * (30 + model.getInfo().simplex_iteration_count)
        state = _read(formulation, state._replace(work=state.work + work), model, programme)
        if status != Status.kOptimal:
            state = state._replace(done=status not in (Status.kIterationLimit, Status.kTimeLimit))
            break
        cuts = [*connection_cuts(network, state.choices), *parity_cuts(network, state.choices)]
        if not cuts or state.bound < target or _stalled(state.recent_bounds, target):
            state = state._replace(done=True)
            break
        pool = Pool.of(cuts)
        rows = pool.rows(formulation.width)
        add_rows(model, np.full(len(cuts), -math.inf), pool.limits, rows)
        programme = programme.with_rows(rows, pool.limits)
    return _without_idle_cuts(state, model, programme, len(base.limits))


def _read(
    formulation: Formulation, state: Relaxation, model: Model, programme: Programme
) -> Relaxation:
    """Any prices on the rows give a bound, so an unfinished solve gives one too."""
    solution, status, unit = model.getSolution(), model.getModelStatus(), formulation.unit
    if status == Status.kInfeasible:
        return state._replace(bound=-math.inf)
    if not solution.dual_valid:
        return state
    prices = np.maximum(-np.array(solution.row_dual), 0)
    reduced = programme.worth - programme.rows.T @ prices
    earned = reduced * np.where(reduced > 0, programme.highest, programme.lowest)
    bound = unit * (math.fsum(prices * programme.limits) + math.fsum(earned))
    state = state._replace(bound=min(state.bound, formulation.round_down(bound)))
    if status != Status.kOptimal:
        return state
    return state._replace(
        choices=np.reshape(solution.col_value, (3, -1)).clip(0, 1),
        reduced_demand=unit * reduced,
        recent_bounds=[*state.recent_bounds[-STALL_ROUNDS:], bound],
    )


def _stalled(bounds: list[float], target: float) -> bool:
    if len(bounds) <= STALL_ROUNDS:
        return False
    return bounds[0] - bounds[-1] <= STALL_SHARE * min(bounds[-1] - target, 0.05 * bounds[-1])


def _without_idle_cuts(
    state: Relaxation, model: Model, programme: Programme, first_cut: int
) -> Relaxation:
    """A cut with room to spare only slows the solver down. It comes back if it is missed."""
    if (statuses := read_basis(model)) is None:
        return state
    columns, rows = (side.astype(np.int8) for side in statuses)
    room = programme.limits - programme.rows @ state.choices.ravel()
    kept = (room <= IDLE_ROOM) | (rows != BASIC)
    kept[:first_cut] = True
    cuts = np.flatnonzero(kept)[first_cut:]
    own = programme.rows[cuts]
    pool = Pool(own.data, own.indices, own.indptr, programme.limits[cuts])
    return state._replace(pool=pool, basis=np.concatenate([columns, rows[kept]]))
