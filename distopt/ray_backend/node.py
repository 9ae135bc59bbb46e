"""A node of a cluster that distopt raises itself, such as over a Slurm allocation."""

import shutil
import signal
import socket
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from pathlib import Path

import psutil

from distopt.core.errors import InputError, RunError
from distopt.ray_backend import internals
from distopt.ray_backend.addresses import address_towards, listens, outward, own_address
from distopt.ray_backend.startup import (
    LOOPBACK_ONLY,
    NO_TASK_HISTORY,
    ONE_THREAD,
    as_guest,
    environment,
    has_token,
    private_home,
    short_folder,
    shut_down,
)

JOIN_SECONDS = 300
# Port 0 lets the system choose, so that several clusters can share a machine.
FREE_PORTS = ["--min-worker-port=0", "--max-worker-port=0", "--dashboard-agent-listen-port=0"]


def free_address(peers: Iterable[str] = ()) -> str:
    """HOST:PORT for a head on this machine, which the machines named in `peers` are to join."""
    with socket.socket() as probe:
        probe.bind(("", 0))
        return f"{own_address(peers)}:{probe.getsockname()[1]}"


def serve_node(address: str, head: bool, cores: int, jobs_port: int | None) -> None:
    """Be a node of the cluster whose head is at HOST:PORT, until this process is signalled.

    This is `ray start --block`, without its calls to the outside.
    """
    host, _, port = address.rpartition(":")
    if not host or not port.isdigit():
        raise InputError(f"expected HOST:PORT, not {address!r}")
    address = outward(address)
    own_ip = address_towards(address.rpartition(":")[0])
    options = ["--block", f"--node-ip-address={own_ip}", f"--num-cpus={cores}", "--num-gpus=0"]
    options += ["--head", f"--port={port}"] if head else [f"--address={address}"]
    if jobs_port:
        options += [f"--dashboard-host={own_ip}", f"--dashboard-port={jobs_port}"]
    with ExitStack() as stack:
        folder = short_folder()
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        # Ray's processes are told their address. LOOPBACK_ONLY only stops them from guessing it,
        # which they do by asking for a route to a public name server.
        settings = _token() | private_home(folder) | ONE_THREAD | LOOPBACK_ONLY
        stack.enter_context(environment(settings | {"TMPDIR": str(folder)}))
        from ray.scripts.scripts import start

        if not head:
            # The head's port opens a while before it can be joined.
            await_nodes(address, 1)
        stack.enter_context(internals.node_at(own_ip))
        if not jobs_port:
            stack.enter_context(environment(NO_TASK_HISTORY))
            stack.enter_context(internals.lean_node())
        # Ray would spend half a minute draining, with a head that has had the same signal.
        stack.enter_context(internals.leaving_us_in_charge())
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        stack.callback(lambda: shut_down(set(psutil.Process().children())))
        start.main([*options, *FREE_PORTS, f"--temp-dir={folder}"])


def await_nodes(address: str, count: int) -> int:
    """Wait for a cluster to form. Returns how many nodes have come, if not all did in time."""
    address = outward(address)
    _wait_for(lambda: listens(address), f"no head answers at {address}")
    with environment(as_guest()):
        return internals.await_node_count(address, count, JOIN_SECONDS, 0.5)


def _wait_for(condition: Callable[[], bool], complaint: str) -> None:
    deadline = time.monotonic() + JOIN_SECONDS
    while not condition():
        if time.monotonic() > deadline:
            raise RunError(complaint)
        time.sleep(0.5)


def _token() -> dict[str, str]:
    """The node's private home would hide the token that Ray keeps in the user's."""
    settings, kept = {"RAY_AUTH_MODE": "token"}, Path.home() / ".ray" / "auth_token"
    if has_token():
        return settings
    if not kept.is_file():
        raise InputError("a node needs the cluster's token: set RAY_AUTH_TOKEN")
    return settings | {"RAY_AUTH_TOKEN_PATH": str(kept)}
