"""What SUMO leaves out or gets wrong must not flatter or distort a score."""

import logging
import re
import shutil
from pathlib import Path

import pytest

import distopt
from distopt.core.evaluation import Plan
from distopt.job.loading import load_job
from distopt.simulation.outputs import Call, Ride
from distopt.simulation.rides import RideCheck
from distopt.simulation.sumo import run_tool

PLAN = {"stops": ["a", "b", "c"], "headway_minutes": 10}


@pytest.fixture
def job(town, tmp_path):
    """A job with the given stops as (edge or lane, end), more additional XML, and more keys."""
    shutil.copy(Path(town["directory"], "town.net.xml"), tmp_path)

    def build(stops=None, xml="", demand="", **keys):
        stops = stops or {"a": ("00-10_0", 60), "b": ("10-11_0", 100), "c": ("21-22_0", 100)}
        shelters = "".join(
            f'<busStop id="{id}" lane="{lane}" startPos="{end - 15}" endPos="{end}"/>'
            for id, (lane, end) in stops.items()
        )
        (tmp_path / "own.xml").write_text(f"<additional>{shelters}{xml}</additional>")
        (tmp_path / "stops.csv").write_text("\n".join(["id", *stops]))
        (tmp_path / "demand.csv").write_text(f"from,to,demand\n{demand}")
        keys |= {"additional": "own.xml", "hours": 0.5} | (
            {"demand": "demand.csv"} if demand else {}
        )
        return {"directory": str(tmp_path), "problem": town["problem"] | keys}

    return build


def blocker(begin, until):
    return (
        f'<trip id="van" depart="{begin}" from="00-10" to="10-20" departPos="stop">'
        f'<stop lane="00-10_0" endPos="55" until="{until}"/></trip>'
    )


@pytest.mark.parametrize("objective", ["operator", "social"])
@pytest.mark.parametrize(
    ("begin", "until", "ran"), [(300, 9999, 1), (900, 9999, 2), (300, 1100, 3)]
)
def test_buses_that_are_kept_out_never_help(job, objective, begin, until, ran):
    keys = {"objective": objective, "demand": "a,c,0.001"}
    free = distopt.evaluate(job(**keys), PLAN)
    problem = load_job(job(xml=blocker(begin, until), **keys)).load_problem()
    blocked = problem.evaluate(PLAN)
    assert (blocked.metrics["buses_departed"], blocked.metrics["buses_due"]) == (ran, 3)
    assert blocked.objective > 1.03 * free.objective
    said = " ".join(problem.describe(Plan(PLAN, blocked)))
    assert (f"Only {ran} of 3 buses ran" in said) == (ran < 3)


def test_a_bus_that_sumo_drops_is_charged(job):
    dropping = job(xml=blocker(300, 700), sumo_options={"max-depart-delay": 10})
    score = distopt.evaluate(dropping, PLAN)
    assert score.metrics["buses_departed"] == 2 and score.objective > score.metrics["z"] + 600


@pytest.mark.parametrize("gap", [0, 10])
@pytest.mark.parametrize("order", ["abcd", "abdc", "acbd"])
@pytest.mark.parametrize("trip", ["a,c", "b,c", "c,d"])
def test_close_stops_give_the_rides_of_stops_further_apart(job, gap, order, trip):
    def metrics(gap):
        stops = {"a": ("00-10_0", 60), "b": ("10-20_0", 60), "c": ("10-20_0", 75 + gap)}
        line = job(stops | {"d": ("21-22_0", 100)}, demand=f"{trip},20")
        return distopt.evaluate(line, PLAN | {"stops": list(order)}).metrics

    close, apart = metrics(gap), metrics(50)
    assert close["served"] == pytest.approx(apart["served"], abs=1)
    for name in ("mean_ride_minutes", "mean_wait_minutes"):
        assert close[name] == pytest.approx(apart[name], abs=0.25 if "ride" in name else 0.7)


def test_a_ride_is_retimed_between_its_own_stops():
    times = {"a": (0, 20), "b": (100, 120), "c": (130, 150)}
    calls = {
        bus: [Call(bus, stop, start + x, start + y) for stop, (x, y) in times.items()]
        for bus, start in (("one", 0), ("two", 600))
    }
    check = RideCheck(calls, end=800)

    def checked(depart, arrival, origin, destination, came):
        ride = Ride("p", True, 1, 2, "one", depart, arrival)
        return check.checked(ride, origin, destination, came)[1:4]

    assert checked(21, 131, "a", "c", 5) == (True, 1, 2), "a sound ride stays"
    assert checked(21, 101, "a", "c", 5) == (True, 15, 110), "left early"
    assert checked(-1, 105, "b", "c", 50) == (True, 70, 10), "no departure"
    assert checked(-1, 135, "b", "c", 125) == (True, 595, 10), "had missed the bus"


@pytest.mark.parametrize(
    ("lane", "attribute", "detour"),
    [
        (1, "", False),
        (1, 'allow="tram"', True),
        (0, 'changeLeft="emergency"', True),
        (2, 'changeRight="emergency"', False),
    ],
)
def test_a_route_turns_only_from_lanes_that_a_bus_can_reach(job, tmp_path, lane, attribute, detour):
    grid = ["--grid", "--grid.number", 3, "--grid.length", 200, "-L", 3, "-o", "town.net.xml"]
    run_tool("netgenerate", grid, tmp_path)
    net = tmp_path / "town.net.xml"
    net.write_text(re.sub(f'(<lane id="A0B0_{lane}")', rf"\1 {attribute}", net.read_text()))
    line = job({"a": ("A0B0_0", 60), "b": ("B0B1_0", 100)})
    score = distopt.evaluate(line, PLAN | {"stops": ["a", "b"]})
    assert score.metrics["buses_finished"] == 3
    assert (score.metrics["trip_kilometres"] > 0.4) == detour


def closing(what, begin=500, end=1500):
    interval = f'<interval begin="{begin}" end="{end}">{what}</interval>'
    return f'<rerouter id="works" edges="02-12">{interval}</rerouter>'


@pytest.mark.parametrize(
    ("xml", "detour"),
    [
        (closing('<closingReroute id="11-21" disallow="all"/>'), True),
        (closing('<closingLaneReroute id="11-21_0"/>', "0:08:00"), True),
        (closing('<closingReroute id="11-21" allow="bus"/>'), False),
        (closing('<closingReroute id="11-21" disallow="all"/>', 5000, 6000), False),
    ],
)
def test_a_street_that_closes_gets_a_detour(job, xml, detour, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distopt"), "propagate", True)
    usual = distopt.evaluate(job(), PLAN).metrics["trip_kilometres"]
    metrics = distopt.evaluate(job(xml=xml), PLAN).metrics
    assert metrics["buses_finished"] == 3
    assert (metrics["trip_kilometres"] > usual + 0.1) == detour == ("detour" in caplog.text)


def test_a_stop_on_a_street_that_closes_is_named(job):
    with pytest.raises(distopt.InputError, match=r"(?s)stop 'b'.*closes '10-11' from second 500"):
        distopt.check(job(xml=closing('<closingReroute id="10-11" disallow="bus"/>')))
