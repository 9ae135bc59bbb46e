"""What the report says, and that it can be written at any time."""

import html
import json
import re
import shutil
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import distopt
from distopt.api.reporting import report
from distopt.core.metrics import Metric
from distopt.job.loading import load_job
from distopt.problems.base import Picture
from distopt.problems.python.problem import PythonProblem
from distopt.reporting import plan_figures
from distopt.reporting.analysis.study import Study
from distopt.reporting.analysis.traces import read_traces
from distopt.reporting.axes import value_axis
from distopt.reporting.components import numbers
from distopt.runner import results
from distopt.store.folder import RunFolder
from distopt.store.journal import Journal
from support.commands import distopt_command
from support.experiments_jobs import bowl_job, run_and_finish
from support.inline import run_inline

AWKWARD = '<b>&"x $\\frac$ 東\x01'


def headline(folder):
    return html.unescape(re.search("<h1>(.*)</h1>", report(folder).read_text())[1])


def change_result(folder, **keys):
    RunFolder(folder).result.write_text(json.dumps(distopt.Result(folder).data | keys))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def with_picture(monkeypatch):
    def pictures(self, plan, folder):
        from matplotlib.figure import Figure

        figure = Figure(figsize=(2, 1))
        figure.text(0, 0, plan.solution["name"])
        return [Picture("The bowl", "Seen from above.", figure)]

    monkeypatch.setattr(PythonProblem, "pictures", pictures)


def test_the_first_plan_of_a_search_is_no_yardstick(tmp_path, out):
    run_and_finish(bowl_job(tmp_path, options={"floor": 9000}), out)
    assert headline(out) == "The best plan found"
    assert "Gain" not in (out / "report.html").read_text()


@pytest.mark.parametrize(
    ("low", "expected"),
    [(1, "A plan 4.0% better than the present plan"), (-1, "No clear gain over the present plan")],
)
def test_fresh_seeds_decide_the_headline(tmp_path, out, low, expected):
    best = run_inline(bowl_job(tmp_path), out).best
    confirmation = {
        "seeds": [1, 2, 3],
        "best": {"mean": 96, "metrics": {}},
        "present": {"mean": 100, "metrics": {}},
        "gain": {"mean": 4, "low": low, "high": 8 - low, "share": 0.04, "clear": low > 0},
    }
    lucky = best | {"objective": 2 * best["objective"]}
    change_result(out, present=lucky, confirmation=confirmation)
    assert headline(out) == expected
    assert f"{8 - low}.0%" in (out / "report.html").read_text()


def test_metrics_have_names_and_units_and_a_gain_has_its_cost(tmp_path, out, monkeypatch):
    labels = {"km": Metric("Driving", "km", 1, cost=True), "secret": Metric(None)}
    monkeypatch.setattr(PythonProblem, "metric_labels", labels)
    best = run_inline(bowl_job(tmp_path), out).best
    metrics = {"km": 180.04, "secret": 1, "wait_minutes": 3.14159, "demand_note": "A guess"}
    present = best | {"objective": 2 * best["objective"], "metrics": {"km": 100}}
    change_result(out, best=best | {"metrics": metrics}, present=present)
    expected = "A plan 50.0% better than the present plan, but with 80.0% more driving"
    assert headline(out) == expected
    monkeypatch.undo()
    page = report(out).read_text()
    assert all(text in page for text in (expected, ">180.0 km<", ">Wait<", ">3.142 min<"))
    assert '"label">A guess.<' in page and "ecret" not in page


def test_a_metric_has_four_digits_unless_fewer_are_exact():
    values = (0.4, 59.6, 12.0, 12.0004, 0.1 + 0.2, 3031.4, 123456.7)
    texts = ["0.4", "59.6", "12", "12.00", "0.3", "3,031", "123,457"]
    assert [Metric("Teleports").text(value) for value in values] == texts


def test_a_named_objective_is_named_in_the_headline_and_on_the_charts(tmp_path, out, monkeypatch):
    labels = {"delay": Metric("Delay per bus", "s", 1), "buses": Metric("Buses", cost=True)}
    monkeypatch.setattr(PythonProblem, "metric_labels", labels)
    best = run_inline(bowl_job(tmp_path), out).best
    best |= {"objective": 30, "metrics": {"delay": 30, "buses": 4, "breakdowns": 3}}
    present = best | {"objective": 40, "metrics": {"delay": 40, "buses": 5, "breakdowns": 0}}
    change_result(out, best=best, present=present)
    assert headline(out) == "Delay per bus 25.0% lower than in the present plan"
    page = report(out).read_text()
    assert '<dt>Buses</dt><dd class="value">4</dd><dd>at present: 5</dd>' in page
    assert page.count("<h4>Delay per bus, s") == 2 and ">+3<" in page


def test_a_change_from_next_to_nothing_is_no_percentage(tmp_path, out, monkeypatch):
    monkeypatch.setattr(PythonProblem, "metric_labels", {"late": Metric("Lateness", "min", 1)})
    best = run_inline(bowl_job(tmp_path), out).best | {"metrics": {"late": 0.21}}
    change_result(out, best=best, present=best | {"metrics": {"late": 0.008}})
    assert ">+0.2 min<" in report(out).read_text()


def test_a_front_has_the_names_and_units_of_its_objectives(tmp_path, out):
    run_inline(bowl_job(tmp_path), out)
    plans = [{"wait_minutes": x, "buses": 9 - x, "solution": x} for x in (3, 5)]
    (out / "front.json").write_text(json.dumps({"format": 1, "front": plans}))
    change_result(out, objectives=["wait_minutes", "buses"])
    page = report(out).read_text()
    assert "<h4>Wait, min" in page and ">Wait, min</th>" in page and "wait_minutes" not in page


def test_a_single_evaluation_has_no_curve_and_a_single_run_no_number(tmp_path, out):
    run_inline(bowl_job(tmp_path, evaluations=1), out)
    page = report(out).read_text()
    assert "Convergence" not in page and "” found this plan.<" in page


@pytest.mark.parametrize(
    ("ratio", "feasible", "expected"),
    [
        (1.25, True, "A plan 20.0% better than the present plan"),
        (1, True, "No plan better than the present one"),
        (0.5, True, "No plan better than the present one"),
        (0.5, False, "A plan that keeps the rules, which the present plan does not"),
    ],
)
def test_the_present_plan_is_the_yardstick(tmp_path, out, ratio, feasible, expected):
    result = run_inline(bowl_job(tmp_path), out)
    present = {"objective": ratio * result.objective, "feasible": feasible}
    change_result(out, present=result.best | present)
    assert headline(out) == expected


def test_an_infeasible_plan_is_not_presented_as_an_answer(tmp_path, out):
    searches = [{"algorithm": "sa"}, {"algorithm": "ga"}]
    sweep = {"factors": {"search.cooling": [0.5, 0.9]}}
    run_inline(bowl_job(tmp_path, searches, {"feasible": False}, runs=2, sweep=sweep), out)
    assert headline(out) == "No feasible plan; this is the nearest"
    assert "bowl is not allowed" in (out / "report.html").read_text()


def test_a_job_that_has_only_just_begun_has_a_report(tmp_path, out):
    job = bowl_job(tmp_path, sweep={"design": "taguchi", "factors": {"search.chains": [1, 2]}})
    run_inline(job, out)
    for name in ("evaluations", "checkpoint"):
        shutil.rmtree(out / name)
    (out / "runs.parquet").unlink()
    Journal.create(RunFolder(out), {})
    change_result(out, status="running", best=None)
    assert headline(out) == "No plan yet"
    assert distopt.Result(out).statistics.empty


def test_a_report_can_be_written_after_every_commit(tmp_path, out, monkeypatch):
    write_result, states = results._write, []

    def write_and_report(folder, result):
        write_result(folder, result)
        states.append(re.findall("Runs ended: (.*?) of 16", report(out).read_text()))

    monkeypatch.setattr(results, "_write", write_and_report)
    monkeypatch.setattr(Journal, "full", True)
    searches = [{"algorithm": "sa"}, {"algorithm": "ga"}]
    sweep = {"design": "taguchi", "factors": {"search.chains": [1, 2], "seed": [1, 2]}}
    run_inline(bowl_job(tmp_path, searches, runs=2, sweep=sweep), out)
    ended = [int(count) for state in states for count in state]
    assert ended[0] == 0 and any(0 < count < 16 for count in ended) and states[-1] == []


@pytest.mark.parametrize("floors", [["inf"], ["inf", "5"]])
def test_infinite_objectives_count_as_no_plan(tmp_path, out, floors):
    sweep = {"factors": {"problem.options.floor": floors}}
    failing = pytest.raises(distopt.RunError, match="no plan had a finite score")
    with failing if floors == ["inf"] else nullcontext():
        run_inline(bowl_job(tmp_path, runs=2, sweep=sweep), out)
    assert distopt.Result(out).statistics["feasible"].tolist() == [0, 2][: len(floors)]
    assert "nan" not in re.findall(r"\w+", report(out).read_text())


def test_a_job_in_progress_is_drawn_but_its_pictures_are_not_kept(tmp_path, out, with_picture):
    run_inline(bowl_job(tmp_path), out)
    change_result(out, status="running", summary=None)
    with RunFolder(out).locked():
        page = report(out).read_text()
    assert "had not ended" in page and "<img" in page and 'class="summary"' in page
    assert not (out / "pictures").exists()


def test_it_is_rebuilt_elsewhere_without_the_inputs(tmp_path, out, with_picture):
    run_and_finish(bowl_job(tmp_path, options={"name": AWKWARD}), out)
    moved = shutil.move(out, tmp_path / "elsewhere" / "out")
    page = (moved / "report.html").read_text()
    for path in (tmp_path / "bowl.py", moved / "report.html"):
        path.unlink()
    assert str(moved / "report.html") in distopt_command("report", moved).stdout
    assert (moved / "report.html").read_text() == page and "<img" in page


def test_a_job_that_was_extended_is_drawn_afresh(tmp_path, out, with_picture):
    best = run_and_finish(bowl_job(tmp_path), out).best
    change_result(out, best=best | {"solution": {"name": "a later plan"}})
    report(out)
    assert "a later plan" in (out / "pictures" / "1.svg").read_text()


def test_an_id_stays_text_in_a_picture(tmp_path, out, with_picture):
    from xml.etree import ElementTree

    run_and_finish(bowl_job(tmp_path, options={"name": AWKWARD}), out)
    texts = ElementTree.parse(out / "pictures" / "1.svg").findall(".//{*}text")
    assert [each.text for each in texts] == [AWKWARD.replace("\x01", "\ufffd")]


def test_a_heavy_picture_becomes_a_png(tmp_path, out, with_picture, monkeypatch):
    monkeypatch.setattr(plan_figures, "LARGEST_SVG_BYTES", 100)
    run_and_finish(bowl_job(tmp_path), out)
    assert "data:image/png;base64,iVBOR" in report(out).read_text()


def test_a_plan_is_never_drawn_on_inputs_that_have_changed(tmp_path, out, with_picture):
    run_inline(bowl_job(tmp_path), out)
    with (tmp_path / "bowl.py").open("a") as file:
        file.write("# changed")
    page = report(out).read_text()
    assert "could not be drawn" in page and "has changed" in page and "<img" not in page


@pytest.mark.parametrize(
    ("part", "warning"),
    [
        ("distopt.api.reporting.write_page", "the report was not written"),
        ("distopt.api.reporting.draw_plan", "the plan could not be drawn"),
        ("distopt.reporting.analysis.analysis.write_table", "the statistics were not written"),
    ],
)
def test_a_failure_at_the_end_warns_and_keeps_the_run(
    tmp_path, out, monkeypatch, caplog, part, warning
):
    monkeypatch.setattr(part, lambda *_: 1 / 0)
    result = run_and_finish(bowl_job(tmp_path), out)
    assert (result.status, len(result.runs)) == ("finished", 1)
    assert f"{warning}: ZeroDivisionError" in caplog.text
    assert (out / "report.html").exists() == ("write_page" not in part)


def test_what_is_no_run_folder_is_refused(tmp_path, out):
    with pytest.raises(distopt.InputError, match="not a run folder"):
        report(tmp_path)
    run_inline(bowl_job(tmp_path), out)
    (out / "runs.parquet").write_text("torn")
    with pytest.raises(distopt.InputError, match=r"runs\.parquet is damaged"):
        report(out)


def test_the_curves_are_those_of_the_log(tmp_path, out):
    result = run_inline(bowl_job(tmp_path, runs=2, evaluations=50), out)
    traces = read_traces(Study(RunFolder(out)), [0])[0, "sa"]
    for run, log in result.evaluations.sort_values("step").groupby("run"):
        steps = np.arange(1.0, 51)
        assert (
            traces[run].best_at("evaluations", steps).tolist() == log["objective"].cummin().tolist()
        )
        calls = (log["source"] == "simulation").cumsum()
        assert traces[run].calls_at("evaluations", steps).tolist() == calls.tolist()


def test_the_page_does_not_grow_with_the_sweep(tmp_path):
    sizes = []
    for samples in (70, 280):
        factors = {"search.cooling": {"min": 0.5, "max": 1.0}}
        sweep = {"design": "random", "samples": samples, "factors": factors}
        result = run_and_finish(
            bowl_job(tmp_path, evaluations=2, sweep=sweep), tmp_path / str(samples)
        )
        assert result.effects["points"].sum() == len(load_job(result.folder).sweep.points(1))
        sizes.append((result.folder / "report.html").stat().st_size)
    assert sizes[1] < 1.1 * sizes[0]


@given(st.lists(st.floats(-1e15, 1e15).map(lambda value: round(value, 12)), min_size=1))
def test_an_axis_holds_its_values_under_distinct_labels(values):
    axis = value_axis("", values)
    assert all(0 <= place <= 100 for place in [*axis.percent(values), *dict(axis.marks)])
    assert 2 <= len(set(axis.ticks.values())) == len(axis.ticks) <= 7


@pytest.mark.parametrize(
    ("values", "cells"),
    [
        ([149.0, 7], ["149", "7"]),
        ([10.36121, 10.5, None], ["10.361", "10.500", "–"]),
        ([88200.44, np.nan], ["88,200", "–"]),
        ([1.5e-9], ["1.5e-09"]),
    ],
)
def test_a_column_shares_its_decimals(values, cells):
    assert numbers({"": values})[0].cells == cells
