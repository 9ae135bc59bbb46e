"""What earlier releases stored still opens. record.py makes the archives."""

import shutil
from importlib.metadata import version
from pathlib import Path

import pytest

import distopt
from distopt.job.loading import load_job
from distopt.store.cache import DiskCache, cache_key

ARCHIVES = sorted(Path(__file__).parent.glob("*.zip"))


@pytest.fixture(params=ARCHIVES, ids=lambda archive: archive.stem)
def stored(request, tmp_path):
    shutil.unpack_archive(request.param, tmp_path)
    return tmp_path


@pytest.mark.parametrize("kind", ["line", "network", "shuttle", "fleet", "dial-a-ride"])
def test_a_half_done_run_resumes(stored, kind, shared_ray):
    before = distopt.Result(stored / kind)
    runs, log = before.runs, before.evaluations
    assert (runs.status == "unfinished").all() and (runs.evaluations > 0).all()

    after = distopt.resume(stored / kind, address=shared_ray)
    assert (after.runs.status == "finished").all(), after.runs.error.tolist()
    assert (after.runs.evaluations > runs.evaluations).all()
    kept = ["search", "step", "objective", "best"]
    assert after.evaluations[kept][: len(log)].equals(log[kept])
    sign = 1 if after.data["sense"] == "min" else -1
    assert (sign * (after.runs.objective - runs.objective) <= 1e-6)[runs.feasible].all()
    assert (after.folder / "report.html").is_file()


def test_a_cache_still_answers(stored):
    run = distopt.Result(stored / "line")
    if run.data["versions"]["sumo"] != version("eclipse-sumo"):
        pytest.skip("scores of another SUMO are rightly not used")
    key = cache_key(load_job(run.folder).load_problem().simulation.fingerprint, run.solution)
    assert DiskCache(stored / "cache", 1).get(key).objective == run.objective
