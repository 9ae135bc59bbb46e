"""A real Ray cluster whose nodes share no disk with each other or with the desk that submits."""

import json
import os
import secrets
import shutil
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest
import tomli_w
import yaml

import distopt
from support.cluster_hosts import ADDRESSES, network
from support.commands import COMMAND
from support.faults_toy import assert_same, fickle_job
from support.faults_waiting import committed_evaluations, wait_for
from support.toy import results, toy_job
from support.user_code import write_files

HEAD = "one:6379"
RAY = ("--ray", f"http://{ADDRESSES['one']}:8265")
STORAGE = f"http://{ADDRESSES['desk']}:9000"


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    settings = {
        "RAY_AUTH_TOKEN": secrets.token_hex(16),
        # Ray would take a minute to give up on a silent node.
        "RAY_health_check_period_ms": "500",
        "RAY_health_check_timeout_ms": "4000",
        "RAY_health_check_failure_threshold": "3",
        "AWS_ENDPOINT_URL": STORAGE,
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
    }
    with network(tmp_path_factory.mktemp("cluster"), **settings) as add_host:

        def add_node(name, *options):
            node = add_host(name)
            node.hide(tmp_path_factory.getbasetemp())
            node.start(*COMMAND, "node", HEAD, "--cpus", 1, *options)
            return node

        desk, head = add_host("desk"), add_node("one", "--head", "--jobs-port", 8265)
        worker = add_node("two")
        desk.await_port(head.address, 8265)
        waiting = f"from distopt.ray_backend.node import await_nodes; await_nodes({HEAD!r}, 2)"
        head.run(sys.executable, "-c", waiting)
        yield SimpleNamespace(desk=desk, head=head, worker=worker, add_node=add_node)


@pytest.fixture(scope="module")
def line(town, tmp_path_factory):
    file = tmp_path_factory.mktemp("line") / "job.toml"
    searching = {"runs": 2, "search": [{"algorithm": "ga"}], "budget": {"evaluations": 40}}
    file.write_text(tomli_w.dumps(town | searching))
    return file


@pytest.fixture(scope="module")
def local(line, shared_ray, tmp_path_factory):
    out = tmp_path_factory.mktemp("local")
    return distopt.run(line, out=out, address=shared_ray)


def scenarios_on(node):
    """A simulator unpacks the scenario before its first simulation."""
    return set(node.seen_from_outside(node.disk).glob("do*/distopt-simulator-*/distopt-scenario-*"))


@contextmanager
def once_both_simulate(cluster, earlier=()):
    """Holds up the first node to simulate, or it could end the job while the other still starts."""
    nodes = cluster.head, cluster.worker

    def simulating():
        return [node for node in nodes if scenarios_on(node).difference(earlier)]

    with wait_for(simulating, "a node to simulate")[0].holding_up("Simulator"):
        wait_for(lambda: len(simulating()) == 2, "the other node to simulate")
        yield


def submit_detached(cluster, *arguments):
    sent = cluster.desk.distopt("submit", *arguments, *RAY, "--detach", "--json")
    return json.loads(sent.stdout)["id"]


def test_both_nodes_simulate(cluster, line, local, tmp_path):
    head, worker = cluster.head, cluster.worker
    assert not head.seen_from_outside(line).exists()
    out = tmp_path / "it's here"
    with ThreadPoolExecutor() as threads:
        job = threads.submit(cluster.desk.distopt, "submit", line, *RAY, "--out", out, "--json")
        with once_both_simulate(cluster):
            assert not job.done()
    assert json.loads(job.result().stdout)["best"]["objective"] == local.objective
    assert results(distopt.Result(out)) == results(local)
    assert not list(worker.seen_from_outside(worker.disk).rglob("part-0000"))
    caches = [node.seen_from_outside(node.disk / ".cache/distopt") for node in (head, worker)]
    assert [cache.exists() for cache in caches] == [True, False]
    # The folder is whole without the cluster.
    (out / "report.html").unlink()
    assert "warning" not in cluster.desk.distopt("resume", out).stderr
    assert (out / "report.html").exists()


READING = """
import os, socket, time

def cost(x, prices, marks):
    open(os.path.join(marks, socket.gethostname()), "w").close()
    while len(os.listdir(marks)) < 2:
        time.sleep(0.1)
    return x["n"] * float(open(prices).read()) + float(open("../fee.txt").read())
"""


def test_data_files_reach_a_node_that_lacks_them(cluster, tmp_path):
    write_files(tmp_path, {"job/model.py": READING, "job/prices.txt": "3", "fee.txt": "0.5"})
    with tempfile.TemporaryDirectory() as marks:
        problem = {
            "kind": "python",
            "function": "model.py:cost",
            "parameters": {"n": {"min": 1, "max": 8}},
            "options": {"prices": str(tmp_path / "job/prices.txt"), "marks": marks},
            "inputs": ["../fee.txt"],
        }
        job = tomli_w.dumps({"problem": problem, "search": [{"algorithm": "grid"}]})
        (tmp_path / "job/job.toml").write_text(job)
        ended = cluster.desk.distopt("submit", tmp_path / "job", *RAY, "--out", tmp_path / "out")
        assert sorted(os.listdir(marks)) == ["one", "two"]
    scores = distopt.Result(tmp_path / "out").evaluations.objective
    assert sorted(scores) == [3 * n + 0.5 for n in range(1, 9)]
    assert "set aside" not in ended.stdout + ended.stderr


def test_a_node_dies_on_the_way(cluster, line, local, tmp_path):
    shutil.rmtree(cluster.head.seen_from_outside(cluster.head.disk / ".cache"), ignore_errors=True)
    runs = cluster.head.seen_from_outside(cluster.head.disk / ".local/share/distopt/runs")
    earlier = scenarios_on(cluster.head) | scenarios_on(cluster.worker)
    name = submit_detached(cluster, line)
    with once_both_simulate(cluster, earlier):
        cluster.worker.switch_off()
        assert distopt.Result(runs / name).status == "running"
    assert "Best plan" in cluster.desk.distopt("logs", name, *RAY, "--follow").stdout
    assert cluster.desk.distopt("status", name, *RAY).stdout.startswith("succeeded")
    cluster.desk.distopt("fetch", name, *RAY, "--out", tmp_path / "out")
    assert results(distopt.Result(tmp_path / "out")) == results(local)


def test_the_pool_grows_when_a_node_joins(cluster, solve, tmp_path):
    cluster.worker.switch_off()
    undisturbed, head = solve(fickle_job(tmp_path, ["ga"], 12)), cluster.head
    # Its simulations end only once two hosts have left a mark in this folder, which all can see.
    with tempfile.TemporaryDirectory() as marks:
        own = head.disk / "own"
        (folder := head.seen_from_outside(own)).mkdir()
        job = fickle_job(folder, ["ga"], 12, vice="await_company", marks=marks)
        job["problem"]["factory"] = "toy.py:Fickle"
        (folder / "job.toml").write_text(tomli_w.dumps(job))
        head.start(*COMMAND, "run", own, "--address", HEAD, "--out", own / "out")
        wait_for(Path(marks, "one").exists, "the first simulation")
        cluster.add_node("three")
        wait_for((folder / "out" / "report.html").exists, "the end of the job")
        assert Path(marks, "three").exists()
    assert_same(distopt.Result(shutil.copytree(folder / "out", tmp_path / "out")), undisturbed)


def test_a_job_in_object_storage_stops_and_goes_on(cluster, solve, tmp_path):
    pytest.importorskip("moto.server", reason="needs moto[s3], flask and flask-cors")
    desk, url = cluster.desk, "s3://plans/my run's 100%"
    desk.start(sys.executable, "-m", "moto.server", "--host", desk.address, "--port", 9000)
    desk.await_port(desk.address, 9000)
    creation = f"import requests; requests.put('{STORAGE}/plans').raise_for_status()"
    desk.run(sys.executable, "-c", creation)
    undisturbed = solve(toy_job(tmp_path, ["sa"], 120))
    disk = cluster.head.seen_from_outside(cluster.head.disk)
    # All hosts see this folder.
    with tempfile.TemporaryDirectory() as brake:
        job = fickle_job(tmp_path, ["sa"], 120, brake=brake)
        (tmp_path / "job.toml").write_text(tomli_w.dumps(job))
        name = submit_detached(cluster, tmp_path / "job.toml", "--out", url)
        wait_for(
            lambda: any(map(committed_evaluations, disk.glob("do*/distopt-run-*"))), "a commit"
        )
        assert desk.distopt("stop", name, *RAY).stdout == "stopped\n"
    assert desk.distopt("status", url).stdout.startswith("interrupted")

    (tmp_path / "toy.py").unlink()
    desk.distopt("submit", url, *RAY, "--out", tmp_path / "out")
    assert_same(distopt.Result(tmp_path / "out"), undisturbed)


def test_the_rayjobs_probe_tells_a_head_from_none(cluster, tmp_path):
    if not shutil.which("wget"):
        pytest.skip("needs wget")
    rayjob = distopt.submit(toy_job(tmp_path), kuberay=True, out="s3://a/b", dry_run=True).text
    (submitter,) = yaml.safe_load(rayjob)["spec"]["submitterPodTemplate"]["spec"]["containers"]
    probe = submitter["livenessProbe"]["exec"]["command"]
    cluster.desk.run(*probe, RAY_DASHBOARD_ADDRESS="one:8265", RAY_AUTH_TOKEN="")
    assert cluster.desk.run(*probe, status=None, RAY_DASHBOARD_ADDRESS="one:1").returncode


def test_mistakes_are_explained(cluster):
    desk = cluster.desk
    assert "has no job" in desk.distopt("status", "unknown", *RAY, status=2).stderr
    refused = desk.distopt("status", "unknown", *RAY, status=1, RAY_AUTH_TOKEN="mistyped")
    assert "set RAY_AUTH_TOKEN" in refused.stderr
    closed = desk.distopt("logs", "unknown", "--ray", "http://desk:1", status=1)
    assert "Failed to connect" in closed.stderr
