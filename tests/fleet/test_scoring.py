import csv
import itertools
import math
import random

import pytest

import distopt
from distopt.core.evaluation import Plan
from support.fleet_driving import drive
from support.fleet_plain import Case, random_case
from support.inline import layout_of

LOOP = [("D", "a", 1), ("a", "b", 2), ("b", "c", 3), ("c", "D", 4)]
TRIPS = [("x", "a", "b", 10, None), ("y", "c", "a", 15, None), ("z", "a", "c", 19.5, 26)]


def plan(*routes, **keys):
    return {"routes": [{"start": "D", "trips": list(ids), "end": "D"} | keys for ids in routes]}


@pytest.fixture
def job(tmp_path):
    return Case(LOOP, TRIPS, {"depots": ["D"], "battery": 20}).job(tmp_path)


def test_a_plan_worked_out_by_hand(job):
    # x and y: 1 + 2 + 3 + 5 + 9. z: 1 + 6.5 + 4.
    score = distopt.evaluate(job, plan("xy", "z"), overrides={"problem.vehicle_cost": 100})
    assert (score.objective, score.feasible) == (231.5, True)
    assert score.metrics == {"vehicles": 2, "empty_time": 18, "driving_time": 31.5}


@pytest.mark.parametrize(
    ("solution", "battery", "violation"),
    [
        (plan("xy"), 20, "trip 'z' is not served"),
        (plan("xy", "z", "z"), 20, "trip 'z' is served 2 times"),
        (plan("x", "yz"), 30, "route 2: after trip 'y' it is 0.5 minutes late for trip 'z'"),
        (plan("x", "zy"), 20, "route 2: it drives 21.5 minutes, and its battery lasts 20"),
        (plan("xy", "z", end="b"), 20, "route 1: 'b' is not a depot"),
    ],
)
def test_each_broken_rule_is_named(job, solution, battery, violation):
    score = distopt.evaluate(job, solution, overrides={"problem.battery": battery})
    assert not score.feasible
    assert violation in score.violations


def test_a_route_without_trips_needs_no_vehicle(job):
    assert distopt.evaluate(job, plan("xy", "", "z")).metrics["vehicles"] == 2


@pytest.mark.parametrize("seed", range(20))
def test_scores_agree_with_the_plain_checker(tmp_path, seed):
    case, rng = random_case(seed, trips=5), random.Random(seed)
    problem, depots = case.problem(tmp_path), case.keys["depots"]
    for _ in range(15):
        ids = sorted(case.timed, key=lambda id: case.timed[id][2] + rng.gauss(0, 3))
        vehicles = [rng.randrange(5) for _ in ids]
        routes = [
            {"start": rng.choice(depots), "trips": own, "end": rng.choice(depots)}
            for vehicle in range(5)
            if (own := [id for id, its in zip(ids, vehicles, strict=True) if its == vehicle])
        ]
        typed = [
            {
                "routes": [
                    route | {"vehicle_type": name}
                    for route, name in zip(routes, names, strict=True)
                ]
            }
            for names in itertools.product(case.types, repeat=len(routes))
        ]
        # Where a plan names no types, the best choice of them counts.
        for solution, choices in ((typed[-1], typed[-1:]), ({"routes": routes}, typed)):
            score = problem.evaluate(problem.read_solution(solution))
            expected = min(map(case.cost, choices))
            assert (score.objective if score.feasible else math.inf) == pytest.approx(expected)


def test_sums_of_fractions_may_meet_a_limit_exactly(tmp_path):
    links = [("a", "b", 0.1), ("b", "c", 0.2), ("c", "a", 0.4)]
    trips = [("1", "a", "c", 0, None), ("2", "c", "a", 0.3, None)]
    problem = Case(links, trips, {"depots": ["a"], "battery": 0.7}).problem(tmp_path)
    for algorithm in problem.searches:
        score = problem.evaluate(drive(problem, algorithm, 100).best_solution())
        assert (score.objective, score.feasible, score.metrics["vehicles"]) == (0.7, True, 1)


def test_a_timetable_with_round_trips_past_midnight(tmp_path, solve):
    trips = [("007", "a", "a", "23:30", "24:10"), ("=8", "a", "b", "24:10:00", "24:25:30")]
    job = Case(LOOP, trips, {"depots": "D", "battery": 90}).job(tmp_path)
    result = solve(job)
    assert result.solution == plan(["007", "=8"])
    assert (result.objective, result.metrics["gap"]) == (1 + 40 + 15.5 + 7, 0)
    with open(result.folder / "duties.csv", newline="") as file:
        assert [row[2:] for row in csv.reader(file)][1:] == [
            ["", "D", "a", "23:29:00", "23:30:00", "89.0"],
            ["007", "a", "a", "23:30:00", "24:10:00", "49.0"],
            ["'=8", "a", "b", "24:10:00", "24:25:30", "33.5"],
            ["", "b", "D", "24:25:30", "24:32:30", "26.5"],
        ]


@pytest.mark.parametrize("algorithm", ["auto", "exact", "ga"])
def test_trips_that_take_no_time_chain_whatever_their_rows(tmp_path, algorithm):
    trips = [("late", "b", "c", 5, 5), ("stay", "b", "b", 5, None), ("early", "a", "b", 5, 5)]
    # Alone, each would need more than the battery: only the chain is short enough.
    problem = Case(LOOP, trips, {"depots": ["D"], "battery": 5}).problem(tmp_path)
    assert drive(problem, algorithm, 2000).best_solution() == plan(["early", "stay", "late"])


@pytest.mark.parametrize("algorithm", ["auto", "exact", "ga"])
@pytest.mark.parametrize("minutes", [0, 2])
def test_a_single_trip_even_at_no_cost(tmp_path, solve, algorithm, minutes):
    case = Case(
        [(1, 2, minutes), (2, 1, minutes)], [(1, 1, 2, -3, None)], {"depots": [1], "battery": 1e30}
    )
    result = solve(case.job(tmp_path, algorithm))
    assert result.solution == {"routes": [{"start": "1", "trips": ["1"], "end": "1"}]}
    assert (result.objective, result.metrics["gap"]) == (2 * minutes, 0)


def test_the_layout_and_pictures_show_each_vehicles_day(tmp_path):
    problem = Case(LOOP, TRIPS, {"depots": ["D"], "battery": 20}).problem(tmp_path)
    solution = plan("xy", "z")
    course = layout_of(problem, solution).courses[0]
    assert (course.places, course.starts_minutes) == (("D", "a", "b", "c", "a", "D"), (9,))
    assert course.arrive_minutes == course.leave_minutes == (0, 1, 3, 6, 11, 20)
    blocks, guideway = problem.pictures(Plan(solution, problem.evaluate(solution)), tmp_path)
    bars = {
        each.get_label(): len(each.get_segments()) for each in blocks.figure.axes[0].collections
    }
    assert bars == {"waiting": 2, "trip": 3, "deadhead": 5}
    assert "D (2)" in [text.get_text() for text in guideway.figure.axes[0].texts]
