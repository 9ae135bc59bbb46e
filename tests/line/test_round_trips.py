"""Lines that come back, choose their stops, and carry passengers who walk."""

import json
import math
import pickle
import shutil
from collections import defaultdict
from itertools import combinations, permutations, product
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import distopt
from distopt.core.evaluation import Plan
from distopt.job.loading import load_job
from distopt.problems.line.boarding import choose_stops
from distopt.problems.line.kernels.stop_choice import build_model, price
from distopt.problems.line.objective import rule_violations
from distopt.problems.line.timetable import Timetable
from distopt.simulation.passengers import draw_passengers
from distopt.simulation.sumo import run_tool

# A street along the bottom and up the right side, with stops across it, and two stops off it.
EDGES = {"a": "00-10", "b": "10-20", "c": "21-22", "A": "10-00", "B": "20-10", "C": "22-21"}
EDGES |= {"hill": "11-12", "moor": "02-01"}
PLAN = {"stops": ["a", "b", "c"], "headway_minutes": 10}


@pytest.fixture
def job(town, tmp_path):
    shutil.copy(Path(town["directory"], "town.net.xml"), tmp_path)

    def build(demand="a,c,30\nc,a,30\nb,a,10", xml="", optional=(), **keys):
        stops = "".join(
            f'<busStop id="{id}" lane="{edge}_0" startPos="85" endPos="100"/>'
            for id, edge in EDGES.items()
        )
        (tmp_path / "own.xml").write_text(f"<additional>{stops}{xml}</additional>")
        rows = ["id,optional", "a,0", "b,", "c,0", *(f"{id},1" for id in optional)]
        (tmp_path / "stops.csv").write_text("\n".join(rows))
        (tmp_path / "demand.csv").write_text(f"from,to,demand\n{demand}")
        own = {"additional": "own.xml", "demand": "demand.csv", "objective": "social"}
        own |= {"round_trip": True, "layover_minutes": 2}
        return {"directory": str(tmp_path), "problem": town["problem"] | own | keys}

    return build


def replayed(problem, solution, folder):
    """The root of the tripinfo, and each bus's stays, from plain `sumo -c`."""
    problem.simulation.write_replay(solution, folder)
    run_tool("sumo", ["-c", folder / "best.sumocfg"])
    stays = defaultdict(list)
    for stay in ElementTree.parse(folder / "stopinfo.xml").iter("stopinfo"):
        stays[stay.get("id")].append(stay.attrib)
    return ElementTree.parse(folder / "tripinfo.xml").getroot(), stays


def test_buses_come_back_rest_and_replay_with_the_reported_figures(job, tmp_path):
    problem = pickle.loads(pickle.dumps(load_job(job()).load_problem()))  # as a worker gets it
    solution = problem.read_solution(PLAN)
    assert solution["return"] == ["C", "B", "A"]
    score = problem.evaluate(solution)
    root, stays = replayed(problem, solution, tmp_path / "replay")
    buses, rides = root.findall("tripinfo"), root.findall("personinfo/ride")
    assert len(buses) == score.metrics["buses_needed"] == 2
    assert [stay.get("busStop", "-") for stay in stays["distopt_bus.1"]][:10] == [*"abc-CBAa-b"]
    rests = [stay for stay in stays["distopt_bus.1"] if "busStop" not in stay]
    assert all(float(rest["ended"]) - float(rest["started"]) >= 120 for rest in rests)
    assert [float(rest["ended"]) for rest in rests[1::2]] == [1800, 3000]
    assert len(rides) == score.metrics["served"] == 70

    def total(elements, name):
        return sum(float(each.get(name)) for each in elements)

    walked = score.metrics["walking_hours"]
    hours = 12 * total(rides, "waitingTime") + 8 * total(rides, "duration")
    expected = (hours + 120 * total(buses, "duration")) / 3600 + total(buses, "routeLength") / 400
    assert score.objective == pytest.approx(expected + 12 * walked)
    assert score.metrics["trips_finished"] == 7 and score.metrics["punctuality"] == 1
    assert score.metrics["mean_ride_minutes"] < 3


def test_a_late_bus_starts_its_next_trip_late(job):
    sign = '<step time="600" speed="0.2"/><step time="1900" speed="13.89"/>'
    jam = job(xml=f'<variableSpeedSign id="s" lanes="21-20_0">{sign}</variableSpeedSign>')
    late, calm = distopt.evaluate(jam, PLAN).metrics, distopt.evaluate(job(), PLAN).metrics
    assert late["punctuality"] < 1 and late["trips_finished"] == 7
    assert late["headway_spread_minutes"] > 1 > calm["headway_spread_minutes"]
    short = distopt.evaluate(job(), PLAN | {"buses": 1, "headway_minutes": 8})
    assert short.metrics["buses_needed"] == 1 and short.metrics["mean_late_minutes"] > 2


def test_a_bus_that_is_stuck_saves_nothing(job):
    halt = '<stop lane="21-20_0" until="99999"/>'
    van = f'<trip id="v" depart="1500" from="21-20" to="20-10">{halt}</trip>'
    stuck = distopt.evaluate(job(demand="a,c,0.001", xml=van), PLAN)
    assert stuck.metrics["trips_finished"] < 7 and stuck.metrics["missed_charge"] > 0
    assert stuck.objective > distopt.evaluate(job(demand="a,c,0.001"), PLAN).objective


def test_a_loop_carries_people_through_its_first_stop(job):
    metrics = distopt.evaluate(job(demand="c,b,20"), PLAN | {"return": []}).metrics
    assert metrics["served"] >= 17 and metrics["buses_needed"] == 1


@pytest.mark.parametrize("round_trip", [True, False])
def test_passengers_take_the_best_stops_within_their_walk(job, round_trip):
    everywhere = "\n".join(
        f"{a},{b},1" for a, b in permutations(["a", "b", "c", "hill", "moor"], 2)
    )
    keys = {"optional": ["hill", "moor"], "walk_metres": 210, "round_trip": round_trip}
    problem = load_job(job(everywhere, **keys)).load_problem()
    line, rng = problem.line, np.random.default_rng(1)
    passengers = draw_passengers(line.demand, 3600, 1)
    for _ in range(20):
        solution = problem.space.random_solution(rng)
        solution = problem.space.crossover(problem.space.neighbour(solution, rng), solution, rng)
        assert rule_violations(line, problem.settings, solution) == []
        service = line.service(solution)
        ride, walk = Timetable(line, service).riding_seconds(), line.walk_seconds
        costs = [
            min(
                12 * (walk[o, a] + walk[d, b]) + 8 * ride[a, b]
                for a, b in product(service.sequence, repeat=2)
            )
            for o, d in zip(passengers.origin, passengers.destination, strict=True)
        ]
        carried, walked = choose_stops(line, service, passengers)
        chosen = 12 * walked + 8 * ride[carried.origin, carried.destination].sum()
        assert len(carried.seconds) == np.isfinite(costs).sum()
        assert chosen == pytest.approx(sum(filter(np.isfinite, costs)))


@pytest.mark.parametrize("round_trip", [True, False])
def test_the_surrogate_foresees_the_simulation(job, round_trip):
    demand = "a,c,200\nc,a,200\nb,hill,100\nmoor,b,50"
    keys = {"optional": ["hill", "moor"], "walk_metres": 150, "hours": 6, "round_trip": round_trip}
    problem = load_job(job(demand, **keys)).load_problem()
    line, rng = problem.line, np.random.default_rng(2)
    for _ in range(4):
        service = line.service(problem.space.random_solution(rng))
        seconds = np.zeros_like(line.legs.seconds)
        measured = problem.evaluate(line.solution(service)).details["leg_seconds"]
        seconds[tuple(np.transpose(Timetable(line, service).legs))] = measured
        costs, buses = np.zeros(16), np.zeros(16, np.int64)
        price(build_model(line, seconds, (5, 15)), np.array(service.sequence), costs, buses)
        service = service._replace(buses=int(buses[service.headway_minutes]))
        simulated = problem.evaluate(line.solution(service)).objective
        assert costs[service.headway_minutes] == pytest.approx(simulated, rel=0.06)


@pytest.mark.parametrize("round_trip", [True, False])
def test_auto_makes_the_detour_that_wins_riders_and_no_other(job, solve, round_trip):
    demand = "a,c,60\nc,a,60\na,hill,40\nmoor,c,0.01"
    line = job(demand, optional=["hill", "moor"], round_trip=round_trip)
    best = solve(line, {"budget.evaluations": 6}).solution
    served = best["stops"] + best.get("return", [])
    assert "hill" in served and "moor" not in served


@pytest.mark.parametrize("algorithm", ["asa", "ga"])
def test_the_published_searches_start_from_todays_round_trip(job, solve, tmp_path, algorithm):
    (tmp_path / "today.json").write_text('{"stops": ["a", "b", "c"], "headway_minutes": 15}')
    line = job(start_from="today.json") | {"search": [{"algorithm": algorithm}]}
    result = solve(line, {"budget.evaluations": 6})
    assert result.objective <= distopt.evaluate(line, PLAN | {"headway_minutes": 15}).objective


def test_the_timetable_has_both_directions_and_the_hours_running_times(job):
    sign = '<step time="3500" speed="1"/>'
    slow = job(xml=f'<variableSpeedSign id="s" lanes="20-21_0">{sign}</variableSpeedSign>', hours=2)
    problem = load_job(slow).load_problem()
    solution = problem.read_solution(PLAN)
    courses = problem.layout(Plan(solution, problem.evaluate(solution))).courses
    out, back = ([each for each in courses if each.direction == way] for way in (0, 1))
    assert (out[0].places, back[0].places) == (tuple("abc"), tuple("cCBAa"))
    assert [start for each in out for start in each.starts_minutes] == list(range(0, 121, 10))
    assert out[1].arrive_minutes[-1] > out[0].arrive_minutes[-1] + 2
    assert back[0].starts_minutes[0] >= out[0].arrive_minutes[-1] + 2


@pytest.mark.parametrize(
    ("keys", "plan", "message"),
    [
        ({"round_trip": False}, {"return": ["b"]}, "round_trip = true"),
        ({}, {"return": ["hill"]}, "'hill' is not a stop of the line"),
        ({"places": "stops.csv"}, {}, "places needs walk_metres"),
        ({"places": "stops.csv", "walk_metres": 300}, {}, "line 2: the place 'a' has no lat"),
    ],
)
def test_a_fault_is_named(job, keys, plan, message):
    with pytest.raises(distopt.InputError, match=message):
        distopt.evaluate(job(**keys), PLAN | plan)


def test_a_job_weighs_the_winner_against_today_on_fresh_seeds(job, tmp_path):
    (tmp_path / "today.json").write_text(json.dumps(PLAN))
    line = job("a,c,60\na,hill,40", optional=["hill"], start_from="today.json", confirmations=3)
    line["problem"]["demand_note"] = "A guess"
    line["budget"] = {"evaluations": 4}
    result = distopt.run(line, out=tmp_path / "out", in_process=True)
    assert result.data["confirmation"]["gain"]["clear"]
    assert result.metrics["served"] > 90
    page = (result.folder / "report.html").read_text("utf-8")
    top = page[: page.index("</header>")]
    assert "Buses needed" in page and "Buses that set off" not in page
    assert "<h1>Cost to passengers and operator" in top and '"label">A guess.<' in top
    assert top.index("the line needs") < top.index("passengers are served") < page.index(" → ")


def test_no_number_on_the_map_covers_another(job):
    """Each stop faces its partner across the street, and `near` lies close to one such pair."""
    near = '<busStop id="near" lane="10-00_0" startPos="60" endPos="75"/>'
    problem = load_job(job(xml=near, optional=["A", "near"])).load_problem()
    solution = problem.read_solution(PLAN | {"return": ["C", "B", "A", "near"]})
    (picture,) = problem.pictures(Plan(solution, distopt.Evaluation(0)), Path())
    picture.figure.draw_without_rendering()
    numbers = picture.figure.axes[0].texts
    assert [each.get_text() for each in numbers] == list("1234567")
    for one, other in combinations([x.get_bbox_patch().get_window_extent() for x in numbers], 2):
        assert math.dist(one.min, other.min) >= 0.98 * (one.width + other.width) / 2
    assert "White discs are on the way back" in picture.caption


@pytest.mark.parametrize(("end", "partner"), [(80, "listed"), (40, "B")])
def test_a_listed_stop_is_the_partner_unless_another_is_much_nearer(job, end, partner):
    """B is a few metres from b, as when a map holds one stop twice."""
    listed = f'<busStop id="listed" lane="20-10_0" startPos="{end - 15}" endPos="{end}"/>'
    line = load_job(job(xml=listed, optional=["listed"])).load_problem().line
    assert line.ids[line.opposite[line.ids.index("b")]] == partner


def test_only_optional_stops_may_be_left_out(job):
    score = distopt.evaluate(job(optional=["hill"]), {"stops": ["a", "c"], "headway_minutes": 10})
    assert score.violations == ["stop 'b' is not served"]
