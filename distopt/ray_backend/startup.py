"""The one way in which distopt starts or joins Ray."""

import logging
import os
import re
import secrets
import shutil
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any

import psutil

from distopt.core.errors import RunError

QUIET_RAY = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    # Under `uv run`, Ray would ship the working directory and rebuild the environment per worker.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
# Each worker has one core, and a numerical library would start a thread for every core.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
OBJECT_STORE_BYTES = 2**30
LONGEST_SOCKET_FOLDER = 25
CONNECT_SECONDS = 10


def private_home(folder: Path) -> dict[str, str]:
    """The environment for Ray's own processes, with `folder` as their home.

    A head node asks cloud metadata addresses where it is, unless its home holds a cluster
    configuration. An empty one here leaves the user's own home alone.
    """
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    return QUIET_RAY | {
        "HOME": str(folder),
        # Workers must still find the user's packages, compiled kernels and submitted runs.
        "PYTHONUSERBASE": os.environ.get("PYTHONUSERBASE", str(Path.home() / ".local")),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
        "XDG_DATA_HOME": os.environ.get("XDG_DATA_HOME", str(Path.home() / ".local/share")),
    }


@contextmanager
def local_ray(workers: int) -> Iterator[None]:
    """A Ray of our own on loopback, behind a fresh token. It leaves no process or file behind."""
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    with ExitStack() as stack:
        folder = short_folder()
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        stack.enter_context(environment(QUIET_RAY | LOOPBACK_ONLY | token))
        from ray._private import ray_constants

        stack.enter_context(_fresh_token())
        # Ray reads this switch on import, which may have happened before ours was set.
        stack.enter_context(replaced(ray_constants, "ENABLE_RAY_CLUSTER", False))
        others = set(psutil.Process().children())
        started: set[psutil.Process] = set()
        stack.callback(shut_down, started)
        with ExitStack() as starting:
            starting.callback(lambda: started.update(set(psutil.Process().children()) - others))
            starting.enter_context(
                environment(private_home(folder) | ONE_THREAD | {"TMPDIR": str(folder)})
            )
            starting.enter_context(lean_node())
            starting.enter_context(_watching_for_node())
            starting.enter_context(_own_process_groups())
            starting.enter_context(leaving_us_in_charge())
            try:
                _start_node(workers, folder)
            except RunError:
                # On a busy machine, Ray's processes sometimes give up waiting for each other.
                shut_down(set(psutil.Process().children()) - others)
                _start_node(workers, folder)
        yield


@contextmanager
def lean_node() -> Iterator[None]:
    """Start a node without autoscaler, dashboard or log relay; they cost 1.5 s and 280 MB."""
    from ray._private import node, utils

    with ExitStack() as stack:
        for service in ("start_monitor", "start_api_server", "start_log_monitor"):
            stack.enter_context(replaced(node.Node, service, lambda *_, **__: None))
        # As in a minimal install of Ray, the node's agent then skips its web server.
        stack.enter_context(replaced(utils, "get_dashboard_dependency_error", ImportError))
        yield


@contextmanager
def _watching_for_node() -> Iterator[None]:
    """Ray looks for its new node only once a second. This looks often, and then lets it look."""
    from ray._private import services
    from ray._raylet import GcsClient  # type: ignore[attr-defined]

    get_node = services.get_node

    def get_node_once_there(gcs_address: str, node_id: str) -> Any:
        gcs, deadline = GcsClient(address=gcs_address), time.monotonic() + CONNECT_SECONDS
        while not gcs.get_all_node_info() and time.monotonic() < deadline:
            time.sleep(0.02)
        return get_node(gcs_address, node_id)

    with replaced(services, "get_node", get_node_once_there):
        yield


def listens(address: str) -> bool:
    """Whether anything answers at HOST:PORT. Raises `ValueError` for another shape."""
    host, _, port = address.rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
    except (OSError, OverflowError):
        return False
    return True


@contextmanager
def joined_ray(address: str) -> Iterator[None]:
    """A connection to the user's cluster, with their home and token. The cluster stays up."""
    with environment(QUIET_RAY):
        import ray

        if ray.is_initialized():
            yield
            return
        # Ray itself would try for minutes.
        if re.fullmatch(r"[^/]+:\d+", address) and not listens(address):
            raise RunError(f"cannot join the Ray cluster at {address}: nothing answers there")
        try:
            with leaving_us_in_charge():
                ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
        except Exception as error:
            raise RunError(
                f"cannot join the Ray cluster at {address}: {str(error).rstrip('.')}. This machine "
                "must be one of its nodes and have its token; from outside, use `distopt submit`"
            ) from None
        try:
            yield
        finally:
            ray.shutdown()


def _start_node(workers: int, folder: Path) -> None:
    import ray

    try:
        ray.init(
            address="local",
            num_cpus=workers,
            num_gpus=0,
            object_store_memory=min(OBJECT_STORE_BYTES, psutil.virtual_memory().available // 4),
            include_dashboard=False,
            log_to_driver=False,
            logging_level=logging.ERROR,
            _temp_dir=str(folder),
        )
    except Exception as error:
        raise RunError(f"Ray did not start: {error}") from error


def shut_down(started: set[psutil.Process]) -> None:
    import ray

    family = set(started)
    for process in started:
        with suppress(psutil.Error):
            family.update(process.children(recursive=True))
    # Nothing in these processes is worth saving, and a graceful end takes over a second.
    with replaced(ray._private.node.Node, "kill_all_processes", lambda *_, **__: None):
        ray.shutdown()
    for process in family:
        with suppress(psutil.Error):
            process.kill()
    psutil.wait_procs(started, timeout=5)


def short_folder() -> Path:
    """Ray's sockets go in here, and a socket's path may have about 100 characters."""
    roomy = len(tempfile.gettempdir()) <= LONGEST_SOCKET_FOLDER
    return Path(tempfile.mkdtemp(prefix="do", dir=None if roomy else "/tmp"))


@contextmanager
def leaving_us_in_charge() -> Iterator[None]:
    """Ray would end this process on SIGTERM, and print a page about each fault that we mend."""
    from ray._private import utils, worker

    handler = signal.getsignal(signal.SIGTERM)
    with (
        replaced(utils, "set_sigterm_handler", lambda _: None),
        replaced(worker, "listen_error_messages", lambda *_: None),
    ):
        yield
    # Its C++ core has a handler too, of which Python knows nothing.
    if handler and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)


def _own_process_groups() -> AbstractContextManager[None]:
    """A signal to our group must not end Ray, which would end us before our checkpoint.

    Only Linux ends Ray's processes with their parent; elsewhere Ray needs the group for that.
    """
    from ray._private import services

    if sys.platform != "linux":
        return nullcontext()
    return replaced(services, "ConsolePopen", partial(services.ConsolePopen, process_group=0))


@contextmanager
def _fresh_token() -> Iterator[None]:
    """Ray keeps the first token that it reads; ours must neither inherit one nor outlive us."""
    from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]

    AuthenticationTokenLoader.instance().reset_cache()
    try:
        yield
    finally:
        AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def environment(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in values}
    os.environ.update(values)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


@contextmanager
def replaced(owner: Any, name: str, value: Any) -> Iterator[None]:
    """Replace one of Ray's internals for a while. A Ray that lacks it is left as it is."""
    if not hasattr(owner, name):
        yield
        return
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)
