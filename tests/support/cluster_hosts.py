"""Machines for tests: each has its own network, processes, name and temporary disk.

They reach each other over a bridge, and nothing else.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from support.commands import COMMAND
from support.faults_waiting import wait_for

ADDRESSES = {name: f"10.213.0.{n}" for n, name in enumerate(["desk", "one", "two", "three"], 1)}
UNSHARE = ["unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--mount-proc"]


def name_service(own_name):
    """As Debian sets it up, a host's own name stands for 127.0.1.1."""
    addresses = {"localhost": "127.0.0.1"} | ADDRESSES | {own_name: "127.0.1.1"}
    hosts = "".join(f"{address} {name}\n" for name, address in addresses.items())
    return {"hosts": hosts, "resolv.conf": "nameserver 127.0.0.1\n"}


class Host:
    def __init__(self, name, folder, disk, environment):
        self.name, self.address, self.disk = name, ADDRESSES[name], disk
        self._log = folder / f"{name}.log"
        self._started = []
        self.environment = environment | {"HOME": str(disk), "TMPDIR": str(disk)}
        # A shell reaps orphans, and this one takes its host along if the tests die.
        init = ["bash", "-c", "read -r"]
        self._holder = subprocess.Popen(
            [*UNSHARE, "--kill-child", *init], stdin=subprocess.PIPE, stderr=subprocess.DEVNULL
        )
        self._init = wait_for(psutil.Process(self._holder.pid).children, "a namespace")[0]
        wait_for(lambda: self._init.name() == "bash", "a namespace")
        self.pid = self._init.pid
        self.run("hostname", name)
        self.hide(disk)
        for file, text in name_service(name).items():
            (folder / f"{name}.{file}").write_text(text)
            self.run("mount", "--bind", folder / f"{name}.{file}", f"/etc/{file}")
        self.network("link", "set", "lo", "up")

    def run(self, *command, status=0, **environment):
        ended = subprocess.run(
            self._entering(command),
            env=self.environment | environment,
            capture_output=True,
            text=True,
            timeout=600,
        )
        assert status in (None, ended.returncode), ended.stdout + ended.stderr
        return ended

    def distopt(self, *arguments, **options):
        ended = self.run(*COMMAND, *arguments, **options)
        assert "Traceback" not in ended.stderr, ended.stderr
        return ended

    def start(self, *command):
        """In the background, until the host is switched off."""
        with self._log.open("a") as log:
            words = self._entering(command)
            started = subprocess.Popen(words, env=self.environment, stdout=log, stderr=log)
        self._started.append(started)

    def await_port(self, address, port):
        knock = ["bash", "-c", f"exec 3<>/dev/tcp/{address}/{port}"]
        wait_for(lambda: self.run(*knock, status=None).returncode == 0, f"{address}:{port}")

    def hide(self, folder):
        self.run("mount", "-t", "tmpfs", "none", folder)

    def seen_from_outside(self, path):
        return Path(f"/proc/{self.pid}/root{path}")

    def network(self, *arguments):
        subprocess.run(["nsenter", f"-t{self.pid}", "--net", "ip", *arguments], check=True)

    @contextmanager
    def holding_up(self, role):
        """Meanwhile the host's Ray workers of this role stand still."""
        held = []
        for process in self._processes():
            with suppress(psutil.Error):
                if "".join(process.cmdline()).startswith(f"ray::{role}"):
                    process.suspend()
                    held.append(process)
        try:
            yield
        finally:
            for process in held:
                with suppress(psutil.NoSuchProcess):
                    process.resume()

    def switch_off(self):
        """Every process of the host dies at once."""
        if self._holder.poll() is None:
            self._init.kill()
        for process in (*self._started, self._holder):
            process.wait()
        self._holder.stdin.close()

    def _processes(self):
        running = (psutil.Process(each.pid) for each in self._started if each.poll() is None)
        return [child for process in running for child in process.children(recursive=True)]

    def _entering(self, command):
        return [
            "nsenter",
            f"-t{self.pid}",
            "--net",
            "--mount",
            "--uts",
            "--pid",
            *map(str, command),
        ]


@contextmanager
def network(folder, **environment):
    """Yields a function that adds a host. The first holds the bridge."""
    require_namespaces()
    environment |= {
        "PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}:/usr/sbin",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
        "RAY_worker_niceness": "0",
        "PYTHONPATH": os.environ.get("PYTHONPATH", ""),
        "AWS_EC2_METADATA_DISABLED": "true",
        "MPLCONFIGDIR": os.environ.get("MPLCONFIGDIR", str(Path.home() / ".cache/matplotlib")),
    }
    hosts = []
    with ExitStack() as stack:
        disk = Path(stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp", prefix="h")))

        def add_host(name):
            hosts.append(host := Host(name, folder, disk, environment))
            stack.callback(host.switch_off)
            _plug_in(host, hosts[0])
            return host

        yield add_host


def require_namespaces():
    if missing := [tool for tool in ("unshare", "nsenter", "ip") if not shutil.which(tool)]:
        pytest.skip(f"needs {missing[0]}, from util-linux or iproute2")
    trial = [*UNSHARE, "sh", "-c", "ip link add type veth && ip link add type bridge"]
    if (ended := subprocess.run(trial, capture_output=True, text=True)).returncode:
        pytest.skip(f"cannot make network namespaces: {ended.stderr.strip()}")


def _plug_in(host, switch):
    if host is switch:
        host.network("link", "add", "eth0", "type", "bridge")
    else:
        peer = ["peer", "name", "eth0", "netns", str(host.pid)]
        switch.network("link", "add", host.name, "type", "veth", *peer)
        switch.network("link", "set", host.name, "master", "eth0", "up")
    host.network("address", "add", f"{host.address}/24", "dev", "eth0")
    host.network("link", "set", "eth0", "up")
