"""A RayJob for KubeRay, which raises a cluster for one job."""

import base64
import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

from distopt.ray_backend.jobs import STOP_GRACE
from distopt.ray_backend.submission.bundle import parts_of
from distopt.ray_backend.submission.cluster_job import ClusterJob, render

MANIFEST_NAME = "rayjob.yaml"
INPUTS_NAME = "inputs.json"
MOUNT = "/bundle"
MOST_SHIPPED_BYTES = 20 * 10**6
DEFAULT_CPUS = 4
GIBIBYTES_PER_CPU = 1
GIBIBYTES_FOR_RAY = 4


def manifests(cluster_job: ClusterJob, folder: Path, image: str | None) -> dict[str, str]:
    """By file name: the RayJob, and its inputs unless they are in object storage."""
    parts = {} if cluster_job.place else parts_of(folder, MOST_SHIPPED_BYTES)
    cpus = cluster_job.cpus or DEFAULT_CPUS
    rayjob = render(
        MANIFEST_NAME,
        name=cluster_job.name,
        command=["distopt", *cluster_job.arguments(MOUNT)],
        runtime_environment=json.dumps({"env_vars": STOP_GRACE}),
        image=image or f"distopt:{version('distopt')}",
        ray_version=version("ray"),
        more_nodes=cluster_job.nodes - 1,
        cpus=cpus,
        gibibytes=GIBIBYTES_FOR_RAY + GIBIBYTES_PER_CPU * cpus,
        parts=list(parts),
        mount=MOUNT,
    )
    return {MANIFEST_NAME: rayjob} | (
        {INPUTS_NAME: _config_maps(cluster_job, parts)} if parts else {}
    )


def _config_maps(cluster_job: ClusterJob, parts: Mapping[str, bytes]) -> str:
    items = [
        {
            "apiVersion": "v1",
            "kind": "ConfigMap",
            "metadata": {"name": f"{cluster_job.name}-{part}"},
            "binaryData": {part: base64.b64encode(content).decode()},
        }
        for part, content in parts.items()
    ]
    return json.dumps({"apiVersion": "v1", "kind": "List", "items": items}, indent=2) + "\n"
