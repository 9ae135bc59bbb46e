"""A job on a standing Ray cluster, reached through its Jobs API."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from distopt.ray_backend.jobs import JobsServer, JobState
from distopt.ray_backend.submission.bundle import from_log, parts_of
from distopt.ray_backend.submission.cluster_job import ClusterJob, new_name

MOST_SHIPPED_BYTES = 95 * 10**6
POLL_SECONDS = 1.0
PLACE_KEY = "distopt_place"


def command(cluster_job: ClusterJob) -> list[str]:
    return ["distopt", *cluster_job.arguments(bundle=".")]


def send(server: JobsServer, cluster_job: ClusterJob, folder: Path) -> None:
    if cluster_job.place:
        server.submit(
            cluster_job.name, command(cluster_job), metadata={PLACE_KEY: cluster_job.place}
        )
        return
    with tempfile.TemporaryDirectory() as bundle:
        for name, content in parts_of(folder, MOST_SHIPPED_BYTES).items():
            Path(bundle, name).write_bytes(content)
        server.submit(cluster_job.name, command(cluster_job), Path(bundle))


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
    state = follow(server, courier, None)
    # A job that Ray could not start has no log, but its state says why.
    from_log(server.logs(courier) or state.message, folder)
    server.forget(courier)
