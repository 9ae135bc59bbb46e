"""The model's analytic slopes against finite differences, and its predictions against the truth."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.optimize import approx_fprime

from distopt.core.evaluation import Evaluation
from distopt.search.model_based.acquisition import Acquisition, Aim, Fits, _log_improvement
from distopt.search.model_based.cube import Cube
from distopt.search.model_based.gaussian_process import GaussianProcess
from distopt.search.model_based.history import History
from distopt.search.model_based.trust_region import SMOOTH_MISFIT
from support.driving import space_of


def wavy(x):
    return np.exp(np.sin(5 * x[:, 0]) + x[:, 1] * x[:, 2])


@pytest.mark.parametrize("kind", ["detail", "trend"])
def test_the_slope_of_the_posterior(kind):
    rng = np.random.default_rng(1)
    x = rng.random((25, 4))
    model = GaussianProcess(x, np.array([0, 1, 2, 2]), wavy(x), True, kind)
    at = (model.first_guess + rng.normal(size=12) / 3) / model._priors[:, 1]
    numeric = approx_fprime(at, lambda values: model._posterior(values)[0], 1e-6)
    assert model._posterior(at)[1] == pytest.approx(numeric, abs=2e-3)


def test_a_fitted_model_predicts_and_knows_how_well():
    x, unseen = np.split(np.random.default_rng(2).random((260, 4)), [60])
    model = GaussianProcess(x, np.arange(4), wavy(x), True, "detail")
    values = model.fit(model.first_guess, 50)[0]
    model.condition(values, unseen[:1])
    unseen = unseen[wavy(unseen) > wavy(x).min()]
    mean, spread, *_ = model.predict(unseen)
    errors = (mean - model.warp(wavy(unseen)))[1:]
    assert errors.std() < 0.05 * mean.std() and 0.3 < (errors / spread[1:]).std() < 3
    assert values[-4:].argmax() == 3, "the last input has no effect"


@pytest.mark.parametrize("gap", [-30, -4, 0, 2, 40])
def test_expected_improvement_is_its_integral(gap):
    value = _log_improvement(np.array([float(gap)]), np.ones(1))[0][0]
    gain = lambda x: x * stats.norm.pdf(x, gap)  # noqa: E731
    expected = integrate.quad(gain, 0, max(gap, 0) + 9, epsabs=0)[0]
    assert value == pytest.approx(np.log(expected), rel=1e-6)


def test_the_slope_of_the_acquisition():
    turn = {"min": 0.0, "max": 1.0, "circular": True}
    cube = Cube(space_of({"a": (0.0, 1.0), "turn": turn, "b": (0.0, 1.0), "mode": ["x", "y"]}))
    points, history = cube.snapped(np.random.default_rng(3).random((15, 4))), History("min")
    for point, value in zip(points[:12], wavy(points), strict=False):
        score = Evaluation((value, np.cos(7 * point[2])), constraints=[np.sin(9 * point[0]) - 0.5])
        history.add(None if point[2] > 0.8 else score)
    inputs, aim = cube.inputs(points), Aim(history.ranking()[0], np.array([2.0, 0.6]))
    promise = Acquisition(
        history, np.arange(12), inputs[:12], inputs[12:13], cube.groups, aim, Fits(), "detail"
    )
    slopes = cube.slopes(points[13:], promise.with_slopes(inputs[13:], 0.5)[1])
    for point, slope in zip(points[13:], slopes, strict=True):
        numeric = approx_fprime(point, lambda at: promise(cube.inputs(at[None]), 0.5)[0], 1e-7)
        assert slope == pytest.approx(numeric, rel=1e-2, abs=1e-3)


def test_the_misfit_tells_a_smooth_function_from_noise_and_steps():
    rng = np.random.default_rng(4)
    x = rng.random((60, 3))

    def misfit(outputs):
        model = GaussianProcess(x, np.arange(3), outputs, True, "detail")
        model.condition(model.fit(model.first_guess, 50)[0], x[:2] + 0.01)
        return model.misfit

    assert misfit(wavy(x)) < SMOOTH_MISFIT < misfit(rng.normal(size=60)) < np.inf
    assert misfit(wavy(x).round()) == np.inf
