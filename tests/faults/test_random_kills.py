"""The real command, with its processes killed at seeded random moments."""

import os
import random
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import psutil
import pytest
import tomli_w

import distopt
from support.commands import COMMAND, distopt_command, is_alive, own_environment
from support.faults_toy import assert_same
from support.faults_waiting import committed_evaluations, wait_for
from support.toy import toy_job

SEED = int(os.environ.get("DISTOPT_FAULT_SEED", 1))
ROLES = {
    "simulated": ["Simulator", "Simulator", "CacheShard", "proposing_slice"],
    "compiled": ["compiled_slice", "compiled_slice"],
}


class EndedTooSoonError(Exception):
    """The job finished well before it had suffered every kill, so it has shown nothing."""


def require_running(process):
    if process.poll() == 0:
        raise EndedTooSoonError
    assert process.poll() is None, process.stderr.read()


@contextmanager
def driver(*arguments):
    process = subprocess.Popen(
        [*COMMAND, *map(str, arguments), "--workers", "2"],
        env=own_environment(RAY_worker_niceness="0"),
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.communicate()


def kill_one(process, role, chance):
    """Kill one of the driver's own descendants that has this role."""
    require_running(process)
    with suppress(psutil.Error):
        family = psutil.Process(process.pid).children(recursive=True)
        if found := [each for each in family if "".join(each.cmdline()).startswith(f"ray::{role}")]:
            chance.choice(found).kill()
            return True
    return False


def await_progress(process, out):
    before = committed_evaluations(out)
    wait_for(lambda: committed_evaluations(out) > before or process.poll() is not None, "a commit")
    require_running(process)


def long_job(kind, length, compiled_job, solve, tmp_path):
    """A job's file, its settings and its undisturbed result. A `length` of 1 is some 15 s."""
    if kind == "simulated":
        undisturbed = solve(toy_job(tmp_path, ["sa", "ga"], 100, runs=2))
        job = toy_job(tmp_path, ["sa", "ga"], 100, runs=2, seconds=0.1 * length)
        (tmp_path / "job.toml").write_text(tomli_w.dumps(job))
        return tmp_path / "job.toml", [], undisturbed
    solve(compiled_job, {"budget.evaluations": 10})
    started = time.process_time()
    solve(compiled_job, {"runs": 1, "budget.evaluations": 100_000})
    evaluations = int(1.5e6 * length / (time.process_time() - started))
    settings = {"runs": 2, "budget.evaluations": evaluations}
    words = [word for key, value in settings.items() for word in ("--set", f"{key}={value}")]
    calm = ["--out", tmp_path / "calm"]
    distopt_command("run", compiled_job, *words, *calm, env={"RAY_worker_niceness": "0"})
    return compiled_job, words, distopt.Result(tmp_path / "calm")


@pytest.mark.parametrize("kind", ROLES)
def test_kills_cost_only_time(kind, compiled_job, solve, tmp_path):
    # The driver searches while Ray starts, so on a busy machine little may be left for Ray.
    for length in (1, 3, 9):
        (folder := tmp_path / str(length)).mkdir()
        with suppress(EndedTooSoonError):
            return suffer_kills(kind, *long_job(kind, length, compiled_job, solve, folder), folder)
    pytest.fail("even the longest job ended before its processes could be killed")


def suffer_kills(kind, job, settings, undisturbed, tmp_path):
    chance, out, cache = random.Random(SEED), tmp_path / "out", ("--cache", tmp_path / "cache")

    with driver("run", job, *settings, "--out", out, *cache) as process:
        wait_for((out / "result.json").exists, "the job to begin")
        with pytest.raises(distopt.InputError, match="is in use"):
            distopt.resume(out)
        await_progress(process, out)
        time.sleep(chance.uniform(0, 0.5))
        family = psutil.Process(process.pid).children(recursive=True)
        process.kill()
    wait_for(lambda: not any(map(is_alive, family)), "Ray to follow its driver", 10)

    with driver("resume", out, *cache) as process:
        await_progress(process, out)
        # To the whole process group, as `timeout` sends it.
        os.killpg(process.pid, signal.SIGTERM)
        printed = process.communicate(timeout=50)[1]
        if process.returncode == 0:
            raise EndedTooSoonError
        assert process.returncode == 130 and f"distopt resume {out}" in printed, printed
    stopped = distopt.Result(out)
    assert stopped.status == "interrupted" and stopped.objective is not None

    with driver("resume", out, *cache) as process:
        for role in chance.sample(ROLES[kind], len(ROLES[kind])):
            wait_for(lambda: kill_one(process, role, chance), f"a {role}")  # noqa: B023
            time.sleep(chance.uniform(0.1, 1.5))
        printed = process.communicate(timeout=600)[1]
        assert process.returncode == 0 and "Traceback" not in printed, printed
    assert_same(distopt.Result(out), undisturbed)
    assert (out / "report.html").exists()
