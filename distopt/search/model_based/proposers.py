"""The ways in which `auto` looks for a promising point. It takes turns among them.

Each returns points of the unit cube, and the acquisition then picks one. No single way suits every
function: `near` polishes, `around_peak` follows a trend through ripples and noise, and the others
jump over ridges that a trust region cannot cross.
"""

from dataclasses import dataclass

import numpy as np

from distopt.core.arrays import Floats
from distopt.search.model_based.acquisition import GREEDY_DOUBT, Acquisition
from distopt.search.model_based.cube import Cube
from distopt.search.parameters import ParameterSpace

SAMPLES = 120
"""Points judged at once. That takes about a millisecond, and more were no better."""

OWN_MOVES = 16
"""These are made one by one in Python, and so cost more than all the samples."""

RING = 20
"""Points drawn around a peak. Few, so that the pick among them keeps a random direction."""

CLIMBERS, CLIMB_ITERATIONS = 3, 12


@dataclass
class Proposer:
    """Proposes around `centre`, whose trust region reaches `radii` along each parameter.

    A `greedy` proposer goes more by the model's mean, and less by its doubt.
    """

    cube: Cube
    acquisition: Acquisition
    centre: Floats
    radii: Floats
    greedy: bool
    rng: np.random.Generator

    @property
    def doubt(self) -> float:
        return GREEDY_DOUBT if self.greedy else 1.0

    def promise(self, points: Floats) -> Floats:
        return self.acquisition(self.cube.inputs(points), self.doubt)

    def near(self) -> Floats:
        """The acquisition's peaks in the trust region."""
        scales = 10 ** self.rng.uniform(-1, 0, (SAMPLES, 1))
        steps = scales * self.rng.uniform(-1, 1, (SAMPLES, self.cube.size)) * self.radii
        points = self._with_new_choices(self.centre + steps * self.cube.ordered)
        return self._climbed(self._best(points), self.centre - self.radii, self.centre + self.radii)

    def along_axes(self, space: ParameterSpace) -> Floats:
        """A few parameters take any value, or the space makes one of its own moves."""
        points = self._redrawn(np.tile(self.centre, (SAMPLES, 1)))
        solution = space.solution_at(self.centre)
        moved = (space.neighbour(solution, self.rng) for _ in range(OWN_MOVES))
        best = self._best(np.vstack([points, *map(space.point_of, moved)]))
        again = self._redrawn(best[self.rng.integers(len(best), size=SAMPLES // 2)])
        return np.vstack([best, self.cube.snapped(again)])

    def among_elite(self, elite: Floats) -> Floats:
        """Each parameter lies near its value in one of the best plans, as TPE would draw it."""
        shape = (2 * SAMPLES, self.cube.size)
        donors = self.rng.integers(len(elite), size=shape)
        donors = np.where(self.rng.random(shape) < 0.5, donors[:, :1], donors)
        spread = 0.5 * elite.std(axis=0) + 0.25 * self.radii
        steps = self.rng.normal(size=shape) * spread * self.cube.ordered
        return self.cube.snapped(np.take_along_axis(elite, donors, axis=0) + steps)

    def around_peak(self, tried: Floats, spacing: float) -> Floats:
        """The peak of the acquisition, or points near it, that keep a distance from all `tried`.

        As in Regis and Shoemaker's CORS, the distance makes the next points surround a peak, which
        shows the slope on that scale whatever the ripples or the noise.
        """
        from scipy.spatial.distance import cdist

        peaks = self.near()
        peak = peaks[self.promise(peaks).argmax()]
        steps = self.rng.normal(size=(RING, self.cube.size)) * self.cube.ordered
        steps *= spacing * self.rng.uniform(0.5, 2, (RING, 1)) / self.cube.size**0.5
        points = self.cube.snapped(np.vstack([peak, peak + steps]))
        clearance = cdist(self.cube.inputs(points), self.cube.inputs(tried)).min(axis=1)
        clearance[0] *= 2  # The peak itself is worth a try even if a plan lies fairly near it.
        clear: Floats = points[clearance >= min(spacing, clearance.max())]
        return clear

    def anywhere(self) -> Floats:
        """The acquisition's peaks in the whole cube."""
        best = self._best(self.rng.random((3 * SAMPLES, self.cube.size)))
        return self._climbed(best, np.zeros(self.cube.size), np.ones(self.cube.size))

    def _best(self, points: Floats) -> Floats:
        points = self.cube.snapped(points)
        return points[np.argsort(-self.promise(points), kind="stable")[:CLIMBERS]]

    def _redrawn(self, points: Floats) -> Floats:
        rows = np.arange(len(points))
        for chance in (1, 0.3):
            changed = rows[self.rng.random(len(rows)) < chance]
            columns = self.rng.integers(self.cube.size, size=len(changed))
            points[changed, columns] = self.rng.random(len(changed))
        return points

    def _with_new_choices(self, points: Floats) -> Floats:
        chance = ~self.cube.ordered / (2 * max(1, np.sum(~self.cube.ordered)))
        return np.where(
            self.rng.random(points.shape) < chance, self.rng.random(points.shape), points
        )

    def _climbed(self, starts: Floats, low: Floats, high: Floats) -> Floats:
        """The starts, and the peaks above them. Whole numbers climb as reals, and are rounded."""
        from scipy.optimize import minimize

        cube = self.cube
        if not cube.ordered.any():
            return starts
        # A start that has gone round its circle comes back beside the region.
        starts = np.where(
            cube.circular, self.centre + (starts - self.centre + 0.5) % 1 - 0.5, starts
        )
        edge = np.where(cube.circular, -np.inf, cube.cells / 2 * (cube.counts > 0))
        low = np.where(cube.ordered, np.minimum(np.maximum(low, edge), starts), starts)
        high = np.where(cube.ordered, np.maximum(np.minimum(high, 1 - edge), starts), starts)
        # The first step of L-BFGS has length 1, which should stay well inside the region.
        unit = np.maximum(high - low, 1e-12) / 4

        def loss(flat: Floats) -> tuple[float, Floats]:
            points = flat.reshape(starts.shape) * unit + starts
            values, slopes = self.acquisition.with_slopes(cube.inputs(points), self.doubt)
            return -values.sum(), -(cube.slopes(points, slopes) * unit).ravel()

        found = minimize(
            loss,
            np.zeros(starts.size),
            jac=True,
            method="L-BFGS-B",
            bounds=np.column_stack([((end - starts) / unit).ravel() for end in (low, high)]),
            options={"maxiter": CLIMB_ITERATIONS, "maxfun": 2 * CLIMB_ITERATIONS, "ftol": 1e-4},
        )
        peaks = found.x.reshape(starts.shape) * unit + starts
        if cube.counts.any():
            shape = (SAMPLES // 4, *peaks.shape)
            dither = self.rng.uniform(-0.7, 0.7, shape) * cube.cells * cube.ordered
            peaks = np.vstack([peaks, *(peaks + dither)])
        return cube.snapped(np.vstack([starts, peaks]))
