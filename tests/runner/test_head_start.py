"""A compiled job begins in the driver, and moves to Ray only if it lasts."""

import time
from contextlib import nullcontext

import pytest

import distopt
from distopt.api import placement, running
from distopt.ray_backend import local
from distopt.runner.head_start import HeadStart, SlowStarter
from distopt.runner.in_process import InProcessEngine
from distopt.runner.slices import compiled
from support.faults_toy import assert_same

TWO_ISLANDS = {"runs": 2, "budget.evaluations": 200_000, "search.width": 2}


class LateEngine(InProcessEngine, SlowStarter):
    """It has two slots, and is ready once it has been asked so many times."""

    def __init__(self, polls):
        super().__init__(None)
        self.polls, self.slices = polls, 0

    def slots(self):
        return 2

    def get_ready(self, problem, searches):
        pass

    def is_ready(self):
        self.polls -= 1
        return self.polls < 0

    def submit(self, *arguments):
        self.slices += 1
        return super().submit(*arguments)


@pytest.fixture
def job(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "finish", lambda *_: None)
    return distopt.example("network", tmp_path / "job")


def run_with(main, job, out, overrides, monkeypatch):
    monkeypatch.setattr(compiled, "SLICE_SECONDS", 0.005)
    engine = HeadStart(main, None, 0)
    monkeypatch.setattr(placement.Placement, "engine", lambda *_: nullcontext(engine))
    return distopt.run(job, out=out, overrides=overrides)


def test_a_job_that_is_done_at_once_starts_no_ray(job, tmp_path, monkeypatch):
    monkeypatch.setattr(placement, "own_cores", lambda: 2)
    monkeypatch.setattr(placement, "PATIENCE_SECONDS", 600)
    monkeypatch.setattr(local.LocalEngine, "_find_host", lambda _: pytest.fail("Ray was started"))
    result = distopt.run(job, out=tmp_path / "out", overrides={"budget.evaluations": 1000})
    assert result.status == "finished"


def test_the_moment_of_the_hand_over_changes_no_result(job, solve, tmp_path, monkeypatch):
    undisturbed, main = solve(job, TWO_ISLANDS), LateEngine(polls=3)
    assert_same(run_with(main, job, tmp_path / "out", TWO_ISLANDS, monkeypatch), undisturbed)
    assert main.slices


def test_seconds_on_one_core_of_two_count_half(job, tmp_path, monkeypatch):
    budget = {"runs": 2, "budget": {"seconds": 1.0}, "search.width": 1}
    started = time.monotonic()
    result = run_with(LateEngine(polls=10**9), job, tmp_path / "out", budget, monkeypatch)
    assert time.monotonic() - started > 1.5 and result.status == "finished"
