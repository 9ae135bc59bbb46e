"""What `auto` must do beyond what every algorithm does."""

import math

import numpy as np
import pytest

from distopt.core.evaluation import Evaluation
from distopt.search.model_based import guided_moves, trust_region
from support.driving import drive, least, space_of

CUBE = dict.fromkeys("abcd", (-5.0, 5.0))
OPTIMUM = np.array([3.0, -2.0, 1.0, -3.5])


def valley(plan):
    z = np.array([*plan.values()]) - OPTIMUM
    return float(z @ z + 5 * z.sum() ** 2)


class Digits:
    """A space with moves of its own."""

    sense = "min"

    def random_solution(self, rng):
        return rng.integers(10, size=6).tolist()

    def neighbour(self, digits, rng):
        place = rng.integers(6)
        return [*digits[:place], int(rng.integers(10)), *digits[place + 1 :]]

    def crossover(self, first, second, rng):
        return first[:3] + second[3:]

    def __call__(self, digits):
        return None if digits[0] == 9 else float(np.abs(np.subtract(digits, range(6))).sum())


def test_a_rotated_valley_takes_few_evaluations():
    assert least(drive("auto", space_of(CUBE), valley, 50)) < 0.1
    assert least(drive("cma-es", space_of(CUBE), valley, 100)) > 0.1


@pytest.mark.parametrize("scale_of_infeasible", [1, math.inf])
def test_it_finds_an_optimum_on_the_edge_of_a_constraint(scale_of_infeasible):
    def disc(plan):
        beyond = math.hypot(plan["a"] - 3, plan["b"] - 3) - 1
        value = (plan["a"] + plan["b"] + 20) * (scale_of_infeasible if beyond > 0 else 1)
        return Evaluation(value, constraints=[beyond])

    plans = drive("auto", space_of(dict.fromkeys("ab", (-5.0, 5.0))), disc, 50)
    assert least(plans) == pytest.approx(26 - math.sqrt(2), abs=0.1)


def test_a_circular_optimum_across_the_seam():
    turn = {"min": 0, "max": 90, "circular": True}

    def apart(plan):
        return sum(1 - math.cos((value - 89) * math.tau / 90) for value in plan.values())

    plans = drive("auto", space_of({"a": turn, "b": turn}, starts=[{"a": 3, "b": 6}]), apart, 30)
    assert least(plans) == 0


def test_a_small_space_is_scored_once_and_the_run_ends():
    plans = drive("auto", space_of({"n": (1, 5), "mode": ["a", "b", "c"]}), lambda p: p["n"], 99)
    assert len(plans) == len({str(plan.solution) for plan in plans}) == 15


def test_a_bound_and_a_known_score_above_the_cutoff_lead_to_the_same_run():
    def run(stops):
        def score(plan, cutoff):
            return None if stops and 1 + valley(plan) > cutoff else 1 + valley(plan)

        return drive("auto", space_of(CUBE, stops_early=True), score, 30, with_cutoff=True)

    cold, warm = run(stops=True), run(stops=False)
    assert any(plan.evaluation is None for plan in cold)
    assert [plan.solution for plan in cold] == [plan.solution for plan in warm]


def test_a_front_is_spread_along_the_true_one():
    def trade(plan):
        return Evaluation((plan["a"], 1 - plan["a"] ** 2 + abs(plan["b"] - 0.8)))

    plans = drive("auto", space_of(dict.fromkeys("ab", (0.0, 1.0))), trade, 50)
    near = sorted(plan["a"] for plan, _ in plans if abs(plan["b"] - 0.8) < 0.05)
    assert np.diff([0, *near, 1]).max() < 0.25


@pytest.mark.parametrize("declared", [True, False])
def test_a_long_run_forgets_and_still_goes_on_alike_from_any_snapshot(monkeypatch, declared):
    monkeypatch.setattr(trust_region, "MOST_POINTS", 24)
    monkeypatch.setattr(guided_moves, "MOST_PLANS", 24)
    space = space_of({"a": (-5.0, 5.0)}) if declared else Digits()
    function = (lambda plan: math.sin(3 * plan["a"]) + plan["a"] / 9) if declared else space
    steady = drive("auto", space, function, 50)
    assert drive("auto", space, function, 50, rebuild_every=1) == steady


def test_with_own_moves_it_beats_hill_climbing_and_repeats_nothing():
    ours, theirs = (
        [drive(name, Digits(), Digits(), 50, seed) for seed in range(4)]
        for name in ("auto", "hill-climb")
    )
    assert sum(map(least, ours)) < sum(map(least, theirs))
    assert all(len({str(plan.solution) for plan in plans}) == 50 for plans in ours)


def test_a_key_of_the_genetic_algorithm_still_means_it():
    ours, old = (drive(name, Digits(), Digits(), 40, population=8) for name in ("auto", "ga"))
    assert ours == old
