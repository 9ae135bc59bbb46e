"""A run folder at a URL. tests/cluster has the same against an S3 server."""

import itertools

import pytest

import distopt
from distopt.store import lease, remote
from distopt.store.remote import RemoteFolder
from support.faults_toy import assert_same
from support.toy import toy_job


@pytest.fixture
def url(tmp_path, monkeypatch, in_process):
    # A job's own folder, which for a dictionary is this one, is uploaded with its modules.
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(remote, "UPLOAD_SECONDS", 0.01)
    monkeypatch.setattr(lease, "RENEW_SECONDS", 0.02)
    monkeypatch.setattr(lease, "LEASE_SECONDS", 0.2)
    return f"file://{tmp_path}/the store/run"


@pytest.mark.parametrize("uploads", [6, 9, 14])
def test_a_run_resumes_from_whatever_reached_the_store(url, solve, tmp_path, monkeypatch, uploads):
    job, count = toy_job(tmp_path, ["sa", "ga"], 25, seconds=0.002), itertools.count()
    undisturbed, write = solve(job), RemoteFolder.write

    def failing(folder, name, content):
        if name != lease.LEASE_NAME and next(count) >= uploads:
            raise OSError("the store is away")
        write(folder, name, content)

    with monkeypatch.context() as patch:
        patch.setattr(RemoteFolder, "write", failing)
        with pytest.raises(distopt.RunError, match="the store is away"):
            distopt.run(job, out=url)
    (tmp_path / "toy.py").unlink()
    distopt.resume(url)
    assert_same(distopt.Result(tmp_path / "the store" / "run"), undisturbed)


def test_a_url_has_one_writer_and_one_run(url, tmp_path, monkeypatch):
    job = toy_job(tmp_path, evaluations=3)
    distopt.run(job, out=url)
    with pytest.raises(distopt.InputError, match="is not empty"):
        distopt.run(job, out=url)
    monkeypatch.setattr(lease, "LEASE_SECONDS", 30)
    with RemoteFolder(url).leased(), pytest.raises(distopt.InputError, match="is in use"):
        distopt.resume(url)


def test_the_lease_of_a_dead_writer_runs_out(url, tmp_path):
    distopt.run(toy_job(tmp_path, evaluations=3), out=url)
    (tmp_path / "the store" / "run" / lease.LEASE_NAME).write_text("long gone")
    assert distopt.resume(url, overrides={"budget.evaluations": 5}).counts["evaluations"] == 5
