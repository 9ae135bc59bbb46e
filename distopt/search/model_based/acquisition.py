"""How promising a candidate is: its expected improvement, times the chance that it is feasible.

It is computed as a logarithm (Ament and others, 2023), which still has a slope where improvement is
unlikely. With several objectives it is the product of their expected improvements on a corner of
the front, which is the expected gain in hypervolume at that corner.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers
from distopt.core.fronts import crowding_distances
from distopt.search.model_based.gaussian_process import GaussianProcess, Kind
from distopt.search.model_based.history import History
from distopt.search.parts import Part

MOST_CONSTRAINTS = 4
"""Each costs a model, so only those that are broken most often nearby get one."""

FIT_ITERATIONS = 25
REFIT_SHARE, FITS_PER_PAUSE = 0.12, 10
"""Fitting costs as much as several candidates, but each early score changes the fit a lot. So every
ten fits add one candidate to the pause between them, until this share of the data is new."""

FRESH_FIT_EVERY = 4
"""A fit that begins at the last one can stay stuck, so now and then one begins at the priors."""

GREEDY_DOUBT = 0.25
"""A greedy candidate takes the model's spread at this share, and so goes nearly by its mean."""

END_SHARE = 0.25
"""Of the candidates for a front, this share tries to extend one of its ends."""


class Fits(Part):
    """The hyperparameters of each model by its name, with its age and the number of its fits."""

    saved = ("models",)

    def __init__(self) -> None:
        self.models: dict[str, tuple[Floats, int, int]] = {}

    def updated(self, name: str, model: GaussianProcess, rows: int) -> Floats:
        values, age, fits = self.models.get(name, (model.first_guess, rows, 0))
        if age >= min(REFIT_SHARE * rows, fits / FITS_PER_PAUSE):
            found = [model.fit(values, FIT_ITERATIONS)]
            if fits % FRESH_FIT_EVERY == FRESH_FIT_EVERY - 1:
                found.append(model.fit(model.first_guess, FIT_ITERATIONS))
            values, age, fits = min(found, key=lambda pair: pair[1])[0], 0, fits + 1
        self.models[name] = values, age + 1, fits
        return values


class Aim(NamedTuple):
    """The row to search around. With several objectives, `corner` holds the costs to beat."""

    row: int
    corner: Floats | None = None


def aim_at_front(history: History, rng: np.random.Generator) -> Aim:
    """At an end of the front or into one of its gaps, the wider the likelier."""
    rows = history.front()
    if not len(rows):
        return Aim(int(history.ranking()[0]))
    scores = history.costs[rows]
    spans = np.ptp(scores if len(rows) > 1 else history.costs[history.sound()], axis=0)
    if len(rows) == 1 or rng.random() < END_SHARE:
        objective = rng.integers(history.objectives)
        corner = scores.max(axis=0) + spans
        corner[objective] = scores[:, objective].min()
        return Aim(int(rows[scores[:, objective].argmin()]), corner)
    room = crowding_distances(scores)
    room = np.minimum(room, room[np.isfinite(room)].max(initial=1e-9)) ** 2 + 1e-18
    own = rng.choice(len(rows), p=room / room.sum())
    distances = np.linalg.norm((scores - scores[own]) / np.where(spans > 0, spans, 1), axis=1)
    # Its nearest neighbour on the better side of each objective; the farthest of those has the gap.
    sides = (np.flatnonzero(column < column[own]) for column in scores.T)
    nearest = [side[distances[side].argmin()] for side in sides if len(side)]
    other = max(nearest, key=lambda row: distances[row])
    return Aim(int(rows[own]), np.maximum(scores[own], scores[other]))


class Acquisition:
    """Models of the objectives, the constraints and the failures among some `rows` of a history.

    `inputs` are those rows' features and `pending` those of the plans still being simulated.
    `centre` is the row of the best plan by the model, which sees through noise.
    """

    def __init__(
        self,
        history: History,
        rows: Integers,
        inputs: Floats,
        pending: Floats,
        groups: Integers,
        aim: Aim,
        fits: Fits,
        kind: Kind,
    ) -> None:
        count = int(groups.max()) + 1
        self.blur, self.misfit = 0.0, math.inf
        self.stretches = np.zeros(count)
        """How far each group of inputs can move for the same effect, as a logarithm."""

        def model_of(name: str, outputs: Floats, warped: bool = False) -> GaussianProcess:
            known = np.isfinite(outputs)
            model = GaussianProcess(inputs[known], groups, outputs[known], warped, kind)
            values = fits.updated(f"{kind} of {name}", model, int(known.sum()))
            model.condition(values, np.vstack([inputs[~known], pending]))
            if name == "objective 0":
                self.stretches = values[-count:]
                self.blur, self.misfit = model.blur, model.misfit
            return model

        sound = history.sound()[rows]
        self._limits = [model_of(name, each) for name, each in _limits(history, rows).items()]
        if sound.any() and not sound.all():
            self._limits.append(model_of("failure", np.where(sound, -1.0, 1.0)))
        self.centre = aim.row
        self._objectives: list[tuple[GaussianProcess, float]] = []
        feasible = sound & (history.shortfalls[rows] == history.shortfalls[aim.row])
        if not feasible.any() or (self._limits and 0 < history.shortfalls[aim.row] < np.inf):
            return
        for number, column in enumerate(history.costs[rows].T):
            model = model_of(f"objective {number}", np.where(sound, column, np.nan), warped=True)
            if aim.corner is not None:
                self._objectives.append((model, model.warp(aim.corner[number : number + 1])[0]))
                continue
            believed = inputs[feasible] if self._limits else np.vstack([inputs[feasible], pending])
            means = model.predict(believed).mean
            self.centre = int(rows[feasible][means[: feasible.sum()].argmin()])
            self._objectives.append((model, means.min()))

    def __call__(self, inputs: Floats, doubt: float = 1.0) -> Floats:
        """The logarithm for each row of features. Less `doubt` shrinks the objectives' spread."""
        return self._sum(inputs, doubt, slopes=False)[0]

    def with_slopes(self, inputs: Floats, doubt: float = 1.0) -> tuple[Floats, Floats]:
        return self._sum(inputs, doubt, slopes=True)

    def _sum(self, inputs: Floats, doubt: float, slopes: bool) -> tuple[Floats, Floats]:
        total, total_slopes = np.zeros(len(inputs)), np.zeros(inputs.shape)
        parts: list[tuple[Factor, GaussianProcess, float, float]]
        parts = [(_log_improvement, model, level, doubt) for model, level in self._objectives]
        parts += [(_log_chance, model, 0.0, 1.0) for model in self._limits]
        for factor, model, level, scale in parts:
            mean, spread, mean_slopes, spread_slopes = model.predict(inputs, slopes)
            value, by_gap, by_spread = factor(level - mean, scale * spread)
            total += value
            if slopes:
                total_slopes += (scale * by_spread)[:, None] * spread_slopes
                total_slopes -= by_gap[:, None] * mean_slopes
        return total, total_slopes


def _limits(history: History, rows: Integers) -> dict[str, Floats]:
    """The constraints that are broken among these rows. Huge values are tamed, and 0 stays 0."""
    table, limits = history.limits[rows], {}
    broken = (table > 0).sum(axis=0)
    for column in np.argsort(-broken, kind="stable")[:MOST_CONSTRAINTS]:
        if broken[column]:
            values = table[:, column]
            size = 3 * np.median(np.abs(values[np.abs(values) > 0]))
            limits[f"constraint {column}"] = np.arcsinh(values / size)
    return limits


Factor = Callable[[Floats, Floats], tuple[Floats, Floats, Floats]]
"""From the gap below a level and its spread: a logarithm, and its derivatives by both."""


def _log_improvement(gap: Floats, spread: Floats) -> tuple[Floats, Floats, Floats]:
    # Above 25 spreads the improvement is the gap itself, and the ratio below would overflow.
    spread = np.maximum(spread, gap / 25)
    z = gap / spread
    ratio = _mills_ratio(z)
    # Far below, the sum cancels to nothing, and its asymptote is the more exact.
    share = np.where(z > -1000, 1 + z * ratio, 1 / (z * z + 3))
    value = np.log(spread * share) - z * z / 2 - math.log(2 * math.pi) / 2
    return value, ratio / (share * spread), 1 / (share * spread)


def _log_chance(gap: Floats, spread: Floats) -> tuple[Floats, Floats, Floats]:
    from scipy.special import log_ndtr

    z = np.minimum(gap / spread, 25)
    by_gap = 1 / (_mills_ratio(z) * spread)
    return log_ndtr(z), by_gap, -z * by_gap


def _mills_ratio(z: Floats) -> Floats:
    """The normal distribution function over its density."""
    from scipy.special import erfcx

    ratio: Floats = math.sqrt(math.pi / 2) * erfcx(-z / math.sqrt(2))
    return ratio
