import itertools
import json
import math
from pathlib import Path

import numpy as np
import pytest

import distopt
from distopt.problems.fleet.kernels import moves
from distopt.problems.fleet.kernels.split import score, split
from distopt.problems.fleet.model import routes_of
from distopt.problems.fleet.searches import auto
from distopt.problems.fleet.solutions import solution_of
from distopt.search.base import Context
from distopt.search.compiled import Allowance
from distopt.store.encoding import encode
from support.fleet_driving import drive, generated, problem_of
from support.fleet_plain import random_case

JOBS = Path(__file__).parents[2] / "jobs"
MIXED = [{"name": "long", "battery": 60, "cost": 15, "count": 6}, {"name": "short", "cost": 5}]


@pytest.mark.parametrize("seed", range(15))
def test_the_split_is_the_best_way_to_cut_an_order(tmp_path, seed):
    case = random_case(seed, trips=7)
    for each in case.keys.get("vehicle_types", []):
        del each["count"]
    instance, rng = case.problem(tmp_path).instance, np.random.default_rng(seed)
    order, after = np.argsort(np.arange(7) + rng.normal(0, 1, 7)), np.empty(7, np.int64)

    def cost(route):
        minutes = case.least_driving([instance.trip_ids[trip] for trip in route])
        lasting = [
            minutes + cost for most, cost, _ in case.types.values() if minutes <= most + 1e-9
        ]
        return min(lasting, default=math.inf)

    cuts = (cut for count in range(7) for cut in itertools.combinations(range(1, 7), count))
    least = min(sum(map(cost, np.split(order, cut))) for cut in cuts)
    split(instance.timetable, instance.fleet, order, after)
    assert case.cost(solution_of(instance, after)) == pytest.approx(least)
    assert score(instance.timetable, instance.fleet, after) == (0, pytest.approx(least))


@pytest.mark.parametrize("seed", range(12))
def test_the_annealing_keeps_its_sums_true(tmp_path, seed):
    case = random_case(seed, trips=25)
    problem = case.problem(tmp_path)
    instance, cooling = problem.instance, moves.Cooling(1.0, 20.0, 500.0)
    chains, best = moves.Chains.blank(25, len(case.types)), np.full(25, 25)
    arrays, random = (instance.timetable, instance.fleet), np.array([seed], np.uint64)
    moves.load(*arrays, chains, cooling, best)
    cost = moves.anneal(
        *arrays, problem.space.neighbours, chains, cooling, 30_000, random, best, math.inf
    )

    routes = routes_of(chains.after[:-1])
    assert sorted(itertools.chain(*routes)) == list(range(25)) and len(routes) < 25
    for route in routes:
        minutes = case.least_driving([instance.trip_ids[trip] for trip in route])
        assert chains.minutes[route] == pytest.approx(minutes)
    kinds = [chains.kind[route[0]] for route in routes]
    assert chains.used.tolist() == np.bincount(kinds, minlength=len(case.types)).tolist()
    checked = case.cost(solution_of(instance, best))
    if len(case.types) == 1:
        assert checked == pytest.approx(cost)
    else:
        assert checked <= cost + 1e-6


@pytest.mark.parametrize("seed", range(6))
def test_ga_finds_the_optimum_of_a_few_trips(tmp_path, seed):
    case = random_case(seed, trips=5)
    search = drive(case.problem(tmp_path), "ga", 4000)
    assert case.cost(search.best_solution()) == pytest.approx(case.optimum())


def test_ga_runs_the_papers_generations_and_gets_a_gap(solve):
    job = generated(40)
    optimum, result = solve(job).objective, solve(job, {"search.algorithm": "ga"})
    assert result.counts["evaluations"] == 20 + 800 * 20
    assert 0.99 * optimum < result.metrics["bound"] <= optimum <= result.objective
    assert result.objective < result.evaluations["objective"].iloc[0]


@pytest.mark.parametrize("island", [0, 1], ids=["rounding", "annealing"])
def test_each_half_of_auto_nears_the_optimum_without_branching(monkeypatch, island):
    problem = problem_of(generated(100, vehicle_types=MIXED))
    optimum = drive(problem, "exact", 20_000).bound()
    monkeypatch.setattr(auto, "MOST_TRIPS_TO_BRANCH", 0)
    search = drive(problem, "auto", 6000, Context(1, island, width=2))
    found = problem.evaluate(search.best_solution())
    assert found.feasible and found.metrics["vehicles_by_type"]["long"] <= 6
    assert search.bound() <= optimum <= found.objective <= 1.01 * optimum
    if island == 0:
        assert search.best_rounded <= 1.02 * optimum


@pytest.mark.parametrize(
    ("algorithm", "evaluations"), [("auto", 3000), ("exact", 3000), ("ga", 500)]
)
def test_a_checkpoint_after_every_burst_changes_nothing(algorithm, evaluations):
    problem = problem_of(generated(70, vehicle_types=MIXED, generate={"minutes": 300}))
    straight, resumed = (drive(problem, algorithm, evaluations, rebuild=each) for each in (0, 1))
    assert encode(straight.snapshot()) == encode(resumed.snapshot())


@pytest.mark.parametrize("algorithm", ["auto", "exact", "ga"])
@pytest.mark.parametrize("budget", [{"evaluations": 1}, {"seconds": 0.001}])
def test_the_least_budget_gives_a_feasible_plan_and_a_bound(solve, algorithm, budget):
    result = solve(generated(30) | {"budget": budget}, {"search.algorithm": algorithm})
    assert result.best["feasible"]
    assert 0 < result.metrics["bound"] <= result.objective


def test_the_example_is_proven_optimal_alike_on_ray_and_in_one_process(tmp_path, run, solve):
    job = distopt.example("fleet", tmp_path / "example")
    result, inline = run(job), solve(job)
    assert result.metrics["gap"] == 0
    assert (result.solution, result.counts) == (inline.solution, inline.counts)
    assert distopt.evaluate(job, result.solution).objective == result.objective


def test_the_sweep_over_depots_never_loses_by_one_more(solve):
    runs = solve(JOBS / "fleet-depots.toml", {"problem.generate.trips": 15}).runs
    costs = dict(zip(runs["problem.depots"], runs["objective"], strict=True))
    assert len(set(costs.values())) > 3
    sites = {frozenset(json.loads(depots)): cost for depots, cost in costs.items()}
    nested = [(few, more) for few, more in itertools.permutations(sites, 2) if few < more]
    assert nested and all(sites[more] <= sites[few] for few, more in nested)


def test_the_annealing_heats_up_again_when_the_budget_is_raised():
    search = drive(problem_of(generated(100)), "auto", 500, Context(1, island=1, width=2))
    assert search.annealer.phase >= 1
    for _ in range(2):
        search.advance(Allowance(10, progress=0.1, progress_step=1 / 5000))
    assert search.annealer.phase < 0.1
