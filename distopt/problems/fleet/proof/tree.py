"""Best-first branch and price, with Wentges's smoothing of the duals, and diving."""

import heapq
import math
import time
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.problems.fleet.incumbent import Incumbent
from distopt.problems.fleet.proof.branching import (
    FRACTIONAL,
    PAIR,
    Decision,
    branches,
    decided_links,
    dive,
    plan_of,
)
from distopt.problems.fleet.proof.columns import Columns
from distopt.problems.fleet.proof.network import Network, restrict
from distopt.problems.fleet.proof.pricing import Pricer
from distopt.search.parts import Part

if TYPE_CHECKING:
    from distopt.problems.fleet.proof.master import Master, Optimum

SMOOTHING = 0.7
"""The centre's weight in pricing. With less the duals swing; with more it often finds no route."""

NODES_PER_DIVE = 20
"""More dives take work from the proof; fewer leave it without a good plan to prune by."""

DIVE_TOLERANCE = 1e-4
"""A dive proves nothing, so it skips the slow tail of the column generation."""

ROUTES_PER_TRIP = 15
"""A larger pool slows pivots and checkpoints; a smaller one has the same routes priced again."""

MOVES_PER_STEP = 20_000
"""A rough allowance for a step's work in Python, so that steps without pivots count too."""

NEGATIVE = -1e-7
"""HiGHS's own tolerance for reduced costs: it would not take in a route that gains less."""


class Node(NamedTuple):
    """A node of the tree, with a `Decision` in each row of `decisions`.

    Of equal bounds, the lowest `turn` goes first. A node that `dives` is no part of the proof: it
    fixes routes to find a plan quickly.
    """

    bound: float
    turn: int
    decisions: Integers
    dives: bool = False


class Tree(Part):
    """The branch-and-price tree: its open nodes, and the pool of routes that they share.

    `centre` is the stability centre, the duals with the best bound at `node`.
    """

    saved = (
        "pool", "tallied", "basis", "waiting", "node", "centre", "centre_bound", "root_duals",
        "root_bound", "solved", "turns", "stuck",
    )  # fmt: skip

    def __init__(self, incumbent: Incumbent) -> None:
        self.incumbent = incumbent
        self.instance = incumbent.instance
        self.pool = Columns.none()
        self.tallied: list[int] = []
        self.basis: tuple[Integers, Integers, Integers] | None = None
        self.waiting: list[Node] = []
        self.node: Node | None = None
        self.centre = self.root_duals = np.empty(0)
        self.centre_bound = self.root_bound = -math.inf
        self.solved = self.turns = 0
        self.stuck = False

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self.node = self.node and Node(*self.node)
        self.waiting = [Node(*node) for node in self.waiting]

    def open_root(self, pool: Columns, duals: Floats, bound: float) -> None:
        self.pool, self.root_duals, self.root_bound = pool, duals, bound
        self._push(self.instance.least_cost_from(bound), np.empty((0, 4), np.int64))

    @property
    def has_root(self) -> bool:
        return self.turns > 0

    @property
    def bound(self) -> float:
        """The least that a plan which the tree has not seen may cost."""
        nodes = self.waiting[:1] + ([self.node] if self.node and not self.node.dives else [])
        return min((node.bound for node in nodes), default=math.inf)

    def advance(self, network: Network, pricer: Pricer, work: float, seconds: float) -> float:
        """Search for about so much `work`, in moves. Returns the work done."""
        deadline, done = time.monotonic() + seconds, 0.0
        master, restricted = self._load(), None
        while not self.stuck and (self.node or self._next_node()):
            assert self.node
            if restricted is None:
                master, restricted = self._enter(self.node, master, network)
            node = self.node
            done += self._step(node, master, restricted, pricer, deadline - time.monotonic())
            if self.node is None or self.node.turn != node.turn:
                restricted = None
            if done >= work or time.monotonic() >= deadline:
                break
        self._store(master)
        return done

    def _load(self) -> "Master":
        from distopt.problems.fleet.proof.master import Basis, Master

        return Master(self.instance, self.pool, self.tallied, self.basis and Basis(*self.basis))

    def _store(self, master: "Master") -> None:
        """Keep the master's basis, and of its other routes those that the root prices lowest."""
        from distopt.search.highs import BASIC

        self.pool, self.basis = master.pool, master.basis()
        most = ROUTES_PER_TRIP * self.instance.size + 500
        if self.basis and self.pool.size > 2 * most:
            reduced = self.pool.reduced_costs(self.root_duals, self.instance.size)
            keep = (self.basis[2] == BASIC) | (np.diff(self.pool.starts) == 1)
            keep[np.argsort(reduced, kind="stable")[: most // 2]] = keep[-most // 2 :] = True
            self.pool, self.basis = self.pool.where(keep), (*self.basis[:2], self.basis[2][keep])

    def _next_node(self) -> bool:
        if self.waiting and self.incumbent.rules_out(self.waiting[0].bound):
            self.waiting = []
        self.node = heapq.heappop(self.waiting) if self.waiting else None
        self.centre, self.centre_bound = self.root_duals, self.root_bound
        return self.node is not None

    def _enter(self, node: Node, master: "Master", network: Network) -> tuple["Master", Network]:
        tallies = node.decisions[node.decisions[:, 0] == PAIR, 1].tolist()
        if new := sorted(set(tallies) - set(self.tallied)):
            self._store(master)
            self.tallied = self.tallied + new
            master = self._load()
        master.impose(node.decisions)
        forced, banned = (
            decided_links(node.decisions, self.instance.size, count) for count in (1, 0)
        )
        return master, restrict(network, self.instance.timetable, forced, banned)

    def _step(
        self, node: Node, master: "Master", network: Network, pricer: Pricer, seconds: float
    ) -> float:
        """Solve the master, then add routes or leave the node. Returns the work."""
        before, optimum = master.work, master.solve(seconds)
        work = MOVES_PER_STEP + master.work - before
        if optimum is None:
            return work
        centre = np.pad(self.centre, (0, master.rows - len(self.centre)))
        for smoothing in (SMOOTHING, 0.0):
            if self._settled(node, optimum):
                break
            duals = smoothing * centre + (1 - smoothing) * optimum.duals
            priced = pricer.exactly(network, duals, self.tallied)
            if priced is None:
                self.stuck = True
                return work
            work += priced.work
            if (bound := master.bound(priced.duals)) > self.centre_bound:
                self.centre, self.centre_bound = priced.duals, bound
                self.node = node = node._replace(
                    bound=max(node.bound, self.instance.least_cost_from(bound))
                )
            found = priced.columns.without(master.pool)
            reduced = found.costs - optimum.duals @ found.matrix(self.instance, self.tallied)
            if (reduced < NEGATIVE).any() and not self.incumbent.rules_out(node.bound):
                master.add(found.where(reduced < NEGATIVE))
                return work
        self._leave(node, master.pool, optimum)
        return work

    def _settled(self, node: Node, optimum: "Optimum") -> bool:
        """Whether more routes could not change what becomes of the node."""
        tolerance = DIVE_TOLERANCE * node.bound if node.dives else 1e-7
        return self.incumbent.rules_out(node.bound) or optimum.cost <= node.bound + tolerance

    def _leave(self, node: Node, pool: Columns, optimum: "Optimum") -> None:
        chosen = optimum.shares > FRACTIONAL / 100
        used, shares = pool.where(chosen), optimum.shares[chosen]
        self.node, choices = None, branches(self.instance, used, shares)
        if not choices and not optimum.short:
            self.incumbent.offer(plan_of(self.instance, used, shares))
        if not choices or self.incumbent.rules_out(node.bound):
            return
        if not node.dives:
            if not self.solved:
                self.root_duals, self.root_bound = self.centre, self.centre_bound
            for decision in reversed(choices):
                self._push(node.bound, _with(node.decisions, [decision]))
            self.solved += 1
        if node.dives or self.solved % NODES_PER_DIVE == 1:
            self.turns += 1
            decisions = _with(node.decisions, dive(self.instance, used, shares))
            if len(decisions) > len(node.decisions):
                self.node = Node(node.bound, -self.turns, decisions, dives=True)

    def _push(self, bound: float, decisions: Integers) -> None:
        self.turns += 1
        heapq.heappush(self.waiting, Node(bound, -self.turns, decisions))


def _with(decisions: Integers, more: list[Decision]) -> Integers:
    return np.unique(np.concatenate([decisions, np.array(more, np.int64)]), axis=0)
