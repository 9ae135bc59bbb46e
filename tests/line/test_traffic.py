"""What `auto` measures, learns and predicts when the streets change through the day."""

from collections import Counter
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pytest

from distopt.job.loading import load_job
from distopt.problems.line.instance import Service
from distopt.problems.line.kernels.surrogate import LegTimes, build_surrogate, predict
from distopt.problems.line.measurements import Measurements
from distopt.problems.line.objective import INFEASIBLE
from distopt.simulation.sumo import run_tool
from support.town import STOPS

PLAN = {"stops": list(STOPS), "headway_minutes": 4}
CARS = {"problem.traffic": ["cars.rou.xml"], "problem.headway_minutes": [4, 15]}


def with_blockage(folder, street, begin, end):
    """Overrides for a car that stands on a one-lane street between two times."""
    (folder / "blockage.xml").write_text(
        f'<routes><vehicle id="broken" depart="{begin}" departPos="20"><route edges="{street}"/>'
        f'<stop lane="{street}_0" endPos="30" until="{end}"/></vehicle></routes>'
    )
    return {"problem.traffic": [str(folder / "blockage.xml")]}


@pytest.mark.parametrize("replications", [1, 2])
def test_timings_agree_with_sumos_own_records(town, tmp_path, replications):
    overrides = CARS | {"problem.begin": 2000, "problem.replications": replications}
    problem = load_job(town, overrides).load_problem()
    details = problem.evaluate(PLAN).details
    problem.simulation.write_replay(PLAN, tmp_path)
    buses, seconds, cars = Counter(), Counter(), np.zeros(12)
    for configuration in tmp_path.glob("*.sumocfg"):
        run_tool("sumo", ["-c", configuration, "--fcd-output", tmp_path / "moves.xml"])
        for step in ElementTree.parse(tmp_path / "moves.xml").iter("timestep"):
            period = int(float(step.get("time")) - 2000) // 300
            cars[period] += sum(each.get("id").startswith("car") for each in step) / 300
        left = {}
        for call in ElementTree.parse(tmp_path / "stopinfo.xml").iter("stopinfo"):
            left.setdefault(call.get("id"), []).append(float(call.get("ended")) - 2000)
        for times in left.values():
            for place, (began, ended) in enumerate(pairwise(times)):
                buses[place, began // 300] += 1
                seconds[place, began // 300] += ended - began
    assert sorted(details["passages"]) == sorted([*key, buses[key], seconds[key]] for key in buses)
    assert details["vehicles"] == pytest.approx(cars / replications, abs=0.1)
    assert details["vehicles"][0] > 1 and details["vehicles"][-1] == 0


def test_the_model_learns_when_a_street_is_slow(town, tmp_path):
    overrides = with_blockage(tmp_path, "11-21", 0, 900) | {"problem.headway_minutes": 4}
    problem, measured = load_job(town, overrides).load_problem(), Measurements(len(STOPS))
    measured.add(range(len(STOPS)), problem.evaluate(PLAN).details)
    times = problem.space.leg_model.times(measured, 0, np.random.default_rng(0))
    first, far, blocked = (list(STOPS).index(id) for id in ("first", "far", "007"))
    early, *_, late = times.seconds + times.traffic
    assert early[far, blocked] > 500
    assert late[far, blocked] < 100
    # No bus has driven this leg, but it shares the streets on which they stood.
    assert early[first, blocked] > late[first, blocked] + 200


def test_means_from_an_earlier_release_still_teach_beside_timed_ones(town):
    problem, measured = load_job(town, CARS).load_problem(), Measurements(len(STOPS))

    def last_leg_seconds():
        times = problem.space.leg_model.times(measured, 0, np.random.default_rng(0))
        return times.seconds[2, 1] + times.traffic[:, 2, 1].mean()

    measured.add(range(len(STOPS)), problem.evaluate(PLAN).details)
    before = last_leg_seconds()
    measured.add([0, 6, 5, 4, 3, 2, 1], {"leg_seconds": [*[None] * 5, before + 60]})
    assert before + 30 < last_leg_seconds() <= before + 60


def test_the_compiled_prediction_in_traffic_agrees_with_a_plain_one(town):
    line, rng = load_job(town).load_problem().line, np.random.default_rng(0)
    outcomes = set()
    for _ in range(60):
        slowest = rng.uniform(30, 1800)
        times = LegTimes(rng.uniform(30, 100, (7, 7)), rng.uniform(0, slowest, (12, 7, 7)))
        service = Service([0, *1 + rng.permutation(6)], int(rng.integers(5, 16)))
        total, finished = 0, 0
        for start in line.departures(service):
            clock, metres = [start + line.dwell_seconds], [0]
            for leg in pairwise(service.order):
                period = min(int(clock[-1] // 300), 11)
                clock.append(clock[-1] + times.seconds[leg] + times.traffic[period][leg])
                metres.append(metres[-1] + line.legs.metres[leg])
            total += min(clock[-1], 3600) - start + np.interp(3600, clock, metres)
            finished += clock[-1] <= 3600
        model, order = build_surrogate(line, times, 15), np.array(service.order)
        predicted = predict(model, order, service.headway_minutes, np.empty((3, 7)))
        assert predicted == pytest.approx(total / finished) if finished else predicted >= INFEASIBLE
        outcomes.add(bool(finished))
    assert outcomes == {True, False}


def test_auto_serves_a_stop_before_its_street_is_blocked(town, tmp_path, solve):
    """Every plan drives that street, so only the time helps. The shortest tour comes too late."""
    one_bus = {"problem.headway_minutes": 60, "search.width": 1, "budget.evaluations": 12}
    result = solve(town, one_bus | with_blockage(tmp_path, "22-12", 190, 1500))
    assert result.evaluations.objective[0] > result.objective + 1200
    assert result.metrics["trip_minutes"] < 10
