"""What every algorithm on a declared space must do."""

import math

import numpy as np
import pytest

from distopt.core.errors import InputError
from distopt.core.evaluation import Evaluation
from distopt.job.loading import load_job
from distopt.search.algorithms import SEARCHES
from distopt.search.annealing import Annealing, AnnealingSettings
from distopt.search.base import Context
from support.driving import drive, least, space_of
from support.toy import toy_job

MIXED = {"x": (-5.0, 5.0), "y": (-5.0, 5.0), "n": (0, 20), "mode": ["a", "b", "c"]}
SEARCHING = [name for name in SEARCHES if name != "grid"]
LEARNING = [name for name in SEARCHING if name != "random"]


def bowl(p):
    return (p["x"] - 2) ** 2 + (p["y"] + 3) ** 2 + abs(p["n"] - 4) + 3 * (p["mode"] != "c")


def hostile(p):
    """The bowl, among failures, infinities, a penalty and a broken constraint."""
    if p["x"] < -3:
        return None
    value = math.inf if p["y"] > 3 else 1e12 if p["n"] > 15 else bowl(p)
    return Evaluation(value, constraints=[p["x"] + p["y"] - 2])


@pytest.mark.parametrize("algorithm", SEARCHING)
def test_starts_come_first_and_a_run_goes_on_alike_from_any_snapshot(algorithm):
    starts = [{"x": x, "y": 0.0, "n": 9, "mode": "a"} for x in (-4.0, 1.0, 7.0)]
    space = space_of(MIXED, starts=starts)
    steady = drive(algorithm, space, hostile, 45)
    assert [plan.solution for plan in steady[:3]] == starts
    assert all(space.read(plan.solution) for plan in steady[3:] if plan.solution["x"] != 7)
    assert drive(algorithm, space, hostile, 45, rebuild_every=1) == steady
    assert drive(algorithm, space, hostile, 45, seed=2) != steady


@pytest.mark.parametrize("algorithm", LEARNING)
def test_each_beats_random_search_among_failures_and_penalties(algorithm):
    def typical(name, evaluations):
        runs = [drive(name, space_of(MIXED), hostile, evaluations, seed) for seed in range(3)]
        return np.median([*map(least, runs)])

    assert typical(algorithm, 80 if algorithm in ("auto", "tpe") else 200) < typical("random", 200)


@pytest.mark.parametrize("algorithm", LEARNING)
def test_the_size_of_a_breach_leads_to_a_small_feasible_region(algorithm):
    def needle(p):
        # The objective pulls away from a ball that has a 10,000th of the volume.
        values = np.array(list(p.values()))
        return Evaluation(-values.sum(), constraints=[np.linalg.norm(values + 3) - 0.7])

    space = space_of(dict.fromkeys("abcd", (-5.0, 5.0)))
    plans = drive(algorithm, space, needle, 100 if algorithm == "auto" else 300)
    assert any(score.feasible for _, score in plans)


@pytest.mark.parametrize("algorithm", LEARNING)
def test_the_sense_is_heeded(algorithm):
    lowest = drive(algorithm, space_of(MIXED), bowl, 40)
    highest = drive(algorithm, space_of(MIXED, sense="max"), lambda p: -bowl(p), 40)
    assert [plan.solution for plan in highest] == [plan.solution for plan in lowest]


@pytest.mark.parametrize("algorithm", SEARCHING)
@pytest.mark.parametrize("parameters", [{"x": [1]}, {"x": ["a", "b"]}, {"x": (0.0, 1.0)}])
@pytest.mark.parametrize("score", [0.0, math.inf, None])
def test_a_tiny_space_or_a_flat_function_is_no_trouble(algorithm, parameters, score):
    assert drive(algorithm, space_of(parameters), lambda _: score, 30)


def test_the_grid_scores_each_combination_once_and_ends():
    parameters = {"n": (1, 3), "mode": ["b", "a"], "x": {"min": 0, "max": 1, "step": 0.5}}
    space = space_of(parameters, starts=[{"n": 2, "mode": "a", "x": 0.5}])
    found = [tuple(p.solution.values()) for p in drive("grid", space, lambda _: 1.0, 99, 1, 2)]
    assert found[:3] == [(2, "a", 0.5), (1, "b", 0.0), (1, "b", 0.5)]
    assert len(found) == len(set(found)) == 18
    with pytest.raises(InputError, match="reals of 'x'"):
        SEARCHES["grid"].check(space_of(MIXED))


@pytest.mark.parametrize("algorithm", ["tpe", "cma-es", "grid"])
def test_an_algorithm_that_needs_parameters_says_so_at_once(tmp_path, algorithm):
    with pytest.raises(InputError, match=f"algorithm: {algorithm} needs declared parameters"):
        load_job(toy_job(tmp_path, [algorithm])).load_problem()


@pytest.mark.parametrize("penalty", [math.inf, 1e300, 1e9, 1e5])
@pytest.mark.parametrize("first", [-4.0, 2.0])
def test_penalties_do_not_heat_the_annealing(penalty, first):
    def score(p):
        graded = penalty * (1 + abs(p["x"])) if penalty == 1e9 else penalty
        return Evaluation(graded if p["x"] < 1.5 else bowl(p))

    for seed in range(5):
        space = space_of(MIXED, starts=[{"x": first, "y": 0.0, "n": 9, "mode": "a"}])
        search = Annealing(space, AnnealingSettings(), Context(seed))
        for step in range(400):
            candidate = search.ask(step / 400)
            search.tell(candidate, score(candidate.solution))
        assert 0 < search.temperature(0) < 20
