"""Measurements and replays in real SUMO."""

import json
import tomllib
from itertools import permutations
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import distopt
from distopt.api.evaluating import prepare_here
from distopt.job.loading import load_job
from distopt.problems.dial_a_ride.sumo.measuring import Survey
from distopt.problems.dial_a_ride.sumo.minibus import minibus_type, starting_at
from distopt.simulation.outputs import read_tripinfo
from distopt.simulation.scenario import Variant
from distopt.simulation.sumo import run_tool
from distopt.simulation.xml import XmlFile, element
from support.dial_a_ride_cases import load

REQUESTS = """id,from,to,time,riders,arrive_by
a <b> & c,North3,West2,08:05,3
2,Centre,East4,08:06
3,West2,North1,08:20,1,yes
4,East4,North3,08:25
5,North3,West2,11:05
"""


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    return distopt.example("dial-a-ride", tmp_path_factory.mktemp("example"))


@pytest.fixture
def job(example, tmp_path):
    """The example's town, with a few requests in a peak and one at a quiet hour."""
    (tmp_path / "requests.csv").write_text(REQUESTS)
    problem = tomllib.loads(example.read_text())["problem"]
    del problem["lines"]
    problem |= dict(requests=str(tmp_path / "requests.csv"), vehicles=2, dwell_seconds=15)
    return {"directory": str(example.parent), "problem": problem, "budget": {"evaluations": 400}}


def prepared(job):
    loaded = load_job(job)
    return prepare_here(loaded, loaded.load_problem())


def test_the_example_has_the_size_of_the_paper(example):
    overview = "500 requests, 4 vehicles, 19 stops, 3 fixed lines, with traffic"
    assert distopt.check(example)["overview"] == overview


def test_a_sumo_configuration_stands_for_its_files(job, example, tmp_path):
    problem, listed = job["problem"], load_job(job).problem
    names = {"net": "net-file", "additional": "additional-files", "traffic": "route-files"}
    options = [element("begin", value=60)]
    for key, name in names.items():
        files = np.atleast_1d(problem.pop(key))
        options.append(element(name, value=",".join(str(example.parent / each) for each in files)))
    (tmp_path / "town.sumocfg").write_bytes(XmlFile.of("", "configuration", options).content)
    problem["scenario"] = str(tmp_path / "town.sumocfg")
    assert load_job(job).problem == listed.model_copy(update={"sumo_options": {"begin": "60"}})


def test_probes_are_few_and_their_pieces_add_up_to_every_leg(example):
    legs = load(example).town.streets.legs
    survey = Survey(legs)
    assert survey.leg_seconds(survey.free_seconds) == pytest.approx(legs.seconds, rel=0.05, abs=2)
    assert len(survey.probes) < legs.seconds.size / 3


def test_legs_take_longer_in_the_hour_of_a_slow_convoy(job, tmp_path):
    convoy = dict(begin=8 * 3600, end=9 * 3600, period=20, from_="North4-North3", to="West1-West2")
    slow = element("vType", id="slow", maxSpeed=4)
    flow = element("flow", id="convoy", type="slow", via="North1-Centre", **convoy)
    (tmp_path / "slow.rou.xml").write_bytes(XmlFile.of("", "routes", [slow, flow]).content)
    job["problem"]["traffic"] = [str(tmp_path / "slow.rou.xml")]
    problem = prepared(job)
    travel = problem.instance.travel
    assert travel.period_starts == (8 * 60, 11 * 60)
    peak, quiet = travel.minutes.mean(axis=(1, 2))
    assert peak > 1.2 * quiet and quiet > problem.town.travel.minutes.mean()
    assert problem.instance.requests[0].direct != problem.instance.requests[4].direct


def test_measured_times_are_those_of_driving_each_leg(job):
    del job["problem"]["traffic"]
    problem = prepared(job)
    streets, repeats = problem.town.streets, 8
    legs = list(permutations(range(len(streets.stops)), 2))
    vehicles = [
        element(
            "vehicle",
            element("route", edges=" ".join(streets.legs.edges(a, b))),
            element("stop", busStop=streets.stops[b].id, duration=0),
            id=number,
            depart=37 * number,
            arrivalPos=streets.stops[b].end,
            **starting_at(streets.stops[a]),
        )
        for number, (a, b) in enumerate(legs * repeats)
    ]
    routes = XmlFile.of("legs.rou.xml", "routes", [minibus_type(streets.scenario), *vehicles])
    with streets.scenario.staged(Variant(1, [routes])) as configuration:
        run_tool("sumo", ["-c", configuration])
        trips = sorted(read_tripinfo(configuration.parent)[0], key=lambda trip: int(trip.id))
    driven = np.reshape([trip.duration for trip in trips], (repeats, -1)).mean(axis=0)
    measured = 60 * problem.instance.travel.minutes[0][tuple(np.transpose(legs))]
    assert measured.mean() == pytest.approx(driven.mean(), rel=0.04)
    assert np.abs(measured / driven - 1).mean() < 0.08
    lengths = [problem.instance.travel.distance[leg] * 1000 for leg in legs]
    assert [trip.metres for trip in trips[: len(legs)]] == pytest.approx(lengths, abs=2)


def test_plain_sumo_replays_the_plan_with_the_reported_lateness(solve, job):
    result = solve(job)
    metrics, folder = result.best["metrics"], result.folder / "sumo"
    assert (metrics["served"], metrics["replay_delivered"]) == (5, 7)
    assert metrics["replay_distance"] == pytest.approx(metrics["distance"], rel=1e-3)
    assert (
        distopt.evaluate(job, result.folder / "result.json").objective == result.best["objective"]
    )

    run_tool("sumo", ["-c", folder / "best.sumocfg"])
    persons = ElementTree.parse(folder / "tripinfo.xml").iter("personinfo")
    rides = {person.get("id"): person.find("ride") for person in persons}
    riders = pd.read_parquet(result.folder / "riders.parquet")
    assert riders["replay_late_minutes"].mean() == pytest.approx(
        metrics["replay_mean_late_minutes"]
    )
    for number, rider in enumerate(riders.itertuples(), start=1):
        ride = rides[f"distopt_rider.{number}.1"]
        route = result.best["solution"]["routes"][rider.vehicle - 1]
        planned = next(action["time"] for action in route if action["request"] == rider.request)
        assert ride.get("vehicle") == f"distopt_minibus.{rider.vehicle}"
        leaves = planned + rider.replay_late_minutes + 0.25
        assert float(ride.get("depart")) / 60 == pytest.approx(leaves, abs=0.3)


def test_minibuses_that_wait_at_a_stop_do_not_keep_others_out(solve, job, tmp_path):
    rows = [f"in{k},North1,North4,08:0{k},8" for k in range(4)]
    rows += [f"out{k},North4,North1,{time},8" for k, time in enumerate((540, 539, 538, 520))]
    (tmp_path / "requests.csv").write_text("\n".join(["id,from,to,time,riders", *rows]))
    job["problem"] |= {"vehicles": 4, "traffic": [], "window_minutes": 0}
    metrics = solve(job | {"search": [{"algorithm": "insertion"}]}).best["metrics"]
    assert (metrics["vehicles"], metrics["replay_delivered"]) == (4, 64)
    assert metrics["replay_max_late_minutes"] < 1


def test_traffic_at_another_time_of_day_brings_a_warning(job, caplog):
    job["problem"] |= {"sumo_starts_at": "08:00", "period_minutes": 15}
    prepared(job)
    assert "No vehicle of `traffic` drives when the requests do" in caplog.text


def test_a_request_before_sumo_starts_is_named(job):
    job["problem"]["sumo_starts_at"] = "08:10"
    with pytest.raises(distopt.InputError, match="line 2: its time is before SUMO starts at 08:10"):
        distopt.check(job)


def test_bologna_rejects_the_stops_that_buses_cannot_reach_and_replays_the_rest(
    solve, data, tmp_path
):
    folder = data / "sumo" / "bologna"
    stops = [
        stop.get("id") for stop in ElementTree.parse(folder / "joined_bus_stops.add.xml").getroot()
    ]
    rows = [f"{k},{stop},busStop#b3,{20 + 3 * k}" for k, stop in enumerate(stops)]
    (tmp_path / "requests.csv").write_text("\n".join(["id,from,to,time", *rows]))
    problem = dict(
        kind="dial-a-ride",
        net=str(folder / "joined_buslanes.net.xml"),
        additional=[str(folder / f"joined_{name}.add.xml") for name in ("bus_stops", "tls")],
        requests=str(tmp_path / "requests.csv"),
        vehicles=4,
        capacity=8,
        depots=["busStop#b3"],
    )
    result = solve({"problem": problem, "search": [{"algorithm": "insertion"}]})
    metrics = json.loads((result.folder / "result.json").read_text())["best"]["metrics"]
    reasons = pd.read_csv(result.folder / "rejected.csv")["reason"]
    assert reasons.str.startswith("no road").sum() == 9
    assert metrics["replay_delivered"] == metrics["served"] == 46
    assert metrics["replay_distance"] == pytest.approx(metrics["distance"], rel=0.01)
