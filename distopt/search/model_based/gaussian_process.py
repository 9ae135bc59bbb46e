"""Gaussian process regression (Rasmussen and Williams), with analytic gradients throughout.

The covariance is a sum of shapes, and the data decide how much of each a function has:

- a Matérn 5/2 kernel, for anything smooth;
- a line and three bowls (round, along the axes, rotated), for the trend under a rugged surface;
- slow and fast waves along each axis, for a function that is a sum of one effect for each input;
- noise, which also stands for detail that is too fine to learn.

Each group of inputs has its own relevance, and the outputs are warped by a Box-Cox power. All are
fitted together, by the greatest posterior density.
"""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from distopt.core.arrays import Floats, Integers

LENGTH, LINE, ROUND, BOWL, ROTATED, SLOW, FAST, NOISE, POWER = range(9)
"""The hyperparameters' places. All but the power are logarithms; the groups' stretches follow."""

PRIORS = np.array(
    [  # mean, spread, least, most
        [0.3, 1.0, -3.5, 3.5],
        [0.0, 2.5, -9.0, 11.0],
        [0.5, 2.0, -9.0, 11.0],
        [-2.0, 3.0, -9.0, 11.0],
        [-2.0, 3.0, -9.0, 11.0],
        [-2.0, 3.0, -9.0, 7.0],
        [-5.0, 3.0, -14.0, 5.0],
        [-6.0, 3.5, -16.0, 4.0],
        [0.7, 0.6, -1.0, 2.0],
    ]
)
STRETCH_PRIOR = [0.0, 0.6, -3.0, 3.0]
"""Inputs matter alike until the data say otherwise. A looser prior overfits a few dozen points."""

TREND_PRIORS = {LENGTH: [0.8, 0.5, 0.3, 3.5], NOISE: [-1.0, 1.5, -3.0, 4.0]}
"""A model of the trend may not bend sharply, nor believe each score."""

Kind = Literal["detail", "trend", "plain"]
"""Only a model of the detail has waves. A plain one is for inputs that are no axes."""

WARP_OFFSET = 0.2
"""Keeps the best output off the power's pole, in units of its distance from the median."""

FEWEST_CHECKED = 4
"""Fewer outputs have no spread to speak of."""

JITTER = 1e-10
FIRST_FREQUENCY = 0.9
"""Of the waves, per standard deviation: the slowest makes half a turn over a filled range."""

SLOW_WAVES, ALL_WAVES = 3, 9
MOST_WAVING_INPUTS = 48
"""With more inputs there are too few points for each to learn fast waves from."""


class Prediction(NamedTuple):
    """The warped output at some points. The slopes, if asked for, have a row for each point."""

    mean: Floats
    spread: Floats
    mean_slopes: Floats
    spread_slopes: Floats


class Terms(NamedTuple):
    """The covariance of some points with the training points, and what its slopes are made of."""

    total: Floats
    distances: Floats
    decay: Floats
    products: Floats


class GaussianProcess:
    """A model of one output. `groups` gives each column of `inputs` the number of its group.

    Without `warped` the outputs are taken as they are.
    """

    def __init__(
        self, inputs: Floats, groups: Integers, outputs: Floats, warped: bool, kind: Kind
    ) -> None:
        self._groups, self._warped = groups, warped
        self._priors = np.vstack([PRIORS, np.tile(STRETCH_PRIOR, (groups.max() + 1, 1))])
        if kind == "trend":
            self._priors[[*TREND_PRIORS]] = [*TREND_PRIORS.values()]
        self._centre = inputs.mean(axis=0)
        self._radius = float(np.sqrt(inputs.var(axis=0).sum())) or 1.0
        self._x = (inputs - self._centre) / self._radius
        self._size = size = inputs.shape[1]
        count = (ALL_WAVES if size <= MOST_WAVING_INPUTS else SLOW_WAVES) if kind == "detail" else 0
        self._harmonics = np.arange(1, count + 1)
        self._waves = self._waves_at(self._x)
        self._least = outputs.min()
        rises = outputs - self._least
        self._unit = float(np.median(rises[rises > 0])) if rises.any() else 1.0
        self._outputs = outputs

    @property
    def first_guess(self) -> Floats:
        return self._priors[:, 0].copy()

    @property
    def blur(self) -> float:
        """How far along one input two points must lie for their difference to outweigh the noise.

        The estimate takes the function for a bowl.
        """
        noise = np.sqrt(self._variance * self._shares[NOISE])
        share = min(1.0, noise / (self.warp(self._outputs).std() or 1))
        return float(self._radius * np.sqrt(share / self._size))

    @property
    def misfit(self) -> float:
        """The leave-one-out error on the better half of the outputs, as a share of their spread.

        It is infinite if some of those are equal, since a smooth model cannot follow steps.
        """
        known, targets = len(self._x), self.warp(self._outputs)
        errors = self._alpha[:known] / (self._whitening[:known, :known] ** 2).sum(axis=0)
        better = np.argsort(targets)[: max(FEWEST_CHECKED, known // 2)]
        if len(np.unique(targets[better])) < max(FEWEST_CHECKED, len(better)):
            return np.inf
        return float(np.sqrt(np.mean(errors[better] ** 2)) / targets[better].std())

    def fit(self, guess: Floats, iterations: int) -> tuple[Floats, float]:
        """Better hyperparameters than `guess`, with their negative log posterior."""
        from scipy.optimize import minimize

        priors = self._priors
        # In units of the priors' spreads the problem is better conditioned.
        found = minimize(
            self._posterior,
            guess / priors[:, 1],
            jac=True,
            method="L-BFGS-B",
            bounds=priors[:, 2:] / priors[:, 1:2],
            options={"maxiter": iterations, "maxfun": 2 * iterations, "ftol": 1e-4},
        )
        return found.x * priors[:, 1], float(found.fun)

    def condition(self, hyperparameters: Floats, unscored: Floats) -> None:
        """Get ready to predict.

        The `unscored` inputs count as known to lie on the mean (the kriging believer), so that the
        model has no doubt there that would draw another candidate to them.
        """
        self._adopt(hyperparameters)
        known, extra = len(self._x), (unscored - self._centre) / self._radius
        self._known = np.vstack([self._x, extra]) * self._weights
        waves = np.concatenate([self._waves, self._waves_at(extra)])
        self._known_waves = _flat(waves * self._wave_variances[:, None])
        covariance = (
            self._terms(self._known, self._known).total + _flat(waves) @ self._known_waves.T
        )
        self._whitening = self._inverse_root(covariance)
        whitening = self._whitening[:known, :known]
        self._level, residuals = _residuals(whitening, self.warp(self._outputs))
        self._variance = max(float(residuals @ residuals) / known, 1e-12)
        self._alpha = np.pad(residuals @ whitening, (0, len(extra)))

    def warp(self, outputs: Floats) -> Floats:
        """Outputs on the scale of the predictions."""
        if not self._warped:
            return outputs
        return np.expm1(self._power * self._logarithms(outputs)) / self._power

    def predict(self, inputs: Floats, slopes: bool = False) -> Prediction:
        x = (inputs - self._centre) / self._radius
        u, waves = x * self._weights, self._waves_at(x)
        terms = self._terms(u, self._known)
        covariance = terms.total + _flat(waves) @ self._known_waves.T
        whitened = covariance @ self._whitening.T
        line, round_, bowl, rotated = self._shares[LINE : ROTATED + 1]
        squares, norms = u * u, (u * u).sum(axis=1)
        prior = 1 + line * norms + (round_ + rotated) * norms**2
        prior += bowl * self._size * (squares**2).sum(axis=1)
        prior += self._wave_variances @ (1.0 / self._harmonics**2)
        variance = np.maximum(prior - (whitened**2).sum(axis=1), JITTER * prior)
        mean, spread = self._level + covariance @ self._alpha, np.sqrt(self._variance * variance)
        if not slopes:
            return Prediction(mean, spread, mean, spread)

        def slope(weights: Floats) -> Floats:
            pulls = (weights @ self._known_waves).view(complex)
            pulls = pulls.reshape(len(weights), *waves.shape[1:])
            by_waves = self._harmonics @ (waves.conj() * pulls).imag * self._frequency
            result: Floats = self._slope(u, self._known, terms, weights) * self._weights + by_waves
            return result

        of_prior = u * (
            line + 2 * bowl * self._size * squares + 2 * (round_ + rotated) * norms[:, None]
        )
        of_variance = of_prior * self._weights - slope(whitened @ self._whitening)
        of_spread = of_variance * (self._variance / spread)[:, None]
        of_mean = slope(self._alpha[None, :])
        return Prediction(mean, spread, of_mean / self._radius, of_spread / self._radius)

    def _adopt(self, hyperparameters: Floats) -> None:
        self._shares = np.exp(hyperparameters[:POWER])
        self._power = hyperparameters[POWER] or 1e-9
        self._weights = np.exp(-hyperparameters[len(PRIORS) :])[self._groups]
        slow = self._harmonics <= SLOW_WAVES
        self._wave_variances = np.where(slow, self._shares[SLOW], self._shares[FAST])

    def _posterior(self, scaled: Floats) -> tuple[float, Floats]:
        """The negative log posterior and its gradient, at the best mean and overall variance."""
        priors = self._priors
        self._adopt(scaled * priors[:, 1])
        count, shares, u = len(self._x), self._shares, self._x * self._weights
        terms, bands = self._terms(u, u), self._bands
        whitening = self._inverse_root(
            terms.total + shares[SLOW] * bands[0] + shares[FAST] * bands[1]
        )
        targets = self.warp(self._outputs)
        residuals = _residuals(whitening, targets)[1]
        variance, alpha = max(float(residuals @ residuals) / count, 1e-12), residuals @ whitening
        value = count / 2 * np.log(variance) - np.log(whitening.diagonal()).sum()

        # The derivative of the value by each entry of the covariance.
        by_entry = (whitening.T @ whitening - np.outer(alpha, alpha / variance)) / 2
        squares, r = u * u, terms.distances
        gradient = np.zeros(len(scaled))
        gradient[LENGTH] = np.vdot(by_entry, r * r * (1 + r) * terms.decay) / 3
        gradient[LINE] = np.vdot(by_entry, terms.products)
        gradient[ROUND] = squares.sum(axis=1) @ by_entry @ squares.sum(axis=1)
        gradient[BOWL] = self._size * np.vdot(by_entry @ squares, squares)
        gradient[ROTATED] = np.vdot(by_entry, terms.products**2)
        gradient[SLOW], gradient[FAST] = (np.vdot(by_entry, band) for band in bands)
        gradient[NOISE] = by_entry.trace()
        gradient[LINE:POWER] *= shares[LINE:]
        by_column = -2 * (u * self._slope(u, u, terms, by_entry)).sum(axis=0)
        gradient[len(PRIORS) :] = np.bincount(self._groups, by_column, len(scaled) - len(PRIORS))
        if self._warped:
            logarithms = self._logarithms(self._outputs)
            value -= (self._power - 1) * logarithms.sum()
            by_power = (logarithms * (self._power * targets + 1) - targets) / self._power
            gradient[POWER] = alpha @ by_power / variance - logarithms.sum()
        surprise = scaled - priors[:, 0] / priors[:, 1]
        return value + surprise @ surprise / 2, gradient * priors[:, 1] + surprise

    def _terms(self, u: Floats, known: Floats) -> Terms:
        """The covariance without the waves. Distances include Matérn's factor of the root of 5."""
        squares, known_squares, products = u * u, known * known, u @ known.T
        squared = squares.sum(axis=1)[:, None] + known_squares.sum(axis=1) - 2 * products
        r = np.sqrt(np.maximum(squared, 0)) * (5**0.5 / self._shares[LENGTH])
        decay = np.exp(-np.minimum(r, 50))
        total = (1 + r + r * r / 3) * decay
        total += (self._shares[LINE] + self._shares[ROTATED] * products) * products
        total += self._curvatures(squares) @ known_squares.T
        return Terms(total, r, decay, products)

    def _slope(self, u: Floats, known: Floats, terms: Terms, weights: Floats) -> Floats:
        """For each row of `u`, the slope of its weighted sum of covariances, without the waves."""
        length, line, rotated = self._shares[[LENGTH, LINE, ROTATED]]
        pull = weights * (1 + terms.distances) * terms.decay * (5 / 3 / length**2)
        slope: Floats = (pull + weights * (line + 2 * rotated * terms.products)) @ known
        slope += u * (2 * self._curvatures(weights @ known**2) - pull.sum(axis=1)[:, None])
        return slope

    def _curvatures(self, squares: Floats) -> Floats:
        """Squared inputs times the covariance of the bowls' curvatures along the axes."""
        shared = self._shares[ROUND] * squares.sum(axis=1, keepdims=True)
        curvatures: Floats = shared + self._shares[BOWL] * self._size * squares
        return curvatures

    def _inverse_root(self, covariance: Floats) -> Floats:
        """The inverse of the Cholesky factor, noise included."""
        from scipy.linalg import lapack

        noise = self._shares[NOISE] + JITTER * covariance.diagonal()
        for _ in range(12):
            root, failed = lapack.dpotrf(covariance + np.diag(noise), lower=True, clean=True)
            if not failed:
                break
            noise *= 10
        inverse: Floats = lapack.dtrtri(root, lower=True)[0]
        return inverse

    @property
    def _frequency(self) -> float:
        return float(FIRST_FREQUENCY * self._size**0.5)

    def _waves_at(self, x: Floats) -> Floats:
        """By point, harmonic and input: a cosine and a sine, as one complex number."""
        waves = np.empty((len(x), len(self._harmonics), self._size), complex)
        if len(self._harmonics):
            waves[:] = np.exp(1j * self._frequency * x)[:, None, :]
            np.cumprod(waves, axis=1, out=waves)
        scaled: Floats = waves * (1 / (self._harmonics * self._size**0.5))[:, None]
        return scaled

    @cached_property
    def _bands(self) -> list[Floats]:
        """The covariance of the slow waves and of the fast ones, which no fit changes."""
        return [flat @ flat.T for flat in map(_flat, np.split(self._waves, [SLOW_WAVES], axis=1))]

    def _logarithms(self, outputs: Floats) -> Floats:
        rises: Floats = np.clip((outputs - self._least) / self._unit, 0, 1e9)
        return np.log(rises + WARP_OFFSET)


def _flat(waves: Floats) -> Floats:
    return np.ascontiguousarray(waves).reshape(len(waves), waves[0].size).view(float)


def _residuals(whitening: Floats, targets: Floats) -> tuple[float, Floats]:
    """The constant mean by generalised least squares, and the whitened residuals from it."""
    ones, whitened = whitening.sum(axis=1), whitening @ targets
    level = float(ones @ whitened / (ones @ ones))
    return level, whitened - level * ones
