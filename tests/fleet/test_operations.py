"""Layovers, depot rules and charging, against a plain checker and brute force."""

import copy
import math
import random

import numpy as np
import pytest

from distopt.problems.fleet.flows import solver
from distopt.problems.fleet.kernels import block_moves
from distopt.problems.fleet.needs import vehicles_for_energy, vehicles_for_timetable
from distopt.problems.fleet.proof import enumeration
from distopt.problems.fleet.schedules import score
from distopt.search.base import Context
from distopt.store.encoding import encode
from support.fleet_driving import drive
from support.fleet_operated import Operated, random_operation


def checked_cost(case, problem, search):
    """The search, the product's scorer and the plain checker agree on a feasible plan's cost."""
    solution = search.best_solution()
    evaluation = problem.evaluate(problem.read_solution(solution))
    assert evaluation.violations == []
    assert evaluation.objective == pytest.approx(case.cost(solution), abs=1e-6)
    assert evaluation.objective == pytest.approx(search.standing().best, abs=1e-6)
    assert search.bound() <= evaluation.objective + 1e-6
    fewest = vehicles_for_timetable(problem.instance), vehicles_for_energy(problem.instance)
    assert max(fewest) <= evaluation.metrics["vehicles"]
    return evaluation.objective


@pytest.mark.parametrize("batteries", [False, True], ids=["no battery", "battery"])
@pytest.mark.parametrize("seed", range(30))
def test_small_cases_are_proven_at_the_optimum_of_brute_force(tmp_path, seed, batteries):
    case = random_operation(seed, trips=6 if batteries else 8, batteries=batteries)
    problem = case.problem(tmp_path)
    search = drive(problem, "auto", 3000)
    assert checked_cost(case, problem, search) == pytest.approx(case.optimum(), abs=1e-6)
    assert search.proven()


@pytest.mark.parametrize("seed", range(30, 50))
def test_the_annealing_alone_finds_the_optimum_of_brute_force(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(enumeration, "MOST_BLOCKS", 0)
    case = random_operation(seed)
    problem, optimum = case.problem(tmp_path), case.optimum()
    search = drive(problem, "auto", 200)
    assert checked_cost(case, problem, search) == pytest.approx(optimum, abs=1e-6)


@pytest.mark.parametrize("seed", range(16))
def test_larger_plans_keep_to_the_points_of_chargers(tmp_path, seed):
    case = random_operation(seed, trips=60, minutes=200, points=True)
    problem = case.problem(tmp_path)
    search = drive(problem, "auto", 150)
    checked_cost(case, problem, search)
    assert any("charges" in route for route in search.best_solution()["routes"])

    annealer = search.annealer
    schedule, bookings = annealer.blocks.schedule, annealer.blocks.bookings
    busy = np.zeros_like(bookings.busy)
    for charger, start, minutes in zip(*schedule[4:], strict=True):
        if charger >= 0 and minutes:
            first, last = ((x - bookings.first) / bookings.slot for x in (start, start + minutes))
            busy[charger, math.floor(first + 1e-7) : math.ceil(last - 1e-7)] += 1
    assert (busy == bookings.busy).all()

    found = schedule.copy()
    state = annealer.chains, annealer.blocks, block_moves.Draft.room_for(60)
    terms, rules = block_moves.Terms(1.0, 1e5, 1e6, 0), annealer.rules
    arguments = problem.space.neighbours, *state, terms, 20_000, annealer.random, found, math.inf
    cost = block_moves.anneal_blocks(rules, *arguments)
    assert score(problem.instance, found) == (0, pytest.approx(cost))


@pytest.mark.parametrize("seed", range(8))
def test_rounding_nears_the_optimum_and_its_bound_stays_below(tmp_path, monkeypatch, seed):
    case = random_operation(seed, trips=70, minutes=300, batteries=False)
    case.keys |= {"depots": ["a", "c", "e"], "same_depot": True, "depot_capacity": {"a": 2}}
    case.keys.pop("vehicle_types", None)
    problem = case.problem(tmp_path)
    exact = drive(problem, "exact", 20_000)
    optimum = checked_cost(case, problem, exact)
    assert exact.proven()

    monkeypatch.setattr(solver, "FIRST_COLUMNS", 0)
    rounding = drive(problem, "auto", 4000, Context(seed=1, island=1, width=2))
    assert optimum - 1e-6 <= checked_cost(case, problem, rounding) <= 1.01 * optimum
    assert 0.99 * optimum <= rounding.bound() <= optimum + 1e-6


@pytest.mark.parametrize("batteries", [False, True], ids=["flow", "annealing"])
def test_a_checkpoint_after_every_burst_changes_nothing(tmp_path, monkeypatch, batteries):
    monkeypatch.setattr(solver, "FIRST_COLUMNS", 0)
    case = random_operation(3, trips=60, minutes=200, batteries=batteries, points=True)
    case.keys |= {"depots": ["a", "c", "e"], "same_depot": True, "depot_capacity": {"a": 2}}
    problem, evaluations = case.problem(tmp_path), 700 if batteries else 2500
    straight, rebuilt = (drive(problem, "auto", evaluations, rebuild=x) for x in (False, True))
    assert straight.best_solution() == rebuilt.best_solution()
    assert encode(straight.flows.snapshot()) == encode(rebuilt.flows.snapshot())
    if batteries:
        assert encode(straight.annealer.chains) == encode(rebuilt.annealer.chains)


@pytest.mark.parametrize("seed", range(12))
def test_the_scorer_and_the_checker_agree_on_damaged_plans(tmp_path, seed):
    case, rng = random_operation(seed, trips=25, minutes=120, points=True), random.Random(seed)
    problem = case.problem(tmp_path)
    sound, verdicts = drive(problem, "auto", 40).best_solution(), set()
    for _ in range(60):
        solution = copy.deepcopy(sound)
        route = rng.choice(solution["routes"])
        charge = rng.choice(route.get("charges", [{"start": 0, "minutes": 0}]))
        key, values = rng.choice(
            [
                ("start", [charge["start"] + rng.uniform(-3, 3)]),
                ("minutes", [charge["minutes"] * rng.uniform(0, 3)]),
                ("station", list(case.chargers)),
                ("end", case.keys["depots"]),
            ]
        )
        (route if key == "end" else charge)[key] = rng.choice(values)
        evaluation, cost = problem.evaluate(problem.read_solution(solution)), case.cost(solution)
        assert evaluation.feasible == math.isfinite(cost), evaluation.violations
        assert not evaluation.feasible or evaluation.objective == pytest.approx(cost)
        verdicts.add(evaluation.feasible)
    assert verdicts == {True, False}


def shuttling(vehicles, **keys):
    """So many vehicles drive from a to b for 30 minutes, wait 10, and drive back."""
    trips = [(f"out{n}", "a", "b", 0, 30, 10) for n in range(vehicles)]
    trips += [(f"back{n}", "b", "a", 40, 70, 10) for n in range(vehicles)]
    links = [("a", "b", 5, 2), ("b", "a", 5, 2)]
    return Operated(links, trips, {"depots": ["a"], "vehicle_cost": 1000, "battery": 50} | keys)


@pytest.mark.parametrize(
    ("keys", "vehicles"),
    [
        ({}, 6),
        ({"battery": 60, "layover_minutes": 10}, 3),
        ({"battery": 60, "layover_minutes": 10.5}, 6),
        ({"battery": 60, "reserve": 0.1}, 6),
        # Each needs 10 minutes more than its battery has, which take 5 at this rate.
        ({"chargers": [{"station": "b", "rate": 2}], "layover_minutes": 10}, 3),
        ({"chargers": [{"station": "b", "rate": 2, "points": 2}]}, 3),
        ({"chargers": [{"station": "b", "rate": 2, "points": 1}]}, 4),
        ({"chargers": [{"station": "b", "rate": 2, "points": 0}]}, 6),
        ({"chargers": [{"station": "b", "rate": 3.1, "points": 1}]}, 3),
        ({"chargers": [{"station": "b", "rate": 0.9}]}, 6),
    ],
)
def test_each_rule_costs_the_vehicles_that_it_should(tmp_path, solve, keys, vehicles):
    case = shuttling(3, **keys)
    result = solve(case.job(tmp_path), {"budget.evaluations": 300})
    assert result.metrics["vehicles"] == vehicles
    assert result.objective == pytest.approx(case.cost(result.solution))
    assert result.metrics["bound"] <= result.objective
