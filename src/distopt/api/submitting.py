"""`submit`, and what follows it: `status`, `fetch`, and the cluster's own side."""

import json
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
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
from distopt.runner.catalogue import Catalogue
from distopt.runner.inputs import first_problem
from distopt.runtime.jobs import JobsServer
from distopt.store.folder import RunFolder, is_url
from distopt.store.remote import RemoteFolder
from distopt.submission import kuberay, ray_jobs, slurm
from distopt.submission.order import Order, new_name


class Submission(NamedTuple):
    """`id` is the job's name on its cluster, and `folder` holds the files written for it."""

    id: str
    place: str | None = None
    folder: Path | None = None


class Request:
    """A checked job on its way to a cluster. Nothing is written or sent until it is asked for.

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
            url, stem = source, source.rstrip("/").rpartition("/")[2]
        elif not isinstance(source, Mapping) and RunFolder(Path(source)).holds_run:
            self._begun, stem = RunFolder(Path(source).absolute()), Path(source).name
        else:
            self._job = load_job(source, overrides)
            first_problem(self._job, Catalogue())
            stem = stem_of(self._job)
        if self._job is None and overrides:
            raise InputError(f"{source} has begun; to raise its budget, edit its job.toml")
        if is_url(source) and is_url(out):
            raise InputError(f"{source} goes on where it is, and takes no other URL")
        self.order = Order(new_name(stem), url, **size)
        default = fresh_folder(self._job) if self._job else Path("runs", self.order.name)
        self.local = RunFolder((Path(out) if out and not is_url(out) else default).absolute())

    def to_ray(self, server: JobsServer) -> Submission:
        self.local.require_unused()
        folder = self._packed()
        self._upload(folder)
        ray_jobs.send(server, self.order, folder.path)
        return Submission(self.order.name, self.order.place)

    def slurm_script(self, time_limit: str, options: Sequence[str]) -> str:
        folder = self._slurm_folder.path
        order = replace(self.order, place=self.order.place or str(folder))
        return slurm.script(order, folder, time_limit, options)

    def to_slurm(self, script: str) -> Submission:
        slurm.require_sbatch()
        folder, place = self._slurm_folder, self.order.place
        if place:
            self._upload(self._packed())
        if folder is self._begun:
            return Submission(slurm.send(script, folder.path), str(folder.path), folder.path)
        with _filling(folder):
            if self._job and not place:
                lay_out(self._job, folder, with_inputs=True)
            number = slurm.send(script, folder.path)
        return Submission(number, place or str(folder.path), folder.path)

    def manifests(self, image: str | None) -> dict[str, str]:
        return kuberay.manifests(self.order, self._packed().path, image)

    def to_kuberay(self, image: str | None) -> Submission:
        folder = self._packed()
        with _filling(self.local):
            for name, text in kuberay.manifests(self.order, folder.path, image).items():
                (self.local.path / name).write_text(text)
            self._upload(folder)
        return Submission(self.order.name, self.order.place, self.local.path)

    @property
    def _slurm_folder(self) -> RunFolder:
        return self._begun if self._begun and not self.order.place else self.local

    def _packed(self) -> RunFolder:
        """The run folder with its inputs. It is empty for a run that is in object storage."""
        folder = self._begun or scratch_folder()
        if self._job:
            with explaining_trouble(self.local):
                lay_out(self._job, folder, with_inputs=True)
        return folder

    def _upload(self, folder: RunFolder) -> None:
        if not self.order.place:
            return
        remote = RemoteFolder(self.order.place)
        if not folder.holds_run:
            remote.require_run()
            return
        with remote.leased():
            remote.require_unused()
            remote.upload(folder.path)


def fetch(run: str, out: Place, server: JobsServer | None = None) -> RunFolder:
    """Copy a run folder from its URL, or from the cluster that knows its job as `run`."""
    url = server.state(run).metadata.get(ray_jobs.PLACE_KEY) if server else run
    folder = RunFolder(Path(out).absolute())
    with _filling(folder):
        if url:
            RemoteFolder(url).download(folder.path)
        elif server:
            ray_jobs.bring_home(server, run, folder.path)
    return folder


def folder_status(place: str) -> dict[str, Any]:
    """result.json as it stands, or the status "pending" for a job that has not begun."""
    if is_url(place):
        remote = RemoteFolder(place)
        remote.require_run()
        return dict(json.loads(remote.read("result.json") or '{"status": "pending"}'))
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
