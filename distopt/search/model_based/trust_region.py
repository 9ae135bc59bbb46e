"""`auto` on a declared space: Bayesian optimisation in a trust region, with restarts.

After TuRBO (Eriksson and others, 2019). A run scores the starts and a small Latin hypercube. Then,
for each candidate, it takes the next of several proposers, conditions a Gaussian process on the
plans nearest to the best, and asks for the most promising point that the proposer finds. The model
never holds more than a few hundred plans, so thinking costs the same however long the run.

When the region around the best plan stalls, a second region scouts another basin.
"""

import math
from collections.abc import Iterator

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.core.evaluation import Candidate, Evaluation, Solution
from distopt.search.base import Context
from distopt.search.blas import one_thread
from distopt.search.model_based.acquisition import Acquisition, Aim, aim_at_front
from distopt.search.model_based.cube import Cube
from distopt.search.model_based.gaussian_process import Kind
from distopt.search.model_based.history import History
from distopt.search.model_based.proposers import Proposer
from distopt.search.model_based.region import POLISHING, Region, Turn
from distopt.search.parameters import ParameterSpace
from distopt.search.proposing import ProposingSearch, ProposingSettings

DESIGN_POINTS = 8
"""Few, since even a poor model spends evaluations better than chance does."""

DESIGN_SPAN = 0.6
"""The first plans lie in this middle share of each range. Extreme plans mislead a young model."""

MODEL_POINTS = (60, 180)
"""The least and the most plans in a model, which takes ten more for each parameter."""

SPACINGS = (0.015, 0.08)
"""A trend is sought on a scale between these shares of each range: above ripples, below basins."""

FEW_PARAMETERS = 8
"""With more, a model is in doubt nearly everywhere, and looking anywhere finds only corners."""

SMOOTH_MISFIT = 0.8
"""With less misfit than this, the model knows more of the good plans than their mean tells."""

BASIN = 0.12
"""A plan this far from every better one, as a share of each range, may lie in another basin."""

NEGLIGIBLE, NEGLIGIBLE_SHARE = 2e-3, 0.02
"""A region has stalled if it gains less than these shares of its lead on the first scores, and of
its own cost."""

CATCHING_UP = 0.2
"""A scout goes on only while it keeps closing this share of its distance from the best cost."""

MOST_POINTS = 3000
"""The history travels in every slice. Beyond this size its old and poor plans are forgotten."""

ELITE = 8
BEYOND_CUTOFF = 1.1
"""A plan that was given up on counts as this many times its cutoff."""


class TrustRegionSearch(ProposingSearch[ParameterSpace, ProposingSettings]):
    """Keeps `width` candidates in the pool, and proposes another whenever a score comes in.

    Each plan has an owner: 0 for the main region, or else the number of the scout that found it.
    `scouting` is the number of the scout at work, or 0.
    """

    saved = (
        *("started", "design", "history", "points", "owners", "pending", "asked"),
        *("main", "scout", "scouting"),
    )

    def __init__(self, space: ParameterSpace, settings: ProposingSettings, context: Context):
        super().__init__(space, settings, context)
        self.cube = Cube(space)
        self.design: list[Floats] = []
        self.history = History(space.sense)
        self.points: Floats = np.zeros((0, self.cube.size))
        self.owners: Integers = np.zeros(0, dtype=np.int64)
        self.pending: list[tuple[Floats, int, Turn]] = []
        self.main, self.scout = Region(), Region()
        self.asked = self.scouting = 0

    def begin(self) -> None:
        starts = len(self.space.starts)
        # A step is the longer the more parameters take it, and a known plan is seldom far off.
        self.main.radius *= min(1, (10 / self.cube.size) ** 0.5) * (0.5 if starts else 1)
        size = max(DESIGN_POINTS, self.context.width) - starts
        if size <= 0:
            return
        strata = self.rng.permuted(np.tile(np.arange(size), (self.cube.size, 1)), axis=1).T
        self.design = list((strata + self.rng.random(strata.shape)) / size)
        if not starts:
            # With nothing known, the middle is on average the nearest to the optimum.
            self.design[0][self.cube.ordered] = 0.5

    def ask(self, progress: float) -> Candidate | None:
        turn: Turn = "design"
        candidate, owner = self.next_start(), 0
        if candidate is None:
            if len(self.pending) >= self.context.width:
                return None
            with one_thread():
                owner = self._next_owner()
                turn, points = self._proposals(owner)
            solution = self._first_new(points)
            if solution is None:
                return None
            candidate = Candidate(solution, self._cutoff())
        self.pending.append((self.space.point_of(candidate.solution), owner, turn))
        self.asked += 1
        return candidate

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        point, owner, turn = self.pending.pop(0)
        cutoff = candidate.cutoff
        if cutoff < math.inf and (evaluation is None or evaluation.objective > cutoff):
            # A warm cache knows the score where a cold one has only a bound, so neither is used.
            evaluation = Evaluation(BEYOND_CUTOFF * cutoff)
        self.history.add(evaluation)
        self.points, self.owners = np.vstack([self.points, point]), np.append(self.owners, owner)
        if self.history.objectives > 1 and len(front := self.history.front()):
            leads = len(self.history) - 1 in front
            self.main.resize(turn, leads, self.cube.size)
        else:
            leads = self._take_stock(owner, turn)
        if len(self.history) > MOST_POINTS:
            rows = self.history.forget(MOST_POINTS)
            self.points, self.owners = self.points[rows], self.owners[rows]
        return leads

    def _take_stock(self, owner: int, turn: Turn) -> bool:
        """Adapt the region that proposed the last plan. Says whether the plan is the best yet."""
        history, ranking = self.history, self.history.ranking()
        last, cost = len(history) - 1, float(history.costs[-1, 0])
        own = ranking[self.owners[ranking] == owner] if owner else ranking
        improves = own[0] == last and not (len(own) > 1 and history.tie(last, own[1]))
        early = history.costs[: 2 * DESIGN_POINTS + self.cube.size, 0]
        early = early[np.isfinite(early)]
        lead = np.quantile(early, 0.25) - cost if len(early) and not history.shortfalls[-1] else 0
        if owner in (0, self.scouting):
            region = self.scout if owner else self.main
            # A tie counts as a success: on a plateau, smaller steps would only find more of it.
            poor = last in ranking[len(ranking) // 2 :]
            region.resize(turn, own[0] == last, 0 if poor else self.cube.size)
            behind = cost - history.costs[ranking[0], 0]
            negligible = min(NEGLIGIBLE * lead, NEGLIGIBLE_SHARE * abs(cost))
            region.note(turn, cost, improves, CATCHING_UP * behind if owner else negligible)
        leads = bool(improves and ranking[0] == last)
        if leads and owner and owner == self.scouting:
            self.main, self.scout, self.scouting = self.scout, Region(), 0
        return leads

    def _next_owner(self) -> int:
        """Once the main region has stalled, every other candidate is a scout's."""
        stalled = self.main.stall >= 4 + 2 * self.cube.size and not self.main.noisy
        if not stalled or self.asked % 2 or self.history.objectives > 1:
            return 0
        ranking = self.history.ranking()
        own = np.flatnonzero(self.owners[ranking] == self.scouting)
        patient = self.scout.stall < 2 + self.cube.size
        if self.scouting and patient and len(own) and self._heads_a_basin(ranking, own[0]):
            return self.scouting
        self.scout, self.scouting = Region(BASIN), 0
        free = np.flatnonzero((self.owners[ranking] == 0) & self.history.sound()[ranking])
        apart = self.cube.distances(self.points[ranking[free]], self.points[ranking[0]])
        for place in free[apart >= BASIN * self.cube.size**0.5][: MODEL_POINTS[0]]:
            if self._heads_a_basin(ranking, place):
                self.scouting = self.owners[ranking[place]] = self.asked
                break
        else:
            self.design.append(self.rng.random(self.cube.size))
        return self.scouting

    def _heads_a_basin(self, ranking: Integers, place: int) -> bool:
        """Preuss's nearest-better test."""
        apart = self.cube.distances(self.points[ranking[:place]], self.points[ranking[place]])
        return bool(place and apart.min() >= BASIN * self.cube.size**0.5)

    def _proposals(self, owner: int) -> tuple[Turn, Floats]:
        """The proposer whose turn it is, and its points from the most promising to the least."""
        if self.design and not owner:
            point = self.design.pop(0)
            # A front's ends lie at the extremes, and a stalled search has seen the middle.
            if self.history.objectives == 1 and not self.main.turns:
                narrowed = self.cube.ordered & ~self.cube.circular
                point = np.where(narrowed, 0.5 + DESIGN_SPAN * (point - 0.5), point)
            return "design", point[None, :]
        region, ranked = self.scout if owner else self.main, self.history.ranking()
        if owner:
            # A scout is not shown the better plans, or it would only walk back to them.
            ranked = ranked[np.argmax(self.owners[ranked] == owner) :]
        if len(ranked) < 3 or not self.history.gives_a_lead(ranked[0]):
            return "design", self.points[:0]
        turn = region.next_turn()
        aimless = turn == "anywhere" and self.cube.size > FEW_PARAMETERS
        if aimless or (owner and turn not in POLISHING):
            turn = "greedy"
        proposer, spacing = self._proposer(region, ranked, turn)
        if turn == "trend":
            points = proposer.around_peak(self._tried(), spacing)
        elif turn == "elite":
            front = self.history.front() if self.history.objectives > 1 else ranked[:0]
            points = proposer.among_elite(self.points[front if len(front) else ranked[:ELITE]])
        elif turn == "anywhere":
            points = proposer.anywhere()
        else:
            points = proposer.along_axes(self.space) if turn == "axes" else proposer.near()
        return turn, points[np.argsort(-proposer.promise(points), kind="stable")]

    def _proposer(self, region: Region, ranked: Integers, turn: Turn) -> tuple[Proposer, float]:
        """A proposer with its model, and the distance that the model's plans keep between them."""
        history, cube = self.history, self.cube
        aim = aim_at_front(history, self.rng) if history.objectives > 1 else Aim(int(ranked[0]))
        scale = math.exp(self.rng.uniform(*np.log(SPACINGS))) if turn == "trend" else 0.0
        spacing = (SPACINGS[1] if turn == "anywhere" else scale) * cube.size**0.5
        most = int(np.clip(30 + 10 * cube.size, *MODEL_POINTS))
        ranked = np.append(aim.row, ranked[ranked != aim.row])
        rows = ranked[cube.nearest(self.points[ranked], most, spacing)]
        known, pending = cube.inputs(self.points[rows]), cube.inputs(self._tried()[len(history) :])
        kind: Kind = "trend" if scale else "detail"
        acquisition = Acquisition(
            history, rows, known, pending, cube.groups, aim, region.fits, kind
        )
        # Steps that are lost in the noise teach nothing.
        radius = 4 * scale or max(region.radius, acquisition.blur)
        if turn in POLISHING:
            region.noisy = acquisition.blur > region.radius
        if kind == "detail":
            region.smooth = acquisition.misfit < SMOOTH_MISFIT and history.objectives == 1
        stretches = np.exp(np.clip(acquisition.stretches - acquisition.stretches.mean(), -1, 1))
        radii = np.maximum(radius * stretches, cube.cells)
        centre, greedy = self.points[acquisition.centre], turn in ("greedy", "trend")
        return Proposer(cube, acquisition, centre, radii, greedy, self.rng), spacing

    def _tried(self) -> Floats:
        return np.vstack([self.points, *(point for point, _, _ in self.pending)])

    def _first_new(self, points: Floats) -> Solution | None:
        """The first solution that has not been tried. None if the space has no other."""
        tried = self._tried()
        for solution in self._solutions(points):
            point = self.space.point_of(solution)
            if not (tried[tried[:, 0] == point[0]] == point).all(axis=1).any():
                return solution
        return None

    def _solutions(self, points: Floats) -> Iterator[Solution]:
        """The proposed solutions, and then ever less promising ones, should those all be known."""
        yield from map(self.space.solution_at, points[:30])
        if len(points):
            solution = self.space.solution_at(points[0])
            for _ in range(10):
                solution = self.space.neighbour(solution, self.rng)
                yield solution
        yield from (self.space.random_solution(self.rng) for _ in range(50))
        if self.space.size <= MOST_POINTS:
            yield from self.space.combinations()

    def _cutoff(self) -> float:
        """Well above the best and the median: how far a plan lies beyond that teaches little."""
        history = self.history
        wanted = self.space.stops_early and self.settings.screening and self.space.sense == "min"
        if not wanted or history.objectives > 1:
            return math.inf
        known = history.costs[history.sound() & (history.shortfalls == 0), 0]
        if len(known) < DESIGN_POINTS or known.min() <= 0:
            return math.inf
        return float(max(self.space.cutoff_ratio * known.min(), np.median(known)))
