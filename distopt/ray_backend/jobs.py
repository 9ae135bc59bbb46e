"""Ray's Jobs API, through which a machine outside a cluster has it run a command."""

import json
import logging
import os
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from distopt.core.errors import InputError, RunError
from distopt.ray_backend.startup import as_guest, environment

STOP_GRACE = {"RAY_JOB_STOP_WAIT_TIME_S": "60"}
"""Ray would kill a job three seconds after asking it to stop, before its upload has ended."""

JOB_CONFIGURATION = "RAY_JOB_CONFIG_JSON_ENV_VAR"


class JobState(NamedTuple):
    """A job as the cluster reports it.

    `status` is "pending", "running", "stopped", "succeeded" or "failed".
    """

    status: str
    message: str
    metadata: dict[str, str]

    @property
    def ended(self) -> bool:
        return self.status not in ("pending", "running")


class JobsServer:
    """A client of a cluster's Jobs API.

    Every method raises `RunError`, or `InputError` for a job that the server does not know.
    """

    def __init__(self, url: str) -> None:
        if not url.startswith(("http://", "https://")):
            raise InputError(f"--ray {url}: expected a URL such as http://head:8265")
        self.url = url
        # Ray would prefer these variables to the address that it is given.
        unaddressed = {"RAY_ADDRESS": "", "RAY_API_SERVER_ADDRESS": ""}
        with environment(as_guest() | unaddressed), self._explaining():
            from ray.job_submission import JobSubmissionClient

            logging.getLogger("ray.dashboard.modules.dashboard_sdk").setLevel(logging.ERROR)
            self._client = JobSubmissionClient(url)

    def submit(
        self,
        name: str,
        command: Sequence[str],
        files: Path | None = None,
        metadata: dict[str, str] | None = None,
    ) -> None:
        """Run a command on the head, in a copy of the folder `files`."""
        shipped = {"working_dir": str(files)} if files else {}
        with self._explaining():
            self._client.submit_job(
                entrypoint=f"exec {shlex.join(command)}",
                submission_id=name,
                runtime_env={"env_vars": STOP_GRACE, **shipped},
                metadata=metadata,
            )

    def state(self, name: str) -> JobState:
        with self._explaining(name):
            job = self._client.get_job_info(name)
        return JobState(job.status.value.lower(), job.message or "", job.metadata or {})

    def logs(self, name: str) -> str:
        with self._explaining(name):
            return str(self._client.get_job_logs(name))

    def stop(self, name: str) -> None:
        with self._explaining(name):
            self._client.stop_job(name)

    def forget(self, name: str) -> None:
        with self._explaining(name):
            self._client.delete_job(name)

    @contextmanager
    def _explaining(self, name: str | None = None) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if name and "status code 404" in str(error):
                raise InputError(f"the cluster at {self.url} has no job {name}") from None
            if "Authentication" in type(error).__name__:
                raise RunError(
                    f"the cluster at {self.url} refused us: set RAY_AUTH_TOKEN to its token, "
                    "or RAY_AUTH_MODE=disabled if it has none"
                ) from None
            raise RunError(f"the Ray Jobs API at {self.url}: {error}") from None


def keep_bundle_from_workers() -> None:
    """Ray would copy a submitted job's files to every node. Only the driver needs them."""
    if JOB_CONFIGURATION in os.environ:
        configuration = json.loads(os.environ[JOB_CONFIGURATION])
        os.environ[JOB_CONFIGURATION] = json.dumps(configuration | {"runtime_env": {}})
