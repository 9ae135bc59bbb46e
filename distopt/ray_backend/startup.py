"""The one way in which distopt starts or joins Ray."""

import logging
import os
import re
import secrets
import shutil
import site
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from distopt.core.errors import RunError
from distopt.ray_backend import internals
from distopt.ray_backend.addresses import listens, outward
from distopt.ray_backend.processes import kill_families

QUIET_RAY = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
    # Under `uv run`, Ray would ship the working directory and rebuild the environment per worker.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
}
LOOPBACK_ONLY = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
# Each worker has one core, and a numerical library would start a thread for every core.
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
# While the simulators hold every core, Ray would end a run task's worker after an idle second.
LASTING_WORKERS = {"RAY_idle_worker_killing_time_threshold_ms": "3600000"}
# For a dashboard, Ray keeps a record of past tasks, which grows by some 7 kB a simulation.
NO_TASK_HISTORY = {"RAY_task_events_report_interval_ms": "0"}
OBJECT_STORE_BYTES = 2**30
LONGEST_SOCKET_FOLDER = 25


def private_home(folder: Path) -> dict[str, str]:
    """The environment for Ray's own processes, with `folder` as their home.

    A head node asks cloud metadata addresses where it is, unless its home holds a cluster
    configuration. An empty one here leaves the user's own home alone.
    """
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    return QUIET_RAY | {
        # Python on Windows reads another variable.
        "USERPROFILE" if sys.platform == "win32" else "HOME": str(folder),
        # Workers must still find the user's packages, compiled kernels and submitted runs.
        "PYTHONUSERBASE": site.getuserbase(),
        "XDG_CACHE_HOME": os.environ.get("XDG_CACHE_HOME", str(Path.home() / ".cache")),
        "XDG_DATA_HOME": os.environ.get("XDG_DATA_HOME", str(Path.home() / ".local/share")),
    }


def has_token() -> bool:
    return bool(os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH"))


def as_guest() -> dict[str, str]:
    """The environment for reaching the user's cluster. Ray before 2.61 must be told of a token."""
    unsaid = has_token() and "RAY_AUTH_MODE" not in os.environ
    return QUIET_RAY | ({"RAY_AUTH_MODE": "token"} if unsaid else {})


@contextmanager
def local_ray(workers: int, folder: Path | None = None) -> Iterator[None]:
    """A Ray of our own on loopback, behind a fresh token. It leaves no process or file behind.

    This process is connected to it. Its files go into `folder`, by default a new one.
    """
    token = {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    with ExitStack() as stack:
        if folder is None:
            folder = short_folder()
            stack.callback(shutil.rmtree, folder, ignore_errors=True)
        stack.enter_context(environment(QUIET_RAY | LOOPBACK_ONLY | NO_TASK_HISTORY | token))
        internals.forget_token()
        stack.callback(internals.forget_token)
        stack.enter_context(internals.cluster_switch(False))
        others = set(psutil.Process().children())
        started: set[psutil.Process] = set()
        stack.callback(shut_down, started)
        with ExitStack() as starting:
            starting.callback(lambda: started.update(set(psutil.Process().children()) - others))
            settings = private_home(folder) | ONE_THREAD | LASTING_WORKERS
            starting.enter_context(environment(settings | {"TMPDIR": str(folder)}))
            starting.enter_context(internals.lean_node())
            starting.enter_context(internals.watching_for_node())
            starting.enter_context(internals.leaving_us_in_charge())
            try:
                _start_node(workers, folder)
            except RunError:
                # On a busy machine, Ray's processes sometimes give up waiting for each other.
                shut_down(set(psutil.Process().children()) - others)
                _start_node(workers, folder)
        yield


@contextmanager
def joined_ray(address: str) -> Iterator[None]:
    """A connection to the user's cluster, with their home and token. The cluster stays up."""
    with environment(as_guest()):
        import ray

        if ray.is_initialized():
            yield
            return
        # Ray itself would try for minutes.
        if re.fullmatch(r"[^/]+:\d+", address) and not listens(address):
            if outward(address) == address or not listens(outward(address)):
                raise RunError(f"cannot join the Ray cluster at {address}: nothing answers there")
            address = outward(address)
        try:
            with internals.leaving_us_in_charge():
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

    with internals.leaving_processes_to_us():
        ray.shutdown()
    kill_families(started)
    psutil.wait_procs(started, timeout=5)


def short_folder() -> Path:
    """Ray's sockets go in here, and a socket's path may have about 100 characters.

    On Windows they are TCP ports, so any folder will do.
    """
    roomy = sys.platform == "win32" or len(tempfile.gettempdir()) <= LONGEST_SOCKET_FOLDER
    elsewhere = not roomy and os.access("/tmp", os.W_OK)
    return Path(tempfile.mkdtemp(prefix="do", dir="/tmp" if elsewhere else None))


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
