"""A local run keeps to the machine and cleans up after itself."""

import ipaddress
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest
import tomli_w

import distopt
from distopt.ray_backend.local import end_warm_ray
from support.commands import COMMAND, is_alive, own_environment
from support.faults_toy import assert_same
from support.faults_waiting import wait_for
from support.toy import toy_job

# Loaded by every Python process of the run. It refuses a call before it is made.
GUARD = """
import ipaddress, os, sys

def guard(event, arguments):
    if event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    try:
        local = ipaddress.ip_address(host).is_loopback
    except ValueError:
        local = host in ("localhost", None, "")
    if not local:
        with open(os.environ["GUARD_LOG"], "a") as log:
            log.write(f"refused {event} {host}\\n")
        raise OSError("refused by the test")

with open(os.environ["GUARD_LOG"], "a") as log:
    log.write("guarded\\n")
sys.addaudithook(guard)
"""

# On a signal, a process makes a call that keeps Python's lock, so that none of its threads runs.
STICKING = """
import ctypes, pathlib, signal

def stick(*_):
    pathlib.Path("stuck").touch()
    ctypes.PyDLL(None).sleep(600)

signal.signal(signal.SIGUSR2, stick)
"""

THREE_CALLS = """
import json, os, sys, distopt

a, b, c = json.load(open("jobs.json"))
def run(job, out, cache):
    return distopt.run(job, out=out, workers=1, cache=cache).counts["simulations"]

home = os.environ.get("HOME")
counts = [run(a, "1", False), run(b, "2", "cache"), run(b, "3", "cache")]
# Workers that started before this would not see it.
os.environ["SPEED"] = "30"
counts.append(run(c, "4", False))
same = home == os.environ.get("HOME") and not any(name[:4] == "RAY_" for name in os.environ)
said = {"simulations": counts, "ray imported": "ray" in sys.modules, "same environment": same}
print(json.dumps(said), flush=True)
input()
"""


@pytest.mark.parametrize("ending", ["by itself", "ctrl-c"])
def test_a_local_run_stays_on_loopback_and_leaves_nothing(tmp_path, ending):
    job = toy_job(tmp_path, ["ga"], 200 if ending == "by itself" else 10**6, seconds=0.03)
    (tmp_path / "job.toml").write_text(tomli_w.dumps(job))
    (tmp_path / "sitecustomize.py").write_text(GUARD)
    home, out = tmp_path / "home", tmp_path / "out"
    home.mkdir()
    environment = {"PYTHONPATH": str(tmp_path), "GUARD_LOG": str(tmp_path / "guard.log")}
    driver = subprocess.Popen(
        [
            *COMMAND,
            "run",
            tmp_path / "job.toml",
            "--out",
            out,
            "--json",
            "--no-cache",
            "--workers",
            "2",
        ],
        env=own_environment(**environment, HOME=str(home)),
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    )
    family, addresses, interrupted = set(), set(), False
    try:
        deadline = time.monotonic() + 300
        while driver.poll() is None and time.monotonic() < deadline:
            with suppress(psutil.Error):
                family.update(psutil.Process(driver.pid).children(recursive=True))
            for process in [*family, psutil.Process(driver.pid)]:
                with suppress(psutil.Error):
                    for link in process.net_connections():
                        addresses.update(end.ip for end in (link.laddr, link.raddr) if end)
            logged = (out / "result.json").exists() and len(pd.read_parquet(out / "evaluations"))
            if ending == "ctrl-c" and logged and not interrupted:
                os.killpg(driver.pid, signal.SIGINT)
                interrupted = True
            time.sleep(0.3)
    finally:
        driver.kill()
    printed, messages = driver.communicate()

    assert driver.returncode == (130 if interrupted else 0), messages
    assert "Traceback" not in messages
    assert json.loads(printed)["status"] == ("interrupted" if interrupted else "finished")
    assert json.loads(printed)["best"]["objective"] >= 0
    assert len(family) >= 5 and not any(map(is_alive, family))
    plain = {address.removeprefix("::ffff:") for address in addresses}
    assert plain and all(ipaddress.ip_address(address).is_loopback for address in plain)
    guard = (tmp_path / "guard.log").read_text().splitlines()
    assert len(guard) >= 5 and set(guard) == {"guarded"}
    assert not (home / ".ray").exists() and not (home / "ray_bootstrap_config.yaml").exists()


def test_a_local_run_leaves_the_users_own_ray_alone(shared_ray, tmp_path):
    import ray

    options = {"journal": str(tmp_path / "calls")}
    result = distopt.run(
        toy_job(tmp_path, evaluations=3, **options), out=tmp_path / "out", workers=1
    )
    assert result.status == "finished"
    assert ray.get(ray.put("still here")) == "still here"
    simulator = psutil.Process(int((tmp_path / "calls.log").read_text().split()[0]))
    end_warm_ray()
    assert not is_alive(simulator)
    assert ray.get(ray.put("and still")) == "and still"


def test_ray_stays_warm_between_calls_and_ends_with_a_killed_process(tmp_path):
    jobs = [toy_job(tmp_path, ["ga"], 6, journal=str(tmp_path / name)) for name in "abc"]
    (tmp_path / "jobs.json").write_text(json.dumps(jobs))
    (tmp_path / "script.py").write_text(THREE_CALLS)
    (tmp_path / "sitecustomize.py").write_text(STICKING)
    environment = own_environment(PYTHONPATH=str(tmp_path))
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    command = [sys.executable, "script.py"]
    with subprocess.Popen(command, cwd=tmp_path, env=environment, **pipes) as script:
        try:
            said = json.loads(script.stdout.readline())
            family = psutil.Process(script.pid).children(recursive=True)
            (host,) = (each for each in family if "ray_backend.host" in "".join(each.cmdline()))
            folder = Path(host.environ()["TMPDIR"])
            host.send_signal(signal.SIGUSR2)
            wait_for((tmp_path / "stuck").exists, "the host to be stuck")
        finally:
            script.kill()
    assert said == {"simulations": [6, 6, 0, 6], "ray imported": False, "same environment": True}
    a, b, c = ({*(tmp_path / f"{name}.log").read_text().split()[::7]} for name in "abc")
    assert len(a) == 1 and a == b != c
    assert len(family) >= 5
    wait_for(lambda: not any(map(is_alive, family)), "Ray to follow its driver", 10)
    assert not folder.exists()


def test_a_job_in_process_has_the_same_results_and_the_same_cache(run, tmp_path):
    job = toy_job(tmp_path, ["sa", "ga"], 20, journal=str(tmp_path / "calls"))
    here = distopt.run(job, out=tmp_path / "here", cache=tmp_path / "cache", in_process=True)
    callers = (tmp_path / "calls.log").read_text().split()[::7]
    assert callers == [str(os.getpid())] * here.counts["simulations"]
    on_ray = run(job, cache=tmp_path / "cache")
    assert_same(on_ray, here)
    assert on_ray.counts["simulations"] == 0
    with pytest.raises(distopt.InputError, match="either in this process or on a cluster"):
        distopt.run(job, in_process=True, address="auto")
