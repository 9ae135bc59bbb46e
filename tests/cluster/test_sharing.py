"""A job on a real Ray that is busy, is shared with another job, or could grow."""

import logging
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest
import ray
from ray.autoscaler.v2.sdk import get_cluster_resource_state

import distopt
from distopt.job.loading import load_job
from distopt.ray_backend import engine, internals, sharing
from support.faults_waiting import wait_for
from support.toy import toy_job


@ray.remote(num_cpus=2)
class Tenant:
    def ready(self):
        pass


@contextmanager
def all_cores_taken():
    tenant = Tenant.remote()
    try:
        ray.get(tenant.ready.remote())
        yield
    finally:
        ray.kill(tenant)


@pytest.mark.parametrize("kind", ["simulated", "compiled"])
def test_a_busy_cluster_holds_the_clock(run, kind, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("distopt"), "propagate", True)
    monkeypatch.setattr(engine, "WARM_UP_SECONDS", 0)
    monkeypatch.setattr(engine, "SILENT_WAIT_SECONDS", 0.5)
    job = toy_job(tmp_path) if kind == "simulated" else distopt.example("network", tmp_path / "job")
    with ThreadPoolExecutor() as threads:
        with all_cores_taken():
            running = threads.submit(run, job, {"runs": 1, "budget": {"seconds": 3}})
            wait_for(lambda: "waiting for the cluster" in caplog.text or running.done(), "a word")
            time.sleep(4)
            assert not running.done()
        assert running.result().runs.evaluations.min() > 2


def test_two_jobs_both_advance(run, tmp_path, monkeypatch):
    monkeypatch.setattr(sharing, "UNANNOUNCED_SECONDS", 0)
    job = load_job(toy_job(tmp_path, size=1))
    simulation = job.load_problem().simulation
    with (
        ThreadPoolExecutor() as threads,
        closing(engine.RayEngine(None, None, job.runtime)) as first,
    ):
        first.start_pool()
        wait_for(lambda: first.slots() and not ray.available_resources().get("CPU"), "the pool")
        second, shares = threads.submit(run, toy_job(tmp_path, evaluations=5), cache=False), set()

        def second_has_ended():
            assert first.simulate(simulation, [[5]])[0].objective == 2
            shares.add(first.slots())
            return second.done()

        wait_for(second_has_ended, "the second job")
        assert second.result().status == "finished" and 1 in shares
        wait_for(lambda: first.slots() == 2, "the first job to have both cores again")


def test_a_job_with_work_for_more_cores_asks_the_autoscaler(shared_ray, monkeypatch):
    monkeypatch.setattr(sharing, "UNANNOUNCED_SECONDS", 0)
    gcs = internals.find("_raylet:GcsClient")(address=ray.get_runtime_context().gcs_address)

    def demand():
        pending = get_cluster_resource_state(gcs).pending_resource_requests
        return sum(each.count * each.request.resources_bundle.get("CPU", 0) for each in pending)

    with closing(sharing.ClusterShare(workers=7)) as share:
        wait_for(lambda: share.census(usable=100) == 2 and demand() == 5, "a demand up to 7", 60)
        wait_for(lambda: share.census(usable=3) == 2 and demand() == 1, "a smaller demand", 60)
    wait_for(lambda: demand() == 0, "the demand to end with the job", 60)


def test_cores_are_shared_fairly_and_in_turns():
    assert sharing.fair_shares(10, {"a": 10, "b": 2, "c": 10}, 0) == {"a": 4, "b": 2, "c": 4}
    turns = [sharing.fair_shares(1, {"a": 1, "b": 1}, turn) for turn in (0, 1)]
    assert turns == [{"a": 1, "b": 0}, {"a": 0, "b": 1}]
