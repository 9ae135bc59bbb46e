"""The commands that `submit` has a cluster run. `--help` hides them."""

import logging
import time
from pathlib import Path
from typing import Annotated
from urllib.parse import unquote

import typer

from distopt.cli.running import follow


def add_commands(app: typer.Typer) -> None:
    for command in (node, attend, hand_over):
        app.command(hidden=True)(command)


def node(
    address: str,
    head: bool = False,
    cpus: int | None = None,
    jobs_port: int | None = None,
) -> None:
    """Be a node of the Ray cluster whose head is at HOST:PORT, until signalled."""
    from distopt.ray_backend.node import serve_node
    from distopt.runner.machine import own_cores

    serve_node(address, head, own_cores() if cpus is None else cpus, jobs_port)


def attend(
    name: str,
    place: str | None = None,
    bundle: Annotated[Path | None, typer.Option("--shipment")] = None,
    workers: int | None = None,
    address: str = "auto",
    nodes: int | None = None,
) -> None:
    """Take a submitted job on from its checkpoint."""
    from distopt.api.placement import Placement, cache_directory
    from distopt.api.running import resume_job
    from distopt.ray_backend.jobs import keep_bundle_from_workers
    from distopt.ray_backend.node import await_nodes
    from distopt.ray_backend.submission.bundle import folder_on_head, receive

    folder = unquote(place) if place else str(folder_on_head(name))
    if bundle:
        receive(bundle, Path(folder))
    keep_bundle_from_workers()
    if nodes and (present := await_nodes(address, nodes)) < nodes:
        logging.getLogger("distopt").warning("starting with %d of %d nodes", present, nodes)
    placement = Placement(workers, cache_directory(True), address)
    follow(lambda observer: resume_job(folder, placement, observer, time.time()), False, folder)


def hand_over(name: str) -> None:
    """Print a submitted job's run folder, for `fetch`."""
    from distopt.ray_backend.submission.bundle import as_log, folder_on_head

    print(as_log(folder_on_head(name)))
