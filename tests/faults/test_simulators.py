"""Simulators that crash, hang and fail, on a real Ray."""

import asyncio
import concurrent.futures
import logging
from contextlib import closing
from types import SimpleNamespace

import pytest
from ray.exceptions import OutOfMemoryError, RayError

import distopt
from distopt.core.evaluation import Evaluation
from distopt.job.loading import load_job
from distopt.ray_backend import engine, pool
from distopt.ray_backend.cache import SharedCache
from distopt.ray_backend.simulator import Attempt
from distopt.runner.slices.scoring import Answer
from support.faults_toy import assert_same, fickle_job
from support.toy import toy_job


@pytest.mark.parametrize(("vice", "times"), [("crash", 3), ("hang", 1), ("complain", 1)])
def test_a_passing_fault_costs_only_time(run, solve, tmp_path, vice, times):
    undisturbed = solve(fickle_job(tmp_path, ["ga"], 20))
    job = fickle_job(tmp_path, ["ga"], 20, vice=vice, times=times)
    limit = {"runtime.simulation_timeout_seconds": 8 if vice == "hang" else 3600}
    assert_same(run(job, limit, cache=False), undisturbed)
    assert len(list((tmp_path / "marks").iterdir())) == times


def test_a_candidate_that_always_crashes_is_set_aside(run, solve, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distopt"), "propagate", True)
    plans = solve(fickle_job(tmp_path, ["ga"], 4)).evaluations.solution
    digits = [int(plan[1]) for plan in plans]
    victim = next(digit for digit in digits if digits.count(digit) == 1)
    result = run(fickle_job(tmp_path, ["ga"], 4, vice="crash", victims=victim), cache=False)
    assert list(result.evaluations.source == "failed") == [digit == victim for digit in digits]
    assert result.status == "finished" and result.counts["failures"] == 1
    assert "set aside: the simulator crashed" in caplog.text


def test_a_broken_scenario_ends_the_job_with_sumos_message(run, tmp_path):
    job = distopt.example("python", tmp_path / "example")
    traffic = '<routes><vehicle id="car" depart="0"><route edges="nowhere"/></vehicle></routes>'
    (job.parent / "traffic.rou.xml").write_text(traffic)
    with pytest.raises(distopt.RunError, match=r"every simulation failed: SUMO: .*'nowhere'"):
        run(job, {"budget.evaluations": 10**6, "runs": 100})
    assert distopt.Result(tmp_path / "out-0").counts["evaluations"] < 2000


def test_a_damaged_cache_warns_and_scores_rightly(run, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distopt"), "propagate", True)
    job, cache = toy_job(tmp_path, ["ga"], 30), tmp_path / "cache"
    first = run(job, cache=cache)
    for number, file in enumerate(sorted(cache.rglob("*.sqlite"))):
        content = file.read_bytes()
        # The second kind leaves a sound database in which every plan has become infeasible.
        file.write_bytes(
            content.replace(b"\xc3\x80\x90", b"\xc2\x80\x90") if number else b"x" * 999
        )
    again = run(job, cache=cache)
    assert_same(again, first)
    assert again.evaluations.feasible.all()
    assert len(list(cache.rglob("*.damaged"))) > 1
    assert "a damaged cache file was set aside" in caplog.text


def test_a_shard_without_cores_hands_its_keys_on(shared_ray, tmp_path, monkeypatch):
    """Both cores go to the simulators of two shards at most, so the third gets none."""
    monkeypatch.setattr(engine, "SLOTS_PER_SHARD", 1)
    monkeypatch.setattr(engine, "STARVED_CENSUSES", 2)
    job = load_job(toy_job(tmp_path, size=1))
    with closing(engine.RayEngine(None, None, job.runtime, cores=3)) as crowded:
        scores = crowded.simulate(job.load_problem().simulation, [[digit] for digit in range(20)])
    assert [score.objective for score in scores] == [abs(digit - 3) for digit in range(20)]


@pytest.mark.parametrize(("slots", "shares"), [(5, [5]), (129, [49, 40, 40]), (1000, [500, 500])])
def test_shards_get_simulators_in_step_with_their_keys(slots, shares):
    assert SharedCache([None] * len(shares), None).shares(slots) == shares


class Call(concurrent.futures.Future):
    """What Ray returns for a call on an actor. An outcome of None never comes."""

    def __init__(self, outcome):
        super().__init__()
        if outcome is not None:
            (self.set_exception if isinstance(outcome, Exception) else self.set_result)(outcome)

    def future(self):
        return self

    def __await__(self):
        return asyncio.wrap_future(self).__await__()


class StandInPool(pool.Dispatcher):
    """Its simulators end as `outcomes` say. Those numbered in `dead` answer nothing any more."""

    SCORE = Attempt(Answer(Evaluation(1.0), "simulation"), 0.0)

    def __init__(self, *outcomes):
        super().__init__(timeout_seconds=3600)
        self.outcomes, self.hired, self.dead = list(outcomes), 0, range(0)

    def _start_simulator(self):
        number, self.hired = self.hired, self.hired + 1

        def method(outcome):
            return SimpleNamespace(
                remote=lambda *_: Call(RayError() if number in self.dead else outcome())
            )

        return SimpleNamespace(ready=method(lambda: True), run=method(lambda: self.outcomes.pop(0)))

    def _end_simulator(self, simulator):
        pass

    async def ask(self):
        return await asyncio.wait_for(self.simulate(SimpleNamespace(key=""), None, 0), 20)


async def settle():
    """In many turns of the loop, since on a busy machine one sleep may pass in a single turn."""
    for _ in range(50):
        await asyncio.sleep(0.001)


def test_the_idle_simulators_of_a_lost_node_fail_no_candidate():
    async def lose_node():
        dispatcher = StandInPool(StandInPool.SCORE)
        await dispatcher.resize(16)
        await settle()
        dispatcher.dead = range(16)
        return await dispatcher.ask()

    assert asyncio.run(lose_node()).source == "simulation"


def test_a_hang_is_noticed_long_before_the_time_out(monkeypatch):
    monkeypatch.setattr(pool, "SHORTEST_PATIENCE_SECONDS", 0.02)

    async def hang():
        dispatcher = StandInPool(StandInPool.SCORE, None, None, StandInPool.SCORE)
        await dispatcher.resize(1)
        return [(await dispatcher.ask()).source for _ in range(2)], dispatcher.hired

    assert asyncio.run(hang()) == (["simulation"] * 2, 3)


@pytest.mark.parametrize("trouble", ["no space", "no simulator starts"])
def test_trouble_with_the_machine_is_not_blamed_on_the_candidate(trouble):
    async def ask():
        dispatcher = StandInPool(Attempt(Answer(None, "failed", "?"), 0.0, obstacle="no space"))
        dispatcher.dead = range(0 if trouble == "no space" else 1000)
        await dispatcher.resize(1)
        await dispatcher.ask()

    with pytest.raises(pool.PoolError, match=trouble):
        asyncio.run(ask())


def with_little_memory(slots, *outcomes):
    """The answers to two requests, and the simulators that are left."""

    async def ask():
        dispatcher = StandInPool(*outcomes)
        await dispatcher.resize(slots)
        await settle()
        answers = [await dispatcher.ask() for _ in range(2)]
        await dispatcher.resize(slots)
        await settle()
        return answers, await dispatcher.resize(slots), dispatcher.warnings

    return asyncio.run(ask())


KILLED = OutOfMemoryError("the node is running low on memory")


def test_kills_for_memory_shrink_the_pool_and_blame_no_candidate():
    answers, left, warnings = with_little_memory(8, *[KILLED] * 5, *[StandInPool.SCORE] * 2)
    assert [answer.source for answer in answers] == ["simulation"] * 2
    assert left == 3 and "lack of memory" in warnings[0]


def test_a_candidate_too_large_for_the_machine_does_not_shrink_the_pool_for_good():
    answers, left, _ = with_little_memory(3, StandInPool.SCORE, *[KILLED] * 4)
    assert "more memory" in answers[1].error and left == 3


def test_a_machine_too_small_for_any_simulation_stops_the_job():
    with pytest.raises(pool.PoolError, match="memory"):
        with_little_memory(2, *[KILLED] * 3)


def test_a_job_that_ray_kills_for_memory_says_so_and_resumes(solve, tmp_path, monkeypatch):
    job, out = toy_job(tmp_path, ["ga"], 8, seconds=0.3), tmp_path / "out"
    # Any machine uses more of its memory than this.
    monkeypatch.setenv("RAY_memory_usage_threshold", "0.001")
    with pytest.raises(distopt.RunError, match=r"memory.*distopt resume"):
        distopt.run(job, out=out, workers=1, cache=False)
    assert_same(distopt.resume(out, in_process=True), solve(toy_job(tmp_path, ["ga"], 8)))
