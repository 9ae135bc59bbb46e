"""The batch script, under a real Slurm of two nodes."""

import json
import os
import shutil
import tempfile
import time
from pathlib import Path

import pytest
import tomli_w

import distopt
from support.cluster_hosts import ADDRESSES, network
from support.faults_toy import assert_same, fickle_job
from support.faults_waiting import committed_evaluations, wait_for

CONFIGURATION = """
ClusterName=test
SlurmctldHost=desk({desk})
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool-%n
SlurmctldPidFile={folder}/controller.pid
SlurmdPidFile={folder}/%n.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/affinity
TaskPluginParam=cores
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
DefMemPerCPU=100
SlurmdParameters=config_overrides
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ReturnToService=2
MailProg=/bin/true
NodeName=one NodeAddr={one} Sockets=1 CoresPerSocket=2 RealMemory=4000 State=UNKNOWN
NodeName=two NodeAddr={two} CPUs=1 RealMemory=4000 State=UNKNOWN
PartitionName=main Nodes=ALL Default=YES State=UP
"""


@pytest.fixture
def desk(tmp_path):
    """The login node. All hosts share the tests' folders, as a cluster shares its homes."""
    tools = ("slurmctld", "slurmd", "sbatch", "munged")
    if not all(shutil.which(tool, path=f"{os.environ['PATH']}:/usr/sbin") for tool in tools):
        pytest.skip("needs Slurm: apt-get install slurmctld slurmd slurm-client munge")
    with (
        tempfile.TemporaryDirectory() as folder,
        network(tmp_path, SLURM_CONF=f"{folder}/slurm.conf") as add_host,
    ):
        Path(folder, "slurm.conf").write_text(CONFIGURATION.format(folder=folder, **ADDRESSES))
        Path(folder, "munge.key").write_bytes(os.urandom(128))
        desk = add_host("desk")
        files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed", "log")]
        desk.run("munged", "--force", f"--socket={folder}/munge.socket", *files)
        desk.start("slurmctld", "-D")
        for name in ("one", "two"):
            add_host(name).start("slurmd", "-D")
        wait_for(lambda: desk.run("sinfo", "-ho%t", status=None).stdout == "idle\n", "Slurm", 60)
        yield desk


def test_a_job_checkpoints_at_its_time_limit_and_resumes_when_requeued(desk, solve, tmp_path):
    undisturbed = solve(fickle_job(tmp_path, ["ga"], 150))
    (brake := tmp_path / "brake").mkdir()
    job = fickle_job(tmp_path, ["ga"], 150, brake=str(brake), vice="await_company")
    (tmp_path / "job.toml").write_text(tomli_w.dumps(job))
    out = tmp_path / """it's 100%j "$(here)" # too"""
    options = ["--nodes", 2, "--out", out, "--sbatch=--partition=main", "--json"]
    number = json.loads(desk.distopt("submit", tmp_path, "--slurm", *options).stdout)["id"]

    def job_is(*states):
        return desk.run("squeue", "-h", "--states=all", "-j", number, "-o%T").stdout[:-1] in states

    wait_for(lambda: committed_evaluations(out) or job_is("FAILED"), "a commit")
    assert job_is("RUNNING"), (out / "slurm.log").read_text()
    assert sorted(os.listdir(tmp_path / "marks")) == ["one", "two"]
    assert (tmp_path / "marks" / "one").read_text() == "2", "the cores that a simulator may use"
    assert "mem=8000M" in desk.run("scontrol", "show", "job", number).stdout
    # This is the warning that Slurm sends before the limit, without the wait.
    desk.run("scancel", "--batch", "--signal=USR1", number)
    wait_for(lambda: job_is("PENDING", "FAILED", "COMPLETED"), "the job to leave its nodes")
    assert job_is("PENDING"), (out / "slurm.log").read_text()
    assert desk.distopt("status", out).stdout.startswith("interrupted")
    brake.rmdir()

    # Slurm would wait two minutes. A start in the second of the requeueing counts as revoked.
    time.sleep(3)
    desk.run("scontrol", "update", f"JobId={number}", "StartTime=now")
    wait_for(lambda: job_is("FAILED", "COMPLETED"), "the end of the job")
    assert job_is("COMPLETED"), (out / "slurm.log").read_text()
    assert_same(distopt.Result(out), undisturbed)
