from pathlib import Path
from xml.etree import ElementTree

import pytest

import distopt
from distopt.job.loading import load_job
from distopt.simulation.sumo import run_tool
from support.toy import toy_job

MANUAL = Path(__file__).parents[2] / "docs" / "your-own-problem.md"

READS_A_FILE = """
from pathlib import Path
from helper import OFFSET

class Number:
    def __init__(self):
        self.target = int(Path("target.txt").read_text())
    def random(self, rng):
        return rng.integers(20)
    def neighbour(self, number, rng):
        return number + rng.choice([-1, 1])
    def evaluate(self, number):
        return abs(number - self.target - OFFSET)
"""


def test_the_worked_example_tunes_signals_and_replays(run, tmp_path):
    job = distopt.example("python", tmp_path / "example")
    code = (job.parent / "signals.py").read_text()
    result = run(job, {"budget.evaluations": 8}, cache=tmp_path / "cache")
    assert (
        result.objective <= result.data["present"]["objective"] == result.evaluations.objective[0]
    )
    assert sum(map(bool, code.splitlines())) < 28 and code in MANUAL.read_text()

    run_tool("sumo", ["-c", result.folder / "sumo" / "best.sumocfg"])
    trips = ElementTree.parse(result.folder / "sumo" / "tripinfo.xml").findall("tripinfo")
    delay = sum(float(trip.get("timeLoss")) + float(trip.get("departDelay")) for trip in trips)
    assert delay / len(trips) == pytest.approx(result.objective)
    assert distopt.evaluate(job, result.folder / "result.json").objective == result.objective


@pytest.mark.parametrize("factory", ["own.py:Number", "own:Number"])
def test_code_and_data_reach_workers_and_the_cache_sees_their_changes(run, tmp_path, factory):
    (tmp_path / "own.py").write_text(READS_A_FILE)
    job = {"directory": str(tmp_path), "problem": {"kind": "python", "factory": factory}}
    job |= {"search": [{"algorithm": "hill-climb"}], "budget": {"evaluations": 80}}

    def prepare(target, offset):
        (tmp_path / "target.txt").write_text(str(target))
        (tmp_path / "helper.py").write_text(f"OFFSET = {offset}")
        return load_job(job).load_problem().simulation.fingerprint

    assert len({prepare(6, 1), prepare(7, 1), prepare(7, 10), prepare(7, 10)}) == 3
    assert run(job).solution == 17


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def toy(): pass", "no such function; did you mean 'toy'"),
        ("def Toy(:", "SyntaxError"),
        ("def Toy():\n    return 1 / 0", r"ZeroDivisionError.*toy\.py, line 2"),
        ("class Toy:\n    random = neighbour = len", "lacks the method evaluate"),
    ],
)
def test_a_faulty_factory_is_named(tmp_path, code, message):
    job = toy_job(tmp_path)
    (tmp_path / "toy.py").write_text(code)
    with pytest.raises(distopt.InputError, match=message):
        distopt.check(job)


def test_a_job_in_which_everything_fails_says_why(solve, tmp_path):
    with pytest.raises(distopt.RunError, match="the toy broke"):
        solve(toy_job(tmp_path, evaluations=10**6, fails_at="all"))
