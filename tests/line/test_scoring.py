"""A plan's score is what plain SUMO gives for it."""

import gzip
from itertools import pairwise
from pathlib import Path
from xml.etree import ElementTree

import networkx as nx
import numpy as np
import pytest
import sumolib

import distopt
from distopt.core.evaluation import Plan
from distopt.job.loading import load_job
from distopt.problems.base import Ending
from distopt.problems.line.objective import INFEASIBLE
from support.inline import layout_of
from support.town import STOPS, replay

JOBS = Path(__file__).parents[2] / "jobs"
PLAN = {"stops": list(STOPS), "headway_minutes": 10}
SOCIAL = {"problem.objective": "social", "problem.demand": "demand.csv"}


def replayed(problem, plan, folder):
    score = problem.evaluate(plan)
    problem.conclude(Plan(plan, score), Ending(folder, None, lambda: iter([])))
    return score, *replay(folder)


@pytest.mark.parametrize("seed", range(8))
def test_any_order_is_served_as_planned(town, tmp_path, seed):
    problem = load_job(town, {"problem.traffic": ["cars.rou.xml"] * (seed % 2)}).load_problem()
    plan = problem.space.random_solution(np.random.default_rng(seed))
    score, z, served = replayed(problem, plan, tmp_path)
    assert score.feasible and score.objective == pytest.approx(z)
    assert served[0] == plan["stops"]
    assert all(stops == plan["stops"][: len(stops)] for stops in served)
    # Were a stop served on an earlier or later pass, the bus would not drive the legs' length.
    legs = pairwise(problem.line.service(plan).order)
    planned = sum(problem.line.legs.metres[leg] for leg in legs)
    assert score.metrics["trip_kilometres"] * 1000 == pytest.approx(planned, abs=2)


@pytest.mark.parametrize(
    ("job", "overrides"),
    [("bologna", {}), ("wildau", {}), ("bologna-traffic", {"problem.hours": 0.2})],
)
def test_real_networks_replay_to_the_same_z(data, tmp_path, job, overrides):
    if overrides:
        stops = (data / "sumo/bologna/line_stops.csv").read_text().splitlines()
        (tmp_path / "two.csv").write_text("\n".join([*stops[:2], stops[-1]]))
        overrides = overrides | {"problem.stops": str(tmp_path / "two.csv")}
    problem = load_job(JOBS / f"{job}.toml", overrides).load_problem()
    plan = problem.space.random_solution(np.random.default_rng(3))
    score, z, served = replayed(problem, plan, tmp_path)
    assert score.objective == pytest.approx(z)
    assert served[0] == plan["stops"]
    assert problem.lower_bound(plan) < score.objective


def test_leg_times_agree_with_a_plain_shortest_path(town):
    legs = load_job(town).load_problem().line.legs
    net = sumolib.net.readNet(str(Path(town["directory"], "town.net.xml")), withInternal=True)
    lanes = nx.DiGraph()
    for edge in net.getEdges():
        for turn in edge.getLane(0).getOutgoing():
            onto = net.getLane(turn.getViaLaneID()) if turn.getViaLaneID() else turn.getToLane()
            lanes.add_edge(edge.getLane(0), onto, weight=onto.getLength() / onto.getSpeed())
    for a, origin in enumerate(legs.stops):
        for b, destination in enumerate(legs.stops):
            start, end = net.getLane(origin.lane), net.getLane(destination.lane)
            between = min(
                lanes[start][onto]["weight"] + nx.shortest_path_length(lanes, onto, end, "weight")
                for onto in lanes[start]
                if nx.has_path(lanes, onto, end)
            )
            if start is end and origin.end <= destination.end:
                between = 0
            between += (start.getLength() - origin.end) / start.getSpeed()
            between -= (end.getLength() - destination.end) / end.getSpeed()
            assert legs.seconds[a, b] == pytest.approx(between, abs=0.05)


def test_social_adds_up_what_sumo_says_of_each_person(town, tmp_path):
    weights = {
        "waiting_hour": 7,
        "riding_hour": 5,
        "unserved": 3,
        "bus_hour": 11,
        "bus_kilometre": 2,
    }
    problem = load_job(town, SOCIAL | {"problem.weights": weights}).load_problem()
    score, _, _ = replayed(problem, PLAN, tmp_path)
    trips = ElementTree.parse(tmp_path / "sumo" / "tripinfo.xml")
    rides = [ride.attrib for ride in trips.iter("ride")]
    buses = [trip.attrib for trip in trips.iter("tripinfo")]
    served = sum(float(ride["arrival"]) >= 0 for ride in rides)
    expected = 3 * (score.metrics["passengers"] - served)
    expected += (
        sum(7 * max(0, float(x["waitingTime"])) + 5 * max(0, float(x["duration"])) for x in rides)
        / 3600
    )
    expected += sum(
        11 * float(x["duration"]) / 3600 + 2 * float(x["routeLength"]) / 1000 for x in buses
    )
    assert score.metrics["passengers"] in (80, 81)
    # The listed order carries first to corner and far to NA; the other 45 would ride backwards.
    assert len(rides) == score.metrics["passengers"] - 45
    assert 0 < served < len(rides)
    assert score.objective == pytest.approx(expected)


def test_social_has_its_best_headway_inside_the_range(town):
    weights = {"waiting_hour": 60, "unserved": 0, "bus_hour": 100}
    overrides = SOCIAL | {"problem.weights": weights, "problem.headway_minutes": [1, 50]}
    problem = load_job(town, overrides).load_problem()
    costs = [problem.evaluate(PLAN | {"headway_minutes": x}).objective for x in (1, 8, 50)]
    assert costs[1] < min(costs[0], costs[2])


def test_traffic_and_signal_plans_are_simulated(town, tmp_path):
    quiet = distopt.evaluate(town, PLAN)
    busy = distopt.evaluate(town, PLAN, overrides={"problem.traffic": ["cars.rou.xml"]})
    assert busy.objective != quiet.objective
    assert busy.metrics["buses_departed"] == quiet.metrics["buses_departed"] == 6

    (tmp_path / "red.xml").write_text(
        '<additional><tlLogic id="11" programID="red" type="static">'
        f'<phase duration="99" state="{"r" * 16}"/></tlLogic></additional>'
    )
    additional = ["stops.add.xml", str(tmp_path / "red.xml")]
    stuck = distopt.evaluate(town, PLAN, overrides={"problem.additional": additional})
    assert not stuck.feasible, "no bus may be teleported past the signal"
    assert "served 3 of 7" in stuck.violations[0]


def test_plans_that_no_bus_finishes_rank_by_how_far_they_got(town):
    short, longer = (
        distopt.evaluate(town, PLAN, overrides={"problem.hours": hours}) for hours in (0.02, 0.05)
    )
    assert not short.feasible and not longer.feasible
    assert INFEASIBLE < longer.objective < short.objective


def test_replications_are_the_mean_over_seeds(town):
    busy = {"problem.traffic": ["cars.rou.xml"]}
    singles = [
        distopt.evaluate(town, PLAN, overrides=busy | {"problem.sumo_seed": seed}).objective
        for seed in (42, 43, 44)
    ]
    mean = distopt.evaluate(town, PLAN, overrides=busy | {"problem.replications": 3})
    assert len(set(singles)) == 3
    assert mean.objective == pytest.approx(np.mean(singles))


def test_traci_gives_the_score_of_libsumo(town, monkeypatch):
    expected = distopt.evaluate(town, PLAN, overrides=SOCIAL)
    monkeypatch.setenv("DISTOPT_TRACI", "1")
    assert distopt.evaluate(town, PLAN, overrides=SOCIAL) == expected


def test_the_cache_key_follows_content_and_not_paths(town, tmp_path):
    def key(overrides):
        return load_job(town, overrides).load_problem().simulation.fingerprint

    net = Path(town["directory"], "town.net.xml").read_bytes()
    (tmp_path / "copy.net.xml").write_bytes(net)
    (tmp_path / "slow.net.xml").write_bytes(net.replace(b'speed="13.89"', b'speed="12.00"'))
    assert key({"problem.net": str(tmp_path / "copy.net.xml"), "seed": 9}) == key({})
    changes = [
        {},
        {"problem.net": str(tmp_path / "slow.net.xml")},
        {"problem.traffic": ["cars.rou.xml"]},
        {"problem.demand": "demand.csv"},
        SOCIAL,
        SOCIAL | {"problem.weights.unserved": 1},
        *({f"problem.{name}": 2} for name in ("sumo_seed", "replications", "hours", "begin")),
        *({f"problem.{name}": 2} for name in ("dwell_seconds", "bus_capacity")),
    ]
    assert len({key(change) for change in changes}) == len(changes)


def test_a_sumocfg_stands_for_its_files(town, tmp_path):
    folder = Path(town["directory"])
    (tmp_path / "a town.net.xml.gz").write_bytes(
        gzip.compress((folder / "town.net.xml").read_bytes())
    )
    (tmp_path / "town.sumocfg").write_text(
        '<configuration><input><net-file value="a town.net.xml.gz"/>'
        f'<additional-files value="{folder}/stops.add.xml"/>'
        f'<route-files value="{folder}/cars.rou.xml"/></input></configuration>'
    )
    problem = {k: v for k, v in town["problem"].items() if k not in ("net", "additional")}
    job = town | {"problem": problem | {"scenario": str(tmp_path / "town.sumocfg")}}
    listed = distopt.evaluate(town, PLAN, overrides={"problem.traffic": ["cars.rou.xml"]})
    assert distopt.evaluate(job, PLAN) == listed


def test_stops_by_latitude_and_longitude_land_on_their_streets(data, tmp_path):
    known = load_job(JOBS / "wildau.toml").load_problem()
    stops = known.line.ids[:4]
    places = layout_of(known, {"stops": list(stops), "headway_minutes": 50}).places
    rows = [f"new{n},{places[id].lon_lat[1]},{places[id].lon_lat[0]}" for n, id in enumerate(stops)]
    (tmp_path / "stops.csv").write_text("\n".join(["id,lat,lon", *rows]))
    overrides = {"problem.stops": str(tmp_path / "stops.csv"), "problem.additional": []}
    placed = load_job(JOBS / "wildau.toml", overrides | {"problem.hours": 1}).load_problem()
    assert [s.lane for s in placed.line.legs.stops] == [s.lane for s in known.line.legs.stops[:4]]
    assert placed.evaluate({"stops": list(placed.line.ids), "headway_minutes": 50}).feasible

    (tmp_path / "stops.csv").write_text("\n".join(["id,lat,lon", *rows, "lost,48.1,11.5"]))
    with pytest.raises(distopt.InputError, match=r"line 6: no street for buses .* 'lost'"):
        distopt.check(JOBS / "wildau.toml", overrides=overrides)
