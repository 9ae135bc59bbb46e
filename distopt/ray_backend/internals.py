"""Every use that distopt makes of Ray's internals.

Each is optional: a Ray that lacks what one of them replaces is left as it is, and then starts more
slowly or says more. That a local run stays on loopback rests on the settings in `startup.py`.
"""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from importlib import import_module
from typing import Any

NODE_SECONDS = 10


def find(name: str) -> Any:
    """What Ray has under a name such as `_private.node:Node.start_monitor`, or None."""
    module, _, attributes = name.partition(":")
    try:
        found = import_module(f"ray.{module}")
        for attribute in filter(None, attributes.split(".")):
            found = getattr(found, attribute)
    except (ImportError, AttributeError):
        return None
    return found


@contextmanager
def replaced(owner_name: str, name: str, value: Any) -> Iterator[None]:
    owner = find(owner_name)
    if not hasattr(owner, name):
        yield
        return
    before = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, before)


def _nothing(*_: Any, **__: Any) -> None:
    pass


def cluster_switch(on: bool) -> AbstractContextManager[None]:
    """Ray reads its variable for this on import, which may have happened before ours was set."""
    return replaced("_private.ray_constants", "ENABLE_RAY_CLUSTER", on)


@contextmanager
def node_at(address: str) -> Iterator[None]:
    """Start a cluster's node on this address alone, and without a server for Ray Client."""
    with (
        cluster_switch(True),
        replaced("_private.services", "get_node_ip_address", lambda *_: address),
        replaced("_private.node:Node", "start_ray_client_server", _nothing),
    ):
        yield


@contextmanager
def lean_node() -> Iterator[None]:
    """Start a node without autoscaler, dashboard or log relay; they cost 1.5 s and 280 MB."""
    with ExitStack() as stack:
        for service in ("start_monitor", "start_api_server", "start_log_monitor"):
            stack.enter_context(replaced("_private.node:Node", service, _nothing))
        # As in a minimal install of Ray, the node's agent then skips its web server.
        minimal = replaced("_private.utils", "get_dashboard_dependency_error", ImportError)
        stack.enter_context(minimal)
        yield


def watching_for_node() -> AbstractContextManager[None]:
    """Ray looks for its new node only once a second. This looks often, and then lets it look."""
    get_node = find("_private.services:get_node")

    def get_node_once_there(gcs_address: str, *more: Any, **options: Any) -> Any:
        await_node_count(gcs_address, 1, NODE_SECONDS, 0.02)
        return get_node(gcs_address, *more, **options)

    return replaced("_private.services", "get_node", get_node_once_there)


def await_node_count(address: str, count: int, seconds: float, pause: float) -> int:
    """Wait for a head to have so many nodes, without joining it. Returns how many it has."""
    client_type = find("_raylet:GcsClient")
    if not hasattr(client_type, "get_all_node_info"):
        return count
    client, deadline = client_type(address=address), time.monotonic() + seconds
    while (present := len(client.get_all_node_info())) < count and time.monotonic() < deadline:
        time.sleep(pause)
    return present


def leaving_processes_to_us() -> AbstractContextManager[None]:
    """Nothing in Ray's processes is worth saving, and its graceful end takes over a second."""
    return replaced("_private.node:Node", "kill_all_processes", _nothing)


@contextmanager
def leaving_us_in_charge() -> Iterator[None]:
    """Ray would end this process on SIGTERM, and print a page about each fault that we mend."""
    handler = signal.getsignal(signal.SIGTERM)
    with (
        replaced("_private.utils", "set_sigterm_handler", _nothing),
        replaced("_private.worker", "listen_error_messages", _nothing),
    ):
        yield
    # Its C++ core has a handler too, of which Python knows nothing.
    if handler and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, handler)


def forget_token() -> None:
    """Ray keeps the first token that it reads; ours must neither inherit one nor outlive us.

    It also keeps its settings, and before 2.61 these say by default that there is no token.
    """
    with suppress(AttributeError):
        find("_raylet:Config").initialize("")
    with suppress(AttributeError):
        find("_raylet:AuthenticationTokenLoader").instance().reset_cache()
