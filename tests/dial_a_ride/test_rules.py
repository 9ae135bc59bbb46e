"""`evaluate` and both searches against the plain checker, under both sets of rules."""

import copy

import numpy as np
import pytest

import distopt
from distopt.problems.dial_a_ride.searches.auto import Auto
from distopt.problems.dial_a_ride.searches.insertion import Insertion
from support.dial_a_ride_cases import load, random_cordeau, random_town, search_plan, street
from support.dial_a_ride_checker import (
    cordeau_case,
    earliest_times,
    keeps_the_rules,
    plan_cost,
    timed_routes,
    with_request,
)

BOTH_RULES = pytest.mark.parametrize("random_case", [random_town, random_cordeau])
R1A = [
    "10 11 35 34",
    "14 22 3 27 46 38 12 24 48 6 36 15 18 30 21 39 42 45",
    "9 17 33 8 20 1 41 7 31 44 32 2 25 5 13 29 26 16 4 28 37 19 23 40 47 43",
]


def actions(route, times=()):
    timed = [{"time": time} for time in times] or [{}] * len(route)
    return [{"request": id, "action": a} | t for (id, a), t in zip(route, timed, strict=True)]


def test_the_check_value_of_r1a(data):
    case = cordeau_case(data / "dial-a-ride" / "R1a.txt")
    routes = [
        [(str((node - 1) % 24 + 1), "pickup" if node <= 24 else "dropoff") for node in nodes]
        for nodes in (map(int, text.split()) for text in R1A)
    ]
    timed = [actions(route, earliest_times(case, case.vehicles[0], route)) for route in routes]
    for plan in (timed, list(map(actions, routes))):
        score = distopt.evaluate(case.job(), {"routes": plan, "rejected": []})
        assert (score.feasible, score.metrics["served"]) == (True, 24)
        assert score.objective == score.metrics["distance"] == pytest.approx(190.02, abs=0.005)


@BOTH_RULES
@pytest.mark.parametrize("search", [Insertion, Auto])
def test_every_plan_passes_the_checker_at_the_cost_that_the_search_claims(
    random_case, search, tmp_path
):
    for seed in range(30):
        case = random_case(tmp_path, seed, requests=10 + seed, vehicles=1 + seed % 4)
        problem = load(case.job())
        solution, standing = search_plan(problem, search, 600)
        assert keeps_the_rules(case, solution), seed
        score = problem.evaluate(solution)
        assert score.feasible == standing.feasible == (not (case.may_wait and solution["rejected"]))
        assert score.objective == pytest.approx(standing.best, rel=1e-9)
        assert score.metrics["cost"] == pytest.approx(plan_cost(case, solution))
        distance = plan_cost(case, solution, {"distance": 1})
        assert score.metrics["distance"] == pytest.approx(distance)
        assert score.metrics["cost"] < problem.instance.rejection_cost


def faults(score):
    return [violation for violation in score.violations if "must be served" not in violation]


def damaged(solution, rng):
    plan = copy.deepcopy(solution)
    routes = [route for route in plan["routes"] if route]
    route = routes[rng.integers(len(routes))]
    place = rng.integers(len(route) - 1)
    match rng.integers(6):
        case 0:
            shift = rng.normal(0, 3)
            for action in route[place:]:
                action["time"] += shift
        case 1:
            route[place]["time"] += rng.normal(0, 1)
        case 2:
            route[place : place + 2] = route[place + 1], route[place]
        case 3:
            plan["routes"].reverse()
        case 4:
            del route[place]
        case 5:
            shift = rng.uniform(0, 0.5)
            for action in route:
                action["time"] += shift
    return plan


@BOTH_RULES
def test_evaluate_finds_fault_exactly_where_the_checker_does(random_case, tmp_path):
    verdicts = []
    for seed in range(15):
        case, rng = random_case(tmp_path, seed), np.random.default_rng(seed)
        problem = load(case.job())
        solution, _ = search_plan(problem, Insertion, 1)
        for plan in (damaged(solution, rng) for _ in range(30)):
            verdicts.append(keeps_the_rules(case, plan, slack=0.01))
            assert (not faults(problem.evaluate(problem.read_solution(plan)))) == verdicts[-1]
    assert 20 < sum(verdicts) < len(verdicts) - 20


@BOTH_RULES
def test_a_route_without_times_passes_exactly_if_it_has_a_timetable(random_case, tmp_path):
    verdicts = []
    for seed in range(12):
        case = random_case(tmp_path, seed, requests=6, vehicles=1)
        problem = load(case.job())
        bus, route, _ = next(timed_routes(case, search_plan(problem, Insertion, 1)[0]))
        id = route[0][0]
        rejected = list(case.requests.keys() - {id for id, _ in route})
        for other in with_request([call for call in route if call[0] != id], id):
            verdicts.append(earliest_times(case, bus, other) is not None)
            score = problem.evaluate({"routes": [actions(other)], "rejected": rejected})
            assert (not faults(score)) == verdicts[-1]
    assert 12 < sum(verdicts) < len(verdicts)


ONE, TWO = ([(id, "pickup"), (id, "dropoff")] for id in "12")
SHARED = [ONE[0], TWO[0], ONE[1], TWO[1]]


@pytest.mark.parametrize(
    ("routes", "rejected", "keys", "violation"),
    [
        ([actions(SHARED, [480, 488, 493, 498])], [], {}, "makes riders wait on board for 3.00"),
        ([actions(SHARED, [483, 488, 493, 498])], [], {"capacity": 2}, "puts 3 riders on board"),
        ([actions(ONE, [491, 501])], [2], {}, "after its window closes, at 490.00"),
        ([actions(ONE, [479, 489])], [2], {}, "before its window opens, at 480.00"),
        ([actions(ONE, [480, 485])], [2], {}, "before the vehicle can arrive, at 490.00"),
        ([actions(ONE)], [2], {"shifts": ["07:00", "08:15"]}, "after its shift ends at 495.00"),
        ([actions(ONE, [480, 490])], [2], {"shifts": [481, 600]}, "before its shift starts"),
        ([actions(ONE)], [], {}, "request '2' is neither served nor listed as rejected"),
        ([actions(ONE)], [1, 2], {}, "request '1' is both served and rejected"),
        ([actions(ONE[:1])], [2], {}, "needs one pick-up and then one drop-off"),
        ([actions(ONE), actions(TWO)], [], {}, "the plan has 2 routes, but vehicles = 1"),
    ],
)
def test_each_broken_rule_is_named(tmp_path, routes, rejected, keys, violation):
    job = street(tmp_path, "1,A,C,08:00\n2,B,D,08:08,2", **keys)
    score = distopt.evaluate(job, {"routes": routes, "rejected": rejected})
    assert not score.feasible
    assert [violation in each for each in score.violations] == [True]


def test_the_cost_by_hand(tmp_path):
    job = street(tmp_path, "1,A,C,08:00\n2,B,D,08:08,2\n3,E,A,08:00")
    score = distopt.evaluate(job, {"routes": [actions(SHARED)], "rejected": [3]})
    # Request 1 waits 3 minutes so that the minibus need not wait at B; it drives 12 km.
    assert score.metrics["cost"] == 75 * 3 + 2 * 3**2 + 1000 * 12
    assert score.metrics["mean_wait_minutes"] == 1
    assert (score.feasible, score.objective) == (True, 100_000 + 12_243)
