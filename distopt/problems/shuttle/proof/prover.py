"""Branch and cut on HiGHS, in steps that tighten the bound until it equals the best plan.

First the linear relaxation gathers cuts. Then the integer model is asked for a better plan, again
and again with cuts against loops that came out in pieces. If several routes cannot share out the
pooled optimum, the model with separate routes has the last word.

Each step builds its model afresh from the saved state and is limited by a count of the solver's
work, so the steps are the same wherever a run is interrupted.
"""

import math
import time
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from distopt.core.arrays import Flags, Floats, as_graph
from distopt.problems.shuttle.model import CENTRE, Network
from distopt.problems.shuttle.proof.cuts import Cut, connection_cuts
from distopt.problems.shuttle.proof.formulation import Formulation, Programme, iteration_work
from distopt.problems.shuttle.proof.relaxation import Relaxation, tighten
from distopt.problems.shuttle.walks import Passes
from distopt.search.highs import Status, has_solution, solve_integer
from distopt.search.parts import Part

COLUMN_WORK = 1000
"""The work charged for each free column of a solve, for what simplex iterations do not count."""

FIRST_NODE_LIMIT = 100
"""Low, since early answers are often in pieces and will be cut off. It grows when it is reached."""

NEARBY_NODE_LIMIT = 20
"""A neighbourhood needs no proof, so many brief solves are preferred to one deep one."""

NEARBY_STREETS = (40, 200)
"""The range of streets freed round a node. Fewer seldom hold a better loop; more solve slowly."""

DISPUTED_STREETS = (50, 400)
"""The range of streets freed where the relaxation and the plan disagree, as in RINS."""

MOST_WITNESSES = 20
"""Cuts for each detached piece. With one the piece returns a street shorter; more add rows."""


class Outcome(NamedTuple):
    """One solve. No plan that it was open to beats `bound`. `faults` cut its last answer off."""

    optimal: bool
    bound: float
    faults: int


class Prover(Part):
    """The state of a proof: its relaxation, its cuts and its bounds.

    `best` is always the demand of the best known plan, or minus infinity without one.

    `answer` is the latest of any model, as `choices[route, k, street]`. The proof is `closed` once
    no plan can beat the better of that answer and the best.
    """

    saved = ("relaxation", "integer_bound", "integer_work", "node_limit", "routes", "closed")

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self.network = formulation.network
        self.relaxation = Relaxation.unsolved(formulation)
        self.integer_bound = math.inf
        self.integer_work = 0.0
        self.node_limit = FIRST_NODE_LIMIT
        self.routes = 1
        self.closed = False
        self.answer: Floats | None = None

    @property
    def bound(self) -> float:
        """It holds for every plan, and is minus infinity if there is none."""
        return min(self.relaxation.bound, self.integer_bound)

    @property
    def work(self) -> float:
        return self.relaxation.work + self.integer_work

    def settles(self, best: float) -> bool:
        return self.closed or self.bound < self._target(best)

    def open_choices(self, best: float) -> int:
        """The size of the integer model that `advance` would solve."""
        if self.routes > 1:
            return self.formulation.width * self.routes
        return self.formulation.width - int(self._decided(best).sum())

    def advance(self, best: float, seconds: float) -> None:
        self.answer = None
        if not self.relaxation.done:
            self.relaxation = tighten(
                self.formulation, self.relaxation, self._target(best), seconds
            )
            self.answer = self.relaxation.choices[None]
            return
        programme = self._pooled(best) if self.routes == 1 else self._separate()
        outcome = self._solve(programme, self.routes, best, self.node_limit, seconds)
        self.integer_bound = min(self.integer_bound, max(best, outcome.bound))
        if not outcome.optimal:
            self.node_limit = min(self.node_limit * (2 if outcome.faults else 4), 2**30)
        elif not outcome.faults and self.routes < self.network.routes:
            self.routes, self.node_limit = self.network.routes, FIRST_NODE_LIMIT
        elif not outcome.faults:
            self.closed = True

    def look_nearby(
        self, passes: Passes, best: float, seconds: float, rng: np.random.Generator
    ) -> None:
        """Seek a better single loop that differs from `passes` in few streets; prove nothing."""
        deadline, whole = time.monotonic() + seconds, self.relaxation
        taken = np.arange(1, 4)[:, None] == passes
        disputed = np.abs(whole.choices - taken).max(axis=0) > 1e-6
        fixed = np.tile(~_streets_to_free(self.network, passes, disputed, rng), 3)
        base, target = self.formulation.pooled().fixing(fixed, taken.ravel()), self._target(best)
        # Cuts that the neighbourhood calls for serve it alone, and are dropped afterwards.
        self.relaxation = whole._replace(recent_bounds=[], work=0.0)
        self.relaxation = tighten(self.formulation, self.relaxation, target, seconds, base)
        self.answer = None
        if self.relaxation.bound >= target:
            programme = self._pooled(best).fixing(fixed, taken.ravel())
            self._solve(programme, 1, best, NEARBY_NODE_LIMIT, deadline - time.monotonic())
        self.integer_work += self.relaxation.work
        self.relaxation = whole

    def _target(self, best: float) -> float:
        """All better plans collect at least this."""
        step = self.formulation.step
        return max(best, -step) + 0.99 * step

    def _decided(self, best: float) -> Flags:
        """The choices that no better plan makes otherwise than the relaxation does."""
        bounds = self.relaxation.recent_bounds or [math.inf]
        return np.abs(self.relaxation.reduced_demand) > bounds[-1] - self._target(best)

    def _with_cuts(self) -> Programme:
        pool = self.relaxation.pool
        return self.formulation.pooled().with_rows(pool.rows(self.formulation.width), pool.limits)

    def _pooled(self, best: float) -> Programme:
        return self._with_cuts().fixing(self._decided(best), self.relaxation.reduced_demand > 0)

    def _separate(self) -> Programme:
        pool, programme = self.relaxation.pool, self.formulation.separate()
        # A cut that an idle route would break speaks of required stops: it binds all together.
        cuts, own = pool.rows(self.formulation.width), pool.limits >= 0
        rows = sparse.block_diag([cuts[own]] * self.routes, "csr")
        programme = programme.with_rows(rows, np.tile(pool.limits[own], self.routes))
        rows = sparse.hstack([cuts[~own]] * self.routes, "csr")
        programme = programme.with_rows(rows, pool.limits[~own])
        ceiling = (self.bound + self.formulation.step / 10) / self.formulation.unit
        return programme.with_rows(sparse.csr_array([programme.worth]), np.array([ceiling]))

    def _solve(
        self, programme: Programme, routes: int, best: float, node_limit: int, seconds: float
    ) -> Outcome:
        formulation, unit = self.formulation, self.formulation.unit
        model = programme.on_highs(
            objective_bound=-(self._target(best) - formulation.step / 2) / unit,
            mip_abs_gap=formulation.step / unit / 2,
            mip_max_nodes=node_limit,
            mip_improving_solution_save=True,
            mip_allow_restart=False,
            mip_heuristic_run_feasibility_jump=False,
        )
        formulation.make_whole(model, routes)
        status, info = solve_integer(model, seconds), model.getInfo()
        iterations = max(0, info.simplex_iteration_count)
        free = np.count_nonzero(programme.lowest < programme.highest)
        self.integer_work += COLUMN_WORK * free + 3 * iteration_work(model) * (100 + iterations)
        if status in (Status.kInfeasible, Status.kObjectiveBound):
            return Outcome(True, -math.inf, 0)
        found = [saved.col_value for saved in model.getSavedMipSolutions()]
        found += [model.getSolution().col_value] if has_solution(model) else []
        # Despite its cutoff, HiGHS may hand back plans that are no better.
        columns, least = len(programme.worth), self._target(best) - formulation.step / 2
        found = [values for values in found if programme.worth @ values[:columns] * unit >= least]
        bounded = status in (Status.kOptimal, Status.kSolutionLimit, Status.kTimeLimit)
        bound = formulation.round_down(-info.mip_dual_bound * unit) if bounded else math.inf
        return Outcome(status == Status.kOptimal, bound, self._cut_off(found, routes))

    def _cut_off(self, found: list[list[float]], routes: int) -> int:
        """Add cuts against the answers that are no loops. Returns the number against the last."""
        cuts: dict[bytes, Cut] = {}
        faults: list[Cut] = []
        for values in found:
            self.answer = np.rint(values[: routes * self.formulation.width]).reshape(routes, 3, -1)
            faults = [cut for choices in self.answer for cut in self._faults(choices, routes)]
            cuts |= {cut.columns.tobytes(): cut for cut in faults}
        self.relaxation = self.relaxation.with_cuts(list(cuts.values()))
        return len(faults)

    def _faults(self, choices: Floats, routes: int) -> list[Cut]:
        network = self.network
        cuts = list(connection_cuts(network, choices, routes == 1, MOST_WITNESSES))
        minutes = (np.outer([1, 2, 3], network.minutes) * choices).sum()
        if minutes > network.limit_minutes * network.routes / routes:
            # Over the limit, but within the solver's tolerance.
            taken = np.flatnonzero(choices)
            cuts.append(Cut(taken, np.ones(len(taken)), len(taken) - 1.0))
        return cuts


def _streets_to_free(
    network: Network, passes: Passes, disputed: Flags, rng: np.random.Generator
) -> Flags:
    """The streets round a random node of a loop, and the nearest of the disputed."""
    middle = rng.choice(np.append(network.ends[passes > 0], CENTRE))
    weights = rng.uniform(1, 2, network.street_count)
    away = dijkstra(as_graph(network.ends, weights, network.node_count), False, middle)
    nearest = np.argsort(away[network.ends].sum(axis=1), kind="stable")
    free = np.zeros(network.street_count, np.bool_)
    free[nearest[: rng.integers(*NEARBY_STREETS)]] = True
    free[nearest[disputed[nearest]][: rng.integers(*DISPUTED_STREETS)]] = True
    return free
