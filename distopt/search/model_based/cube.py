"""Solutions of a declared space in bulk, as points of the unit cube and as a model's inputs."""

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.search.parameters import ParameterSpace

CHOICE_DISTANCE = 0.5
"""Two choices lie this far apart for a model: a little more than two random shares do."""

CIRCLE_RADIUS = 0.2
"""A circular parameter is a point on a circle, of a size that spreads it as a plain one spreads."""

MOST_CHOICE_INPUTS = 64
"""Further choices share inputs with the first, so that a very long list stays cheap."""


class Cube:
    """A plain parameter is one input, a circular one two, and each choice has its own.

    `groups` gives each input the number of its parameter.
    """

    def __init__(self, space: ParameterSpace) -> None:
        parameters = list(space.parameters.values())
        self.size = len(parameters)
        self.ordered = np.array([each.ordered for each in parameters])
        self.circular = np.array([each.circular for each in parameters])
        self.counts = np.array([0 if each.log else each.count for each in parameters], dtype=float)
        self.cells = np.array([1 / each.count if each.count else 0 for each in parameters])
        """The share that one value of each parameter takes up."""
        self._plain = np.flatnonzero(self.ordered & ~self.circular)
        self._round = np.flatnonzero(self.circular)
        widths = np.minimum(self.counts, MOST_CHOICE_INPUTS).astype(int) * ~self.ordered
        self._chosen = np.repeat(np.arange(self.size), widths)
        self._choices = np.concatenate([np.arange(width) for width in widths])
        self.groups = np.concatenate([self._plain, self._round, self._round, self._chosen])

    def inputs(self, points: Floats) -> Floats:
        angles = 2 * np.pi * points[:, self._round]
        places = np.floor(points[:, self._chosen] * self.counts[self._chosen]) % MOST_CHOICE_INPUTS
        circles = CIRCLE_RADIUS * np.cos(angles), CIRCLE_RADIUS * np.sin(angles)
        chosen = (places == self._choices) * (CHOICE_DISTANCE / 2**0.5)
        return np.hstack([points[:, self._plain], *circles, chosen])

    def slopes(self, points: Floats, by_input: Floats) -> Floats:
        """Slopes by the inputs as slopes by the shares. A choice has none."""
        plain, circles = len(self._plain), len(self._round)
        slopes, angles = np.zeros(points.shape), 2 * np.pi * points[:, self._round]
        slopes[:, self._plain] = by_input[:, :plain]
        by_cosine, by_sine = np.split(by_input[:, plain : plain + 2 * circles], 2, axis=1)
        turning = by_sine * np.cos(angles) - by_cosine * np.sin(angles)
        slopes[:, self._round] = 2 * np.pi * CIRCLE_RADIUS * turning
        return slopes

    def snapped(self, points: Floats) -> Floats:
        """The points inside the cube, with each whole number and choice in its cell's middle."""
        inside = np.where(self.circular, points % 1, np.clip(points, 0, 1))
        counts = np.maximum(self.counts, 1)
        middles = (np.minimum(np.floor(inside * counts), counts - 1) + 0.5) / counts
        return np.where(self.counts > 0, middles, inside)

    def distances(self, points: Floats, centre: Floats) -> Floats:
        apart = np.abs(points - centre)
        apart[:, self._round] = np.minimum(apart[:, self._round], 1 - apart[:, self._round])
        apart[:, ~self.ordered] = CHOICE_DISTANCE * (apart[:, ~self.ordered] > 0)
        distances: Floats = np.sqrt(np.einsum("ij,ij->i", apart, apart))
        return distances

    def nearest(self, points: Floats, most: int, spacing: float) -> Integers:
        """The rows nearest to the first. Of two within `spacing`, the earlier stands for both."""
        from scipy.spatial.distance import cdist

        distances = self.distances(points, points[0])
        rows = np.argsort(distances, kind="stable")
        if not spacing:
            return rows[:most]
        rows = np.union1d(0, rows[distances[rows] >= spacing][: 2 * most])
        inputs = self.inputs(points[rows])
        close, kept = cdist(inputs, inputs) < spacing, np.ones(len(rows), bool)
        for place in range(len(rows)):
            if kept[place]:
                kept[place + 1 :] &= ~close[place, place + 1 :]
        rows = rows[kept]
        return rows[np.argsort(distances[rows], kind="stable")[:most]]
