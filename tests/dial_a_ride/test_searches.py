import math

import pandas as pd
import pytest

from distopt.problems.dial_a_ride.searches.auto import Auto
from distopt.problems.dial_a_ride.searches.insertion import Insertion
from support.dial_a_ride_cases import load, random_cordeau, random_town, search_plan, street
from support.dial_a_ride_checker import (
    cordeau_case,
    earliest_times,
    keeps_the_rules,
    plan_cost,
    route_cost,
    with_request,
)


def cost_or_inf(case, bus, route, weights):
    times = earliest_times(case, bus, route)
    return math.inf if times is None else route_cost(case, bus, route, times, weights)


def paper_weights(case, time):
    around = sum(abs(trip.wanted - time) <= 30 for trip in case.requests.values())
    on_shift = sum(bus.shift[0] <= time <= bus.shift[1] for bus in case.vehicles)
    workload, weights = around / on_shift, case.weights
    return weights | {n: weights[n] + workload * weights[f"busy_{n}"] for n in ("active", "slack")}


def plain_insertion(case):
    """Tries every place, and times and prices the whole route each time."""

    def earliest_pickup(id):
        trip = case.requests[id]
        ride = trip.longest_ride + trip.pickup.service
        return max(trip.pickup.window[0], trip.dropoff.window[0] - ride)

    routes = [[] for _ in case.vehicles]
    for id in sorted(case.requests, key=earliest_pickup):
        weights = case.weights if case.may_wait else paper_weights(case, case.requests[id].wanted)
        options = []
        for vehicle, (bus, route) in enumerate(zip(case.vehicles, routes, strict=True)):
            before = cost_or_inf(case, bus, route, weights)
            for new in with_request(route, id):
                options.append(
                    (round(cost_or_inf(case, bus, new, weights) - before, 7), vehicle, new)
                )
        added, vehicle, new = min(options, key=lambda option: option[0])
        if added < math.inf:
            routes[vehicle] = new
    return routes


def in_order_of_stops(case, route):
    """Calls at one stop may come in any order at the same cost."""
    return [getattr(case.requests[id], action).stop for id, action in route], sorted(route)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("rules", ["paper", "cordeau"])
def test_insertion_makes_the_choices_of_its_plain_twin(rules, seed, tmp_path):
    if rules == "paper":
        case = random_town(tmp_path, seed, requests=14, vehicles=3, arrive_by=0, minutes=60)
    else:
        case = random_cordeau(tmp_path, seed)
    solution, _ = search_plan(load(case.job()), Insertion, 1)
    found = [[(each["request"], each["action"]) for each in route] for route in solution["routes"]]
    expected = plain_insertion(case)
    assert [in_order_of_stops(case, r) for r in found] == [
        in_order_of_stops(case, r) for r in expected
    ]


def optimum(case):
    """The fewest rejections and then the lowest cost, over every plan."""
    plans = [[[] for _ in case.vehicles]]
    for id in case.requests:
        plans += [
            [*plan[:vehicle], route, *plan[vehicle + 1 :]]
            for plan in plans
            for vehicle, bus in enumerate(case.vehicles)
            for route in with_request(plan[vehicle], id)
            if earliest_times(case, bus, route) is not None
        ]
    return min(
        (
            len(case.requests) - sum(map(len, plan)) // 2,
            sum(
                cost_or_inf(case, *each, case.weights)
                for each in zip(case.vehicles, plan, strict=True)
            ),
        )
        for plan in plans
    )


@pytest.mark.parametrize("seed", range(6))
def test_auto_finds_the_optimum_of_a_small_instance(seed, tmp_path):
    case = random_cordeau(tmp_path, seed, requests=5, vehicles=1 + seed % 2)
    solution, _ = search_plan(load(case.job()), Auto, 3000)
    assert (len(solution["rejected"]), plan_cost(case, solution)) == pytest.approx(optimum(case))


def test_auto_serves_more_than_insertion_when_the_fleet_is_short(tmp_path):
    problem = load(random_town(tmp_path, 1, requests=80, vehicles=3).job())
    published, _ = search_plan(problem, Insertion, 1)
    ours, _ = search_plan(problem, Auto, 3000)
    assert len(ours["rejected"]) < len(published["rejected"])


def test_weights_that_relax_reject_fewer_at_the_peaks(tmp_path):
    rejected = {0: 0, 3: 0}
    for seed in range(8):
        generate = {"requests": 500, "seed": seed}
        problem = load(
            street(tmp_path, "", generate=generate, vehicles=8, capacity=4, requests=None)
        )
        for relax in rejected:
            rejected[relax] += len(search_plan(problem, Insertion, 1, relax=relax)[0]["rejected"])
    assert rejected[3] < rejected[0]


@pytest.mark.parametrize("random_case", [random_town, random_cordeau])
def test_a_search_goes_on_from_its_checkpoint_as_if_never_stopped(random_case, tmp_path):
    problem = load(random_case(tmp_path, 3, requests=40, vehicles=3).job())
    whole, resumed = (search_plan(problem, Auto, 2000, r) for r in (False, True))
    assert whole == resumed


def test_ray_gives_the_plan_of_one_process(run, solve, tmp_path):
    case = random_town(tmp_path, 2, requests=40, vehicles=3)
    job = case.job(search=[{"width": 3}, {"algorithm": "insertion"}], budget={"evaluations": 6000})
    here, on_ray = (pd.read_parquet(each(job).folder / "runs.parquet") for each in (solve, run))
    columns = ["search", "objective", "solution"]
    assert here[columns].equals(on_ray[columns])
    assert here["objective"][0] < here["objective"][1]


@pytest.mark.parametrize(("name", "length"), [("a2-16", 294.25), ("R1a", 190.02)])
def test_auto_reaches_the_best_known_length(solve, data, name, length):
    case = cordeau_case(data / "dial-a-ride" / f"{name}.txt")
    best = solve(case.job(budget={"evaluations": 40_000})).best
    assert keeps_the_rules(case, best["solution"])
    assert best["objective"] == pytest.approx(length, abs=0.005)


@pytest.mark.parametrize("algorithm", ["insertion", "auto"])
def test_those_who_arrive_by_a_time_arrive_just_then(solve, tmp_path, algorithm):
    job = street(tmp_path, "school,B,D,08:00,3,yes", dwell_seconds=30)
    job |= {"search": [{"algorithm": algorithm}], "budget": {"evaluations": 100}}
    (route,) = solve(job).best["solution"]["routes"]
    assert [action["time"] for action in route] == [469.5, 480]


def test_each_request_gets_a_vehicle_on_shift_from_the_nearer_depot(solve, tmp_path):
    shifts = [["06:00", "12:00"], ["06:00", "12:00"], ["12:00", "18:00"]]
    requests = "1,D,E,08:00\n2,B,A,08:00\n3,D,E,14:00"
    job = street(tmp_path, requests, vehicles=3, depots=["A", "E"], shifts=shifts)
    routes = solve(job).best["solution"]["routes"]
    assert [{action["request"] for action in route} for route in routes] == [{"2"}, {"1"}, {"3"}]
