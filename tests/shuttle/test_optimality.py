import math

import numpy as np
import pytest

from distopt import InputError
from distopt.problems.shuttle.proof.formulation import common_step
from distopt.problems.shuttle.proof.prover import Prover
from distopt.problems.shuttle.proof.rounding import round_to_loops
from distopt.problems.shuttle.solutions import solution_of
from distopt.problems.shuttle.walks import walk_of
from support.shuttle_plain import Case, grid_case, random_case
from support.shuttle_searches import load_problem, search_to_the_end


def by_the_model_alone(problem):
    """The best plan and the bounds on the way, with no annealing to cover for the model."""
    network, proof = problem.reach.network, Prover(problem.space.formulation)
    best, plan, bounds = -math.inf, None, [proof.bound]
    while not proof.settles(best):
        proof.advance(best, math.inf)
        bounds.append(proof.bound)
        if proof.answer is not None:
            loops = round_to_loops(network, proof.answer, np.random.default_rng(0))
            solution = solution_of(problem.reach, [walk_of(network, own) for own in loops])
            score = problem.evaluate(solution)
            if score.feasible and score.objective > best:
                best, plan = score.objective, solution
    return plan, bounds


@pytest.mark.parametrize("seed", range(60))
def test_every_method_agrees_with_brute_force(seed, tmp_path):
    case = random_case(seed)
    optimum = case.optimum()
    try:
        problem = load_problem(case.job(tmp_path))
    except InputError:
        assert optimum is None
        return
    plan, bounds = by_the_model_alone(problem)
    exact, auto = (search_to_the_end(case.job(tmp_path, name)) for name in ("exact", "auto"))
    if optimum is None:
        assert plan is None and exact.impossible and auto.impossible
        return
    assert case.check(plan) == pytest.approx(optimum)
    assert min(bounds) >= optimum - 1e-6
    for search in exact, auto:
        assert search.proven()
        assert case.check(search.best_solution()) == pytest.approx(optimum)
        assert search.bound() == pytest.approx(optimum)
    sa = search_to_the_end(case.job(tmp_path, "sa"), 2000)
    if sa.standing().feasible:
        assert case.check(sa.best_solution()) == pytest.approx(sa.standing().best)
    else:
        assert case.required_stops


@pytest.mark.parametrize("seed", range(4))
def test_auto_proves_the_optimum_of_the_model_on_networks_like_the_papers(seed, tmp_path):
    case = grid_case(5, 100, seed)
    auto = search_to_the_end(case.job(tmp_path), 10_000)
    plan, _ = by_the_model_alone(load_problem(case.job(tmp_path)))
    assert auto.proven()
    assert case.check(auto.best_solution()) == case.check(plan) == auto.bound()


def test_a_third_pass_can_be_the_best_way_on(tmp_path):
    ring = {("0", "1"): (1, 100), ("1", "2"): (5, 10), ("2", "0"): (5, 10)}
    search = search_to_the_end(Case(ring, 13).job(tmp_path, "exact"))
    assert search.bound() == 140
    assert len(search.best_solution()["routes"][0]) == 6


def test_a_rich_ring_counts_only_with_the_way_to_it(tmp_path):
    ring = {("1", "2"): (1, 50), ("2", "3"): (1, 50), ("3", "1"): (1, 50)}
    case = Case(ring | {("0", "1"): (4, 0), ("0", "4"): (1, 60)}, 12)
    plan, _ = by_the_model_alone(load_problem(case.job(tmp_path)))
    assert case.check(plan) == 150


def test_a_loop_a_hair_over_the_limit_is_no_answer(tmp_path):
    case = Case({("0", "1"): (500.0000004, 9), ("0", "2"): (500.0000004, 8)}, 1999.9999985)
    plan, _ = by_the_model_alone(load_problem(case.job(tmp_path)))
    assert case.check(plan) == pytest.approx(10.8)


def test_time_cannot_be_pooled_between_routes(tmp_path):
    star = {("0", leaf): (3, 10) for leaf in "123"}
    search = search_to_the_end(Case(star, 9, routes=2).job(tmp_path, "exact"))
    assert search.proven() and search.bound() == 24


def test_a_larger_network_ends_near_a_true_bound(tmp_path):
    case = grid_case(12, 300, centre="66")
    auto = search_to_the_end(case.job(tmp_path), 100_000)
    demand = case.check(auto.best_solution())
    assert 0.97 * auto.bound() <= demand <= auto.bound()


@pytest.mark.parametrize(
    ("values", "step"), [([4, 6, 0], 2), ([7, 0.2 * 7, 3], 0.2), ([1, 1 / 3], 0), ([0], 0)]
)
def test_common_step(values, step):
    assert common_step(np.array(values, float)) == step
