"""What earlier releases stored still opens. record.py makes the archives."""

import shutil
import zipfile
from importlib.metadata import version
from pathlib import Path

import pytest

import distopt
from distopt.job.loading import load_job
from distopt.store.cache import DiskCache, cache_key

ARCHIVES = {path.stem: path for path in sorted(Path(__file__).parent.glob("*.zip"))}
RUNS = [
    (name, folder.name)
    for name, path in ARCHIVES.items()
    for folder in zipfile.Path(path).iterdir()
    if folder.name != "cache"
]


@pytest.fixture
def stored(archive, tmp_path):
    shutil.unpack_archive(ARCHIVES[archive], tmp_path)
    return tmp_path


@pytest.mark.parametrize(("archive", "kind"), RUNS)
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


@pytest.mark.parametrize("archive", ARCHIVES)
def test_a_cache_still_answers(stored):
    run = distopt.Result(stored / "line")
    if run.data["versions"]["sumo"] != version("eclipse-sumo"):
        pytest.skip("scores of another SUMO are rightly not used")
    key = cache_key(load_job(run.folder).load_problem().simulation.fingerprint, run.solution)
    assert DiskCache(stored / "cache", 1).get(key).objective == run.objective
