import math
from itertools import combinations, pairwise

import numpy as np
import pandas as pd
import pytest

from distopt.core.evaluation import Plan
from distopt.problems.dial_a_ride.fixed_lines import Timetable
from support.dial_a_ride_cases import load, random_cordeau, random_town, street
from support.inline import layout_of

SERVICE = {"first": "07:00", "last": "09:00"}
LINES = [
    {"stops": list("ABC"), "headway_minutes": 15} | SERVICE,
    {"stops": list("CDE"), "headway_minutes": 20} | SERVICE,
]
REQUESTS = "change,A,E,08:01,2\ndirect,B,A,08:40\nschool,A,D,08:30,1,yes\nlate,A,B,11:00"


@pytest.fixture
def result(solve, tmp_path):
    return solve(street(tmp_path, REQUESTS, lines=LINES))


def test_riders_on_the_lines_by_hand(result):
    riders = pd.read_parquet(result.folder / "riders.parquet").set_index(["service", "request"])
    columns = [
        "wait_minutes",
        "transfer_wait_minutes",
        "ride_minutes",
        "ride_distance",
        "transfers",
    ]
    lines = riders.loc["lines"]
    # Leaves A at 08:15, and waits at C from 08:25 to 08:40.
    assert list(lines.loc["change", columns]) == [14 + 15, 15, 20, 8, 1]
    # The bus that left C at 08:45.
    assert list(lines.loc["direct", columns]) == [10, 0, 5, 2, 0]
    # Leaves A at 08:00, waits at C from 08:10 to 08:20, and is at D five minutes early.
    assert list(lines.loc["school", columns]) == [10 + 5, 10, 15, 6, 1]
    assert not lines.loc["late", "served"]
    assert riders.loc[("minibus", "late"), "served"]


def test_means_count_riders_and_stand_beside_the_rejected(result):
    metrics = result.best["metrics"]
    assert metrics["lines_mean_wait_minutes"] == (2 * 29 + 10 + 15) / 4
    assert (metrics["lines_served"], metrics["lines_rejected"]) == (3, 1)
    assert metrics["lines_distance"] == 2 * 4 * (9 + 7)
    hours = pd.read_parquet(result.folder / "hours.parquet").set_index(["service", "hour"])
    assert hours.loc[("lines", 8), "mean_wait_minutes"] == metrics["lines_mean_wait_minutes"]
    assert hours.loc[("lines", 11), "rejected"] == 1
    totals = hours.groupby("service")[["served", "rejected", "distance"]].sum()
    for service, prefix in (("lines", "lines_"), ("minibus", "")):
        assert dict(totals.loc[service]) == {name: metrics[prefix + name] for name in totals}


def test_the_timetable_of_a_vehicle(solve, tmp_path):
    result = solve(street(tmp_path, "1,B,D,08:00,2", vehicles=2, dwell_seconds=30))
    driven, idle = (pd.read_csv(result.folder / f"timetables/vehicle-{k}.csv") for k in (1, 2))
    assert driven[["time", "stop", "action", "on_board"]].values.tolist() == [
        ["07:55:00", "A", "leave", 0],
        ["08:00:00", "B", "pickup", 2],
        ["08:10:30", "D", "dropoff", 0],
        ["08:26:00", "A", "return", 0],
    ]
    assert idle.empty


def test_lines_run_long_enough_for_every_rider_by_default(solve, tmp_path):
    lines = [{key: line[key] for key in ("stops", "headway_minutes")} for line in LINES]
    job = street(tmp_path, "first,A,E,07:01,1,yes\nlast,E,A,20:59", lines=lines)
    assert solve(job).best["metrics"]["lines_served"] == 2


def test_riders_walk_to_a_line_nearby(tmp_path):
    problem = load(street(tmp_path, "1,A,D,08:00", lines=LINES[:1]))
    points = {"A": (0, 0), "B": (2000, 0), "C": (4000, 0), "D": (4000, 120)}
    (journey,) = Timetable(problem.instance, problem.settings, points).journeys()
    assert (journey["arrival"], journey["boardings"]) == (10 + 120 / 80, 1)


def bus_rides(case, line):
    """Every (from, leaves, to, arrives) that a line offers."""
    dwell = case.problem["dwell_seconds"] / 60
    for stops in [line["stops"], line["stops"][::-1]][: 1 + line["both_ways"]]:
        offsets = np.cumsum([0, *(case.minutes[leg] + dwell for leg in pairwise(stops))])
        for start in np.arange(line["first"], line["last"], line["headway_minutes"]):
            for (a, leaves), (b, passes) in combinations(
                zip(stops, start + offsets, strict=True), 2
            ):
                yield a, leaves, b, passes - dwell


def earliest_arrival(rides, origin, destination, time):
    ready = {origin: time}
    for a, leaves, b, arrives in sorted(rides, key=lambda ride: ride[1]):
        if ready.get(a, math.inf) <= leaves:
            ready[b] = min(ready.get(b, math.inf), arrives + 1)
    return ready.get(destination, math.inf) - 1


@pytest.mark.parametrize("seed", range(6))
def test_journeys_are_those_of_a_plain_scan_of_every_ride(seed, tmp_path):
    case, rng = random_town(tmp_path, seed, requests=40), np.random.default_rng(seed)
    case.problem["lines"] = [
        {
            "stops": [f"s{number}" for number in rng.choice(8, 4, replace=False)],
            "headway_minutes": rng.uniform(5, 30),
            "first": rng.uniform(400, 500),
            "last": rng.uniform(560, 700),
            "both_ways": bool(rng.integers(2)),
        }
        for _ in range(4)
    ]
    rides = [ride for line in case.problem["lines"] for ride in bus_rides(case, line)]
    backwards = [(b, -arrives, a, -leaves) for a, leaves, b, arrives in rides]
    expected = [
        earliest_arrival(backwards, t.dropoff.stop, t.pickup.stop, -t.wanted) + t.wanted
        if t.arrive_by
        else earliest_arrival(rides, t.pickup.stop, t.dropoff.stop, t.wanted) - t.wanted
        for t in case.requests.values()
    ]
    problem = load(case.job())
    journeys = Timetable(problem.instance, problem.settings, {}).journeys()
    assert list(journeys["arrival"]) == pytest.approx(expected)
    assert (journeys["boardings"] > 1).any()


@pytest.mark.parametrize(("random_case", "pictures"), [(random_town, 3), (random_cordeau, 2)])
def test_a_plan_is_drawn_and_laid_out(solve, tmp_path, random_case, pictures):
    job = random_case(tmp_path, 0).job(search=[{"algorithm": "insertion"}])
    problem, result = load(job), solve(job)
    solution = result.best["solution"]
    assert (
        len(problem.pictures(Plan(solution, problem.evaluate(solution)), result.folder)) == pictures
    )
    layout = layout_of(problem, solution)
    for course, route in zip(layout.courses, solution["routes"], strict=True):
        assert course.places[0] == course.places[-1]
        assert set(course.places) <= set(layout.places)
        assert course.starts_minutes[0] + course.arrive_minutes[-1] >= route[-1]["time"] - 1e-6
