"""Scores agree with plain SUMO, and no plan wins by shedding traffic."""

import math
from statistics import fmean

import numpy as np
import pytest

from distopt.core.evaluation import Bound, Evaluation
from distopt.core.replication import on_seed
from distopt.problems.sumo import simulation
from support.sumo_street import SCALE, mean_delay, phase, plain_trips

CAR = '<flow id="cars" from="West-Mill" to="Station-East" end="{}" {}/>'
ALL_RED = f'<tlLogic id="Mill" programID="red" type="static">{phase(99, "r" * 12)}</tlLogic>'


def option(name, *choices):
    return {"x": {"choices": [*choices], "option": name}}


def test_the_metrics_are_those_of_plain_sumo(street, example, tmp_path):
    score = street.problem(parameters=SCALE, metrics=["co2"]).evaluate({"scale": 3.0})
    arguments = "--seed", 42, "--end", 300, "--scale", 3
    trips = plain_trips(example / "street.sumocfg", tmp_path, *arguments)
    metrics = score.metrics
    assert score.objective == metrics["delay"] == pytest.approx(mean_delay(trips))
    buses = [each for each in trips if each["vType"] == "bus"]
    assert metrics["bus_delay"] == pytest.approx(mean_delay(buses))
    people = [30 if each in buses else 1.3 for each in trips]
    delays = [mean_delay([each]) for each in trips]
    assert metrics["person_delay"] == pytest.approx(np.average(delays, weights=people))
    assert metrics["undeparted"] == sum(float(each["depart"]) < 0 for each in trips) > 0
    assert metrics["arrived"] == sum(float(each["arrival"]) >= 0 for each in trips)
    kilometres = sum(float(each["routeLength"]) for each in trips) / 1000
    assert 0.15 < metrics["co2"] / kilometres < 1.5


def test_emissions_are_only_computed_on_request(street):
    assert "co2" not in street.problem(parameters=SCALE, end=60).evaluate({}).metrics


def test_a_path_sets_every_attribute_that_it_matches(street, example, tmp_path):
    parameters = {"slow": {"min": 3, "max": 9, "set": "/routes/vType/@maxSpeed"}}
    score = street.problem(parameters=parameters).evaluate({"slow": 6})
    routes = (example / "street.rou.xml").read_text().replace("<vType ", '<vType maxSpeed="6" ')
    arguments = "--seed", 42, "--end", 300, "-r", street.file("slow.rou.xml", routes)
    trips = plain_trips(example / "street.sumocfg", tmp_path, *arguments)
    assert score.objective == pytest.approx(mean_delay(trips))


def test_teleports_do_not_win(street):
    problem = street.problem(parameters=option("time-to-teleport", 1, 300), prepared=True)
    hasty, fair = problem.evaluate({"x": 1}), problem.evaluate({"x": 300})
    assert hasty.objective < fair.objective and fair.feasible and not hasty.feasible
    assert hasty.violations == [f"teleports is {hasty.metrics['teleports']}, and the limit is 0"]


def test_dropped_vehicles_count_and_do_not_win(street):
    keys = {"parameters": option("max-depart-delay", 5, -1), "options": {"scale": 3}}
    problem = street.problem(**keys, prepared=True)
    dropping, fair = problem.evaluate({"x": 5}), problem.evaluate({"x": -1})
    assert dropping.metrics["vehicles"] == fair.metrics["vehicles"]
    assert dropping.objective < fair.objective and fair.feasible and not dropping.feasible


def test_keeping_cars_out_does_not_win_on_emissions(street):
    parameters = option("max-num-vehicles", 10, 1000)
    problem = street.problem(parameters=parameters, objective="co2", prepared=True)
    closed, open = problem.evaluate({"x": 10}), problem.evaluate({"x": 1000})
    assert closed.objective < open.objective and open.feasible and not closed.feasible


def test_without_an_end_every_vehicle_arrives(street):
    routes = CAR.format(400, 'number="30"')
    problem = street.problem(routes=routes, end=-1, signals="all", prepared=True)
    assert problem.evaluate(problem.space.starts[1]).metrics["arrived"] == 30


def test_a_gridlock_without_an_end_is_infeasible(street):
    keys = {"end": -1, "options": {"time-to-teleport": -1}, "parameters": SCALE}
    score = street.problem(ALL_RED, CAR.format(10, 'number="2"'), **keys).evaluate({})
    assert not score.feasible and "gridlocked" in score.violations[0]


def test_simulated_passengers_take_the_place_of_the_assumed_ones(street):
    stops = "".join(
        f'<busStop id="{id}" lane="{edge}_0" startPos="60" endPos="90"/>'
        for id, edge in (("a", "West-Mill"), ("b", "Church-Market"))
    )
    bus = (
        '<vType id="bus" vClass="bus"/><person id="p" depart="0" departPos="70">'
        '<ride from="West-Mill" busStop="b" lines="1"/></person>'
        '<trip id="bus" type="bus" line="1" depart="100" from="West-Mill" to="Station-East">'
        '<stop busStop="a" duration="5"/><stop busStop="b" duration="5"/></trip>'
    )
    keys = {"parameters": SCALE, "objective": "person_delay"}
    whole, waiting, riding = (
        street.problem(stops, bus, end, **keys).evaluate({}).objective for end in (600, 90, 150)
    )
    assert waiting == 90
    assert 100 < riding < 150 and riding < whole < 300


@pytest.mark.parametrize("demand", ['period="4"', 'probability="0.25"'])
def test_a_run_stops_only_if_it_is_sure_to_lose(street, demand):
    problem = street.problem(routes=CAR.format(600, demand), end=600, signals="all", prepared=True)
    assert problem.space.stops_early
    rng, stopped = np.random.default_rng(3), 0
    for seed in range(4):
        request = on_seed(problem.space.random_solution(rng), seed)
        exact = problem.simulation.run(request)
        assert problem.simulation.run(request, exact.objective) == exact
        outcome = problem.simulation.run(request, exact.objective / 3)
        if isinstance(outcome, Bound):
            stopped += 1
            assert exact.objective / 3 < outcome.value <= exact.objective
    assert stopped >= 2


def test_no_run_stops_where_a_parameter_may_add_vehicles(street):
    problem = street.problem(parameters=SCALE, prepared=True)
    assert isinstance(problem.simulation.run({"scale": 2.0}, 1.0), Evaluation)


def test_only_a_plan_that_may_win_gets_all_its_seeds(street, monkeypatch):
    problem, seeds, measure = (
        street.problem(parameters=SCALE, replications=4),
        [],
        simulation.measure,
    )
    monkeypatch.setattr(simulation, "measure", lambda *a: seeds.append(a[2]) or measure(*a))
    whole = problem.simulation.run({}, math.inf)
    assert whole.objective == fmean(whole.metrics["replications"])
    assert whole.metrics["delay_low"] < whole.objective < whole.metrics["delay_high"]
    assert problem.simulation.run({}, whole.objective * 0.95) == whole
    assert isinstance(problem.simulation.run({}, whole.objective / 2), Bound)
    assert seeds == [42, 43, 44, 45] * 2 + [42]


def test_counts_are_compared_by_their_hourly_geh(street):
    """A car every 10 s starts on this edge, so SUMO has 10 in each period."""
    table = "edge,begin,end,count\nWest-Mill,0,100,10\nWest-Mill,0:01:40,0:03:20,20\n"
    keys = {"counts": street.file("counts.csv", table), "objective": "count_error"}
    score = street.problem(
        routes=CAR.format(300, 'period="10"'), parameters=SCALE, **keys
    ).evaluate({})
    geh = math.sqrt(2 * (720 - 360) ** 2 / (720 + 360))
    assert score.objective == pytest.approx(math.sqrt((0 + geh**2) / 2))
    assert score.metrics["counts_met"] == 50
