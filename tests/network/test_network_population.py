import numpy as np
import pytest

from distopt.problems.network.model import routes_in
from distopt.problems.network.solutions import solution_of
from distopt.search.base import Context, WideSettings
from distopt.search.compiled import Allowance
from distopt.search.survivors import SIZE
from distopt.store.encoding import decode, encode
from support.network_jobs import begun_search, problem_of, town_job
from support.network_plain import random_town

FIXED = ["n3", "n2", "n1"]


def town_problem(folder, seed=7, **keys):
    town = random_town(np.random.default_rng(seed), 16)
    job = town_job(folder, *town, routes=5, stops_per_route=[2, 5], fixed_routes=[FIXED], **keys)
    return problem_of(job)


def advanced(problem, moves=150_000, rebuild=False):
    search, made = begun_search(problem), 0
    while made < moves:
        made += search.advance(Allowance(moves - made, made / moves, 1 / moves))
        if rebuild:
            state = encode(search.snapshot())
            search = type(search)(problem.space, WideSettings(), Context(seed=1))
            search.restore(decode(state))
    return search


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("objective", ["passenger", "operator"])
def test_every_plan_of_a_population_is_feasible_and_has_its_score(tmp_path, objective, seed):
    problem = town_problem(tmp_path, seed, objective=objective)
    search = advanced(problem)
    assert len(search.plans) == SIZE and search.standing().best <= search.objectives[0] + 1e-9
    for plan, objective in zip(search.plans, search.objectives, strict=True):
        solution = solution_of(problem.space.rules, routes_in(plan))
        score = problem.evaluate(solution)
        assert score.feasible and solution["routes"][0] == FIXED
        assert score.objective == pytest.approx(objective)


def test_a_population_goes_on_from_its_checkpoint_as_if_never_stopped(tmp_path):
    whole, resumed = (advanced(town_problem(tmp_path), rebuild=each) for each in (False, True))
    assert len(whole.plans) == SIZE and encode(whole.snapshot()) == encode(resumed.snapshot())


def test_a_population_takes_in_another_islands_plan_once(tmp_path):
    search = advanced(town_problem(tmp_path))
    foreign = [search.objectives[0] - 1, 1, search.plans[-1].copy()]
    for _ in range(2):
        search.immigrate([search.emigrant(), foreign, None])
    assert search.objectives.count(foreign[0]) == 1 and len(search.plans) == SIZE


@pytest.mark.parametrize(("moves", "objective"), [(50_000, "passenger"), (150_000, "both")])
def test_a_short_budget_and_a_front_keep_no_population(tmp_path, moves, objective):
    assert not advanced(town_problem(tmp_path, objective=objective), moves).plans
