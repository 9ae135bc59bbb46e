"""What earlier releases stored still opens. record.py makes the archives."""

import shutil
import zipfile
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
FIRST_LINE_MODEL = {
    "32b8369": "71fc24f3a84b9e2f2ce9ed5e1b42d5e3a1ec04f4ef711fe8f90e9d5fce18776f",
    "format-1": "a3347a2edcdb3b88af4e534adc1f8fe377e88c85b8b81305c226e5a2e70debee",
    "states-2": "71fc24f3a84b9e2f2ce9ed5e1b42d5e3a1ec04f4ef711fe8f90e9d5fce18776f",
}
"""The fingerprints under which these archives' caches hold the score of their line."""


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
def test_a_cache_opens_whole_and_answers_only_for_the_model_that_filled_it(archive, stored):
    run, cache = distopt.Result(stored / "line"), DiskCache(stored / "cache", 1)
    today = load_job(run.folder).load_problem().simulation.fingerprint
    then = FIRST_LINE_MODEL.get(archive, today)
    assert cache.get(cache_key(then, run.solution)).objective == run.objective
    # The first model of a line trusted SUMO's output, so its scores may be wrong.
    assert today not in FIRST_LINE_MODEL.values()
