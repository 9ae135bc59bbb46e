"""A job on a standing Ray cluster, reached through its Jobs API."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from distopt.runtime.jobs import JobsServer, JobState
from distopt.submission.order import Order, new_name
from distopt.submission.shipment import from_log, parts_of

MOST_SHIPPED_BYTES = 95 * 10**6
POLL_SECONDS = 1.0
PLACE_KEY = "distopt_place"


def command(order: Order) -> list[str]:
    return ["distopt", *order.arguments(shipment=".")]


def send(server: JobsServer, order: Order, folder: Path) -> None:
    if order.place:
        server.submit(order.name, command(order), metadata={PLACE_KEY: order.place})
        return
    with tempfile.TemporaryDirectory() as shipment:
        for name, content in parts_of(folder, MOST_SHIPPED_BYTES).items():
            Path(shipment, name).write_bytes(content)
        server.submit(order.name, command(order), Path(shipment))


def follow(server: JobsServer, name: str, show: Callable[[str], object] | None) -> JobState:
    """Wait for the job's end, and show its log as it grows."""
    shown = 0
    while True:
        state = server.state(name)
        if show and len(log := server.logs(name)) > shown:
            show(log[shown:])
            shown = len(log)
        if state.ended:
            return state
        time.sleep(POLL_SECONDS)


def bring_home(server: JobsServer, name: str, folder: Path) -> None:
    """Copy a run folder from the head's disk, with the help of a short job of its own."""
    courier = new_name("fetch")
    server.submit(courier, ["distopt", "hand-over", name])
    follow(server, courier, None)
    from_log(server.logs(courier), folder)
    server.forget(courier)
