"""A job that dies at any write resumes to the end that it would have had."""

import errno
import itertools
import os
import random
import shutil

import pytest

import distopt
from distopt.api import running
from distopt.store.folder import RunFolder
from support.faults_toy import assert_same
from support.toy import SOURCE, toy_job

pytestmark = pytest.mark.usefixtures("in_process")


class Death(BaseException):
    """Stands in for `kill -9`: no handler gets to write anything more."""


def cut_short(work, writes, error=Death):
    """Let `work` complete so many writes. Says whether it wanted more."""
    count, replace = itertools.count(), os.replace

    def failing(source, target):
        if next(count) >= writes:
            raise error
        replace(source, target)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", failing)
        try:
            work()
        except Death:
            return True
    return False


@pytest.fixture
def job(tmp_path):
    return toy_job(tmp_path, ["sa", "ga"], evaluations=8, runs=3, seconds=0.001)


@pytest.mark.parametrize("writes", range(12))
def test_death_at_each_early_write(job, solve, new_folder, writes):
    out = new_folder()
    assert cut_short(lambda: distopt.run(job, out=out), writes)
    again = distopt.resume(out) if writes else distopt.run(job, out=out)
    assert_same(again, solve(job))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["simulated", "compiled"])
def test_death_after_death(job, compiled_job, solve, new_folder, kind, seed):
    chance, out = random.Random(seed), new_folder()
    settings = {}
    if kind == "compiled":
        job, settings = compiled_job, {"runs": 1, "budget.evaluations": 3000}
    undisturbed = solve(job, settings)
    assert cut_short(lambda: distopt.run(job, out=out, overrides=settings), 5)
    deaths = 1
    while cut_short(lambda: distopt.resume(out), chance.randrange(15)):
        deaths += 1
    assert deaths > 2
    assert_same(distopt.Result(out), undisturbed)


def test_a_full_disk_is_explained(job, solve, new_folder):
    out, full = new_folder(), OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
    with pytest.raises(distopt.RunError, match=f"No space left.*distopt resume {out}"):
        cut_short(lambda: distopt.run(job, out=out), 12, full)
    assert_same(distopt.resume(out), solve(job))


@pytest.fixture
def unfinished(job, new_folder):
    out = new_folder()
    assert cut_short(lambda: distopt.run(job, out=out), 20)
    return out


@pytest.mark.parametrize(
    ("harm", "complaint"), [(lambda file: file.write_text("#"), "has changed"), (os.remove, "gone")]
)
def test_a_changed_input_is_named(unfinished, tmp_path, harm, complaint):
    harm(tmp_path / "toy.py")
    with pytest.raises(distopt.InputError, match=f"toy.py .*{complaint}"):
        distopt.resume(unfinished)


def test_a_changed_module_beside_the_factory_is_named(job, new_folder, tmp_path):
    (tmp_path / "outer.py").write_text("from toy import Toy")
    job["problem"]["factory"], out = f"{tmp_path}/outer.py:Toy", new_folder()
    assert cut_short(lambda: distopt.run(job, out=out), 20)
    (tmp_path / "toy.py").write_text(SOURCE.replace("digit - 3", "digit - 4"))
    with pytest.raises(distopt.InputError, match=r"toy\.py has changed"):
        distopt.resume(out)


def test_an_edited_job_is_named(unfinished):
    file = unfinished / "job.toml"
    file.write_text(file.read_text().replace("seed = 1", "seed = 2"))
    with pytest.raises(distopt.InputError, match=r"job\.toml: seed cannot change"):
        distopt.resume(unfinished)


@pytest.mark.parametrize("name", ["checkpoint/state.msgpack", "evaluations/part-000001.parquet"])
def test_damage_to_a_commit_is_named(unfinished, name):
    content = bytearray((unfinished / name).read_bytes())
    content[-2] ^= 1
    (unfinished / name).write_bytes(content)
    with pytest.raises(distopt.InputError, match=f"{name} is missing or damaged"):
        distopt.resume(unfinished)


def test_a_folder_has_one_writer(unfinished):
    with RunFolder(unfinished).locked(), pytest.raises(distopt.InputError, match="is in use"):
        distopt.resume(unfinished)


def test_a_folder_of_inputs_is_no_run(compiled_job):
    with pytest.raises(distopt.InputError, match="is not a run folder"):
        distopt.resume(compiled_job.parent)


def test_a_job_stopped_in_its_report_completes_it(job, new_folder, monkeypatch):
    out = new_folder()
    with monkeypatch.context() as patch:
        patch.setattr(running, "finish", lambda *_: os.kill(os.getpid(), 15))
        with pytest.raises(distopt.Interrupted):
            distopt.run(job, out=out)
    before = (out / "result.json").read_bytes()
    distopt.resume(out)
    assert (out / "report.html").exists() and (out / "result.json").read_bytes() == before


def test_a_finished_job_needs_no_inputs(job, new_folder, tmp_path):
    first = distopt.run(job, out=new_folder())
    (tmp_path / "toy.py").unlink()
    assert distopt.resume(first.folder).data == first.data


def test_death_while_raising_the_budget(job, new_folder):
    first = distopt.run(job, out=new_folder())

    def extend(folder):
        return distopt.resume(folder, overrides={"budget.evaluations": 16})

    undisturbed = extend(shutil.copytree(first.folder, new_folder()))
    for writes in (0, 1, 2, 3, 6, 11, 17):
        copy = shutil.copytree(first.folder, new_folder())
        assert cut_short(lambda: extend(copy), writes)  # noqa: B023
        assert distopt.Result(copy).counts["evaluations"] >= first.counts["evaluations"]
        assert len(distopt.Result(copy).runs) == len(first.runs)
        assert_same(distopt.resume(copy) if writes > 1 else extend(copy), undisturbed)
