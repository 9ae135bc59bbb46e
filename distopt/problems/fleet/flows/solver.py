"""The best plan if batteries never ran out, and a bound for any plan, step by step.

1. With all depots as one commodity the flow is whole, and is solved by the simplex method. Unless
   vehicles must return to their own depots, that is the optimum.
2. Otherwise its duals start the scaling, which cools towards the linear bound of all commodities.
3. Each rounding gives every trip a depot by reinforcement, and each depot's trips their blocks.
4. Branch and bound searches the columns of least slack, and twice as many the next time.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from distopt.problems.fleet.flows import duals as dual
from distopt.problems.fleet.flows.scaling import Scaling
from distopt.problems.fleet.kernels.potentials import Potentials
from distopt.problems.fleet.needs import peak_vehicles, vehicles_for_energy
from distopt.problems.fleet.proof.network import within_reach
from distopt.problems.fleet.schedules import BestSchedule, housed
from distopt.problems.fleet.space import FleetSpace
from distopt.search.parts import Part

if TYPE_CHECKING:
    from distopt.problems.fleet.flows.model import FlowModel

FIRST_REGULARISATION, LAST_REGULARISATION, FALL = 0.1, 0.0007, 0.95
"""In typical deadheads, and the fall in a round. A lower end hardly lifts the bound any more."""

ROUNDING_REGULARISATION = (0.003, 0.012)
"""Each rounding draws its own. With less the flow is slow to follow; with more it is blurred."""

FIRST_REWARD, LAST_REWARD, REWARD_GROWTH = 1.5, 60.0, (1.008, 1.02)
"""What a trip's whole flow earns its commodity, in regularisations, and the growth in a round.

Trips begin to settle at about 3, and nearly all have by 20. Faster growth leaves frustrated ones.
"""

HASTY_GROWTH = 1.03
"""For the first rounding, so that a short run has a good plan too."""

REWARD_NOISE = 0.1
"""Breaks the ties between depots, so that roundings differ."""

DECIDED = 0.9
"""The share of a trip's flow that settles its depot."""

ROUNDINGS_PER_SEARCH = 3
"""Branch and bound takes about as long as several roundings, and gains from their best plan."""

FIRST_COLUMNS, MOST_COLUMNS, COLUMNS_PER_TRIP = 3_000, 200_000, 30
"""For the first branch and bound; the limit; and for the blocks of trips whose depots are given."""

NODES = 500
"""Ends a branch and bound at a point that no clock decides."""

EVALUATIONS_PER_ROUND, EVALUATIONS_PER_FLOW = 10, 20
"""How work counts against a budget. A branch and bound counts one for each column."""

NO_LIMIT = 1e300


class FlowSolver(Part):
    """The work on the flow. `best` is its best plan, and `bound` holds with batteries too.

    `stage` is the next step: "flow", "cool", "round", "branch", or "done". The duals of `root` are
    those that each rounding starts from, and those of `proof` gave the best bound.
    """

    saved = (
        *("best", "stage", "bound", "hopeless", "scaling", "root", "proof"),
        *("rewards", "reward", "growth", "roundings", "columns"),
    )

    def __init__(self, space: FleetSpace, rng: np.random.Generator, branching: bool) -> None:
        self.space, self.instance, self.rng = space, space.instance, rng
        self.branching, instance = branching, space.instance
        self.best, self.scaling = BestSchedule(instance), Scaling(instance)
        self.stage = "flow" if within_reach(instance) else "done"
        self.hopeless = self.fewest > len(instance.vehicle_costs)
        self.bound = instance.trip_minutes + math.fsum(instance.vehicle_costs[: self.fewest])
        self.root = self.proof = self.scaling.duals
        self.rewards, self.reward, self.growth = np.empty((0, 0)), 0.0, 0.0
        self.roundings, self.columns = 0, FIRST_COLUMNS

    @cached_property
    def fewest(self) -> int:
        return max(peak_vehicles(self.instance), vehicles_for_energy(self.instance))

    def advance(self, seconds: float) -> int:
        """Take one step, and return what it counts in evaluations."""
        steps = {"flow": self._flow, "cool": self._cool, "round": self._round}
        count = steps.get(self.stage, self._branch)(seconds)
        if math.isfinite(self.bound):
            self.bound = self.instance.least_cost_from(self.bound)
        self.hopeless |= math.isinf(self.bound)
        if self.hopeless or self.best.meets(self.bound):
            self.stage = "done"
        return count

    def _model(self, commodities: int) -> "FlowModel":
        from distopt.problems.fleet.flows.model import FlowModel

        return FlowModel(self.instance, self.space.graph, commodities, self.fewest)

    def _prove(self, duals: Potentials, rise: float = 0.0) -> dual.Proof:
        proof = dual.prove(self.instance, self.space.graph, duals, self.fewest, rise)
        self.bound = max(self.bound, proof.bound)
        return proof

    def _flow(self, seconds: float) -> int:
        instance, graph = self.instance, self.space.graph
        duals, solved = self._model(1).relax(seconds)
        self.bound = max(self.bound, solved.bound)
        if duals is None or solved.schedule is None:
            return EVALUATIONS_PER_FLOW
        self._prove(duals)
        self.best.offer(
            housed(instance, solved.schedule.after) if instance.homes.same else solved.schedule
        )
        if solved.bound > -math.inf:
            self.stage = "done"
        if instance.homes.same and solved.bound > -math.inf:
            self.proof = dual.for_commodities(graph, duals, graph.depots)
            self.scaling.start(self.proof, FIRST_REGULARISATION * instance.typical_deadhead)
            small = dual.count_within(graph, self.proof, NO_LIMIT) <= FIRST_COLUMNS
            self.stage = "branch" if small else "cool"
        return EVALUATIONS_PER_FLOW

    def _cool(self, seconds: float) -> int:
        scaling, unit = self.scaling, self.instance.typical_deadhead
        scaling.regularisation *= FALL
        scaling.improve(self.space.graph)
        if scaling.regularisation >= ROUNDING_REGULARISATION[1] * unit:
            self.root = Potentials(scaling.duals.enter.copy(), scaling.duals.leave.copy())
        if scaling.regularisation < LAST_REGULARISATION * unit:
            self.proof = Potentials(scaling.duals.enter.copy(), scaling.duals.leave.copy())
            self._slack()
            self._begin_rounding()
        return EVALUATIONS_PER_ROUND

    def _slack(self) -> dual.Proof:
        # Regularised duals lie about one regularisation below what a trip is worth.
        return self._prove(self.proof, LAST_REGULARISATION * self.instance.typical_deadhead)

    def _begin_rounding(self) -> None:
        unit, shape = self.instance.typical_deadhead, (self.instance.size, self.space.graph.depots)
        self.scaling.start(self.root, self.rng.uniform(*ROUNDING_REGULARISATION) * unit)
        self.rewards, self.reward = np.zeros(shape), FIRST_REWARD
        self.growth = self.rng.uniform(*REWARD_GROWTH) if self.roundings else HASTY_GROWTH
        self.stage = "round"

    def _round(self, seconds: float) -> int:
        scaling, graph = self.scaling, self.space.graph
        scaling.improve(graph)
        if scaling.shares.max(axis=1).min() < DECIDED and self.reward < LAST_REWARD:
            self.reward *= self.growth
            noise = REWARD_NOISE * self.rng.random(self.rewards.shape)
            change = (self.reward * scaling.shares + noise - self.rewards) / 2
            scaling.reinforce(graph, change)
            self.rewards += change
            return EVALUATIONS_PER_ROUND
        self._schedule_by_depot(seconds)
        self.roundings += 1
        if self.branching and self.roundings % ROUNDINGS_PER_SEARCH == 0:
            self.stage = "branch"
        else:
            self._begin_rounding()
        return EVALUATIONS_PER_FLOW

    def _schedule_by_depot(self, seconds: float) -> None:
        """With each trip at its likeliest depot, the commodities are flows apart."""
        graph, shares = self.space.graph, self.scaling.shares
        elsewhere = np.arange(graph.depots) != shares.argmax(axis=1)[:, None]
        duals = Potentials(self.scaling.duals.enter.copy(), self.scaling.duals.leave.copy())
        for each in duals:
            each[graph.trip_nodes] += np.where(elsewhere, -np.inf, 0)
        limit = dual.limit_for(
            graph, duals, self.instance.vehicle_price, COLUMNS_PER_TRIP * len(shares)
        )
        columns = dual.columns_within(graph, duals, limit)
        # With every pull-out and pull-in there is always a plan.
        at_depots = np.flatnonzero((graph.tail < graph.depots) | (graph.head >= graph.first_sink))
        tails, heads = graph.tail[at_depots], graph.head[at_depots]
        own = dual.Columns(
            at_depots, np.where(tails < graph.depots, tails, heads - graph.first_sink)
        )
        columns = columns.joined(own.where(np.isfinite(dual.reduced_costs(graph, duals, own))))
        if schedule := self._model(graph.depots).solve_apart(columns, seconds):
            self.best.offer(schedule)

    def _branch(self, seconds: float) -> int:
        graph, proof, cutoff = self.space.graph, self._slack(), self.best.feasible_cost
        wanted = min(cutoff - proof.bound + 1e-6, NO_LIMIT)
        limit = dual.limit_for(graph, proof.slack, wanted, self.columns)
        columns = dual.columns_within(graph, proof.slack, limit)
        solved = self._model(graph.depots).solve_whole(columns, cutoff, NODES, seconds)
        if solved.schedule:
            self.best.offer(solved.schedule)
        others = math.inf if limit == NO_LIMIT else proof.bound + limit
        self.bound = max(self.bound, min(solved.bound, others))
        self.columns = min(2 * self.columns, MOST_COLUMNS)
        if len(self.root.enter):
            self._begin_rounding()
        else:
            self.stage = "cool"
        return len(columns.arc) // 2 + 1
