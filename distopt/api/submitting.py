"""`submit`, and what follows it: `status` and `fetch`."""

import json
import shlex
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from distopt.api.folders import (
    Place,
    explaining_trouble,
    fresh_folder,
    lay_out,
    scratch_folder,
    stem_of,
)
from distopt.core.errors import DistoptError, InputError
from distopt.job.loading import JobSource, load_job
from distopt.job.schema import Job
from distopt.ray_backend.jobs import JobsServer
from distopt.ray_backend.submission import kuberay, ray_jobs, slurm
from distopt.ray_backend.submission.cluster_job import ClusterJob, new_name
from distopt.runner.inputs import first_problem
from distopt.runner.problem_cache import ProblemCache
from distopt.store.files import write_atomically
from distopt.store.folder import RunFolder, is_url
from distopt.store.remote import RemoteFolder
from distopt.store.urls import folder_name, require_no_secret

TARGETS_OF_OPTION = {
    "nodes": ("slurm", "kuberay"),
    "cpus": ("slurm", "kuberay"),
    "time": ("slurm",),
    "sbatch": ("slurm",),
    "image": ("kuberay",),
}


class Submission(NamedTuple):
    """A job that has been sent to a cluster.

    `id` is the job's name on its cluster, and `text` the command, script or RayJob.

    `place` is the run folder's path or URL, and None while it is on the disk of a Ray head.
    `folder` is the job's folder on this machine.
    """

    id: str
    text: str
    place: str | None
    folder: Path


def submit(
    job: JobSource,
    *,
    ray: str | None = None,
    slurm: bool = False,
    kuberay: bool = False,
    out: Place | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    nodes: int | None = None,
    cpus: int | None = None,
    time: str | None = None,
    sbatch: Sequence[str] | None = None,
    image: str | None = None,
    dry_run: bool = False,
) -> Submission:
    """Send a job, or a run that is to go on, to a cluster, and return without waiting.

    The options are those of `distopt submit`. Raises `InputError` or `RunError`.
    """
    _require_one_target(locals())
    size = {"workers": workers, "nodes": 1 if nodes is None else nodes, "cpus": cpus}
    request = _Request(job, out, overrides, **size)
    if ray:
        return request.to_ray(ray, dry_run)
    if slurm:
        return request.to_slurm(time or "1:00:00", sbatch or [], dry_run)
    return request.to_kuberay(image, dry_run)


def _require_one_target(given: Mapping[str, Any]) -> None:
    targets = [target for target in ("ray", "slurm", "kuberay") if given[target]]
    if len(targets) != 1:
        raise InputError("choose one of --ray URL, --slurm and --kuberay")
    for option, suited in TARGETS_OF_OPTION.items():
        if given[option] and targets[0] not in suited:
            raise InputError(f"--{option} goes with --{' or --'.join(suited)}")


class _Request:
    """A checked job on its way to a cluster.

    `source` is a job, or a run folder whose job is to go on. Raises `InputError`.
    """

    def __init__(
        self,
        source: JobSource,
        out: Place | None = None,
        overrides: Mapping[str, Any] | None = None,
        **size: Any,
    ) -> None:
        self._job: Job | None = None
        self._begun: RunFolder | None = None
        url = out if is_url(out) else None
        if is_url(source):
            url, stem = source, folder_name(source)
        elif not isinstance(source, Mapping) and RunFolder(Path(source)).holds_run:
            self._begun, stem = RunFolder(Path(source).absolute()), Path(source).name
        else:
            self._job = load_job(source, overrides)
            first_problem(self._job, ProblemCache())
            stem = stem_of(self._job)
        if self._job is None and overrides:
            raise InputError(f"{source} has begun; to raise its budget, edit its job.toml")
        if is_url(source) and is_url(out):
            raise InputError(f"{source} goes on where it is, and takes no other URL")
        if url:
            require_no_secret(url)
        self.cluster_job = ClusterJob(new_name(stem), url, **size)
        default = fresh_folder(self._job) if self._job else Path("runs", self.cluster_job.name)
        self.local = RunFolder((Path(out) if out and not is_url(out) else default).absolute())

    def to_ray(self, url: str, dry_run: bool) -> Submission:
        cluster_job, local = self.cluster_job, self.local
        local.require_unused()
        if not dry_run:
            server, packed = JobsServer(url), self._packed()
            self._upload(packed)
            ray_jobs.send(server, cluster_job, packed.path)
        text = shlex.join(ray_jobs.command(cluster_job)) + "\n"
        return Submission(cluster_job.name, text, cluster_job.place, local.path)

    def to_slurm(self, time_limit: str, options: Sequence[str], dry_run: bool) -> Submission:
        url = self.cluster_job.place
        folder = self._begun if self._begun and not url else self.local
        cluster_job = replace(self.cluster_job, place=url or str(folder.path))
        script, name = slurm.script(cluster_job, folder.path, time_limit, options), cluster_job.name
        if not dry_run:
            slurm.require_sbatch()
            with nullcontext() if folder is self._begun else _filling(folder):
                if url:
                    self._upload(self._packed())
                elif self._job:
                    lay_out(self._job, folder, with_inputs=True)
                name = slurm.send(script, folder.path)
        return Submission(name, script, cluster_job.place, folder.path)

    def to_kuberay(self, image: str | None, dry_run: bool) -> Submission:
        cluster_job, local, packed = self.cluster_job, self.local, self._packed()
        manifests = kuberay.manifests(cluster_job, packed.path, image)
        if not dry_run:
            with _filling(local):
                for name, text in manifests.items():
                    write_atomically(local.path / name, text)
                self._upload(packed)
        return Submission(
            cluster_job.name, manifests[kuberay.MANIFEST_NAME], cluster_job.place, local.path
        )

    def _packed(self) -> RunFolder:
        """The run folder with its inputs. It is empty for a run that is in object storage."""
        folder = self._begun or scratch_folder()
        if self._job:
            with explaining_trouble(self.local):
                lay_out(self._job, folder, with_inputs=True)
        return folder

    def _upload(self, folder: RunFolder) -> None:
        if not self.cluster_job.place:
            return
        remote = RemoteFolder(self.cluster_job.place)
        if not folder.holds_run:
            remote.require_run()
            return
        with remote.leased():
            remote.require_unused()
            remote.upload(folder.path)


def fetch(run: str, *, ray: str | None = None, out: Place | None = None) -> Path:
    """Copy a run folder, finished or not, into `out`. Raises `InputError` or `RunError`.

    `run` is its URL, or the id of its job on the cluster whose Jobs API is at `ray`.
    """
    if not ray and not is_url(run):
        raise InputError(f"{run} is no URL; for the id of a job, name its cluster with --ray")
    server = JobsServer(ray) if ray and not is_url(run) else None
    url = server.state(run).metadata.get(ray_jobs.PLACE_KEY) if server else run
    folder = RunFolder(Path(out or Path("runs", folder_name(run))).absolute())
    with _filling(folder):
        if url:
            RemoteFolder(url).download(folder.path)
        elif server:
            ray_jobs.bring_home(server, run, folder.path)
    return folder.path


def folder_status(place: str) -> dict[str, Any]:
    """result.json as it stands, or the status "pending" for a job that has not begun."""
    if is_url(place):
        remote = RemoteFolder(place)
        remote.require_run()
        try:
            return dict(json.loads(remote.read("result.json") or '{"status": "pending"}'))
        except (ValueError, TypeError) as error:
            raise InputError(f"the result.json of {place} is damaged: {error}") from None
    folder = RunFolder.resumable(place)
    return folder.read_result() if folder.result.exists() else {"status": "pending"}


@contextmanager
def _filling(folder: RunFolder) -> Iterator[None]:
    """An unused folder, which is left unused if the block fails."""
    folder.require_unused()
    with explaining_trouble(folder):
        folder.path.mkdir(parents=True, exist_ok=True)
        before = set(folder.path.iterdir())
        try:
            yield
        except (DistoptError, OSError):
            for made in set(folder.path.iterdir()) - before:
                shutil.rmtree(made) if made.is_dir() else made.unlink()
            raise
