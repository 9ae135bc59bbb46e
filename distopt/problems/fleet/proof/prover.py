"""The way to a proof: the linear bound first, then branch and price."""

import copy
import time
from functools import cached_property

from distopt.problems.fleet.incumbent import Incumbent
from distopt.problems.fleet.proof.columns import Columns
from distopt.problems.fleet.proof.network import within_reach
from distopt.problems.fleet.proof.pricing import Pricer
from distopt.problems.fleet.proof.relaxation import Relaxation
from distopt.problems.fleet.proof.tree import Tree
from distopt.problems.fleet.space import FleetSpace
from distopt.search.parts import Part

FIRST_ROUTES_PER_TRIP = 6
"""The pool that the tree starts with. More slows each pivot, and fewer needs more pricing."""


class Prover(Part):
    """The work towards a proof of optimality. Without `branching` it stops at the linear bound."""

    saved = ("relaxation", "tree")

    def __init__(self, space: FleetSpace, incumbent: Incumbent, branching: bool) -> None:
        self.space, self.incumbent, self.branching = space, incumbent, branching
        self.relaxation, self.tree = Relaxation(incumbent), Tree(incumbent)

    @cached_property
    def pricer(self) -> Pricer:
        return Pricer(self.space.instance)

    @property
    def settled(self) -> bool:
        """Whether the incumbent is optimal, or else no plan is feasible."""
        return self.incumbent.rules_out(self._lowest)

    @property
    def finished(self) -> bool:
        """Whether more work would add nothing."""
        if self.settled or self.tree.stuck or not within_reach(self.space.instance):
            return True
        return self.relaxation.finished and not self.branching

    @property
    def bound(self) -> float | None:
        """None once it is proven that no plan is feasible."""
        if self.settled:
            return None if self.incumbent.stranded else round(self.incumbent.cost, 9)
        return round(self._lowest, 9)

    @property
    def _lowest(self) -> float:
        relaxed = max(self.relaxation.bound, self.relaxation.whole_bound)
        branched = self.tree.bound if self.tree.has_root else 0.0
        return max(self.space.instance.least_cost_from(relaxed), branched)

    def advance(self, work: float, seconds: float) -> float:
        """Go on for about so much `work`, in moves. Returns the work done."""
        deadline, done = time.monotonic() + seconds, 0.0
        while done < work and not self.finished and (left := deadline - time.monotonic()) > 0:
            if not self.relaxation.finished:
                done += self.relaxation.advance(self.space.network, self.pricer, left)
            elif self.tree.has_root:
                return done + self.tree.advance(self.space.network, self.pricer, work - done, left)
            else:
                self._open_root()
        return done

    def _open_root(self) -> None:
        relaxation, master = self.relaxation, copy.copy(self.relaxation.master)
        master.thin(FIRST_ROUTES_PER_TRIP)
        master.add(Columns.of_plan(self.space.instance, self.incumbent.after))
        self.tree.open_root(master.pool, relaxation.proof, relaxation.bound)
