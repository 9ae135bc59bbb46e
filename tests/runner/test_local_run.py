"""A local run keeps to the machine and cleans up after itself."""

import ipaddress
import json
import os
import signal
import subprocess
import time
from contextlib import suppress

import pandas as pd
import psutil
import pytest
import tomli_w

import distopt
from support.commands import COMMAND, is_alive, own_environment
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
    simulator = int((tmp_path / "calls.log").read_text().split()[0])
    assert not psutil.pid_exists(simulator) or not is_alive(psutil.Process(simulator))
