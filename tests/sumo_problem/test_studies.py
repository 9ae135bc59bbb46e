"""The three studies of the manual, from job file to run folder."""

import pandas
import pytest

import distopt
from distopt.problems.sumo.example import TRUE_SCALE, TRUE_TAU
from support.sumo_street import mean_delay, plain_trips


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_tuned_signals_cut_delay_in_plain_sumo(example, run, tmp_path):
    before = contents(example)
    result = run(example / "job.toml", {"budget.evaluations": 6, "problem.confirmations": 3})
    best = result.folder / "sumo" / "best.sumocfg"
    assert mean_delay(plain_trips(best, tmp_path)) == pytest.approx(result.objective)
    tuned, today = (
        mean_delay(plain_trips(each, tmp_path, "--seed", 9))
        for each in (best, example / "street.sumocfg")
    )
    assert tuned < 0.6 * today
    assert result.data["confirmation"]["gain"]["clear"]
    assert result.data["present"]["objective"] == pytest.approx(today, rel=0.1)
    streets = pandas.read_csv(result.folder / "streets.csv")
    assert streets["lost_seconds_after"].sum() < 0.6 * streets["lost_seconds_before"].sum()
    page = (result.folder / "report.html").read_text("utf-8")
    assert "Delay by street" in page and "Signal timings" in page
    assert "The plan gives 4 fixed-time programs" in page and "<h1>Delay per vehicle" in page
    assert contents(example) == before


def test_a_front_shows_what_cars_pay_for_buses(street, solve):
    job = street.job(signals="all", objective=["bus_delay", "car_delay"])
    result = solve(job, {"budget.evaluations": 16})
    front = result.front
    assert len(front) > 1 and front["car_delay"].is_monotonic_decreasing
    assert front["bus_delay"][0] < result.data["present"]["metrics"]["bus_delay"]
    assert len([*(result.folder / "sumo" / "front").iterdir()]) == len(front)


def test_calibration_recovers_what_made_the_counts(example, solve):
    result = solve(
        example / "calibrate.toml", {"budget.evaluations": 36, "problem.confirmations": 0}
    )
    assert result.solution["scale"] == pytest.approx(TRUE_SCALE, abs=0.06)
    assert result.solution["tau"] == pytest.approx(TRUE_TAU, abs=0.2)
    geh = pandas.read_csv(result.folder / "geh.csv")
    assert geh["geh_after"].max() < 5 < geh["geh_before"].max()
    assert "GEH by edge" in distopt.report(result.folder).read_text("utf-8")


def test_a_sweep_is_one_table_with_intervals(example, solve):
    short = {"problem.replications": 2, "problem.sumo_options.end": 200, "problem.confirmations": 0}
    result = solve(example / "sweep.toml", short)
    table = pandas.read_csv(result.folder / "sweep.csv")
    assert len(result.evaluations) == 6
    assert table[["scale", "tau"]].values.tolist() == [
        [s, t] for s in (0.8, 1, 1.2) for t in (1, 1.5)
    ]
    assert ((table["delay_low"] < table["delay"]) & (table["delay"] < table["delay_high"])).all()
    assert table["co2"][0] < table["co2"][2] < table["co2"][4]
    assert "The sweep" in distopt.report(result.folder).read_text("utf-8")


def test_more_arrivals_are_better(street, solve):
    parameters = {"speed": {"choices": [3, 14], "set": "vType/@maxSpeed"}}
    job = street.job(parameters=parameters, objective="arrived") | {
        "search": [{"algorithm": "grid"}]
    }
    result = solve(job)
    assert result.solution == {"speed": 14} and result.data["present"]["solution"] == {}
