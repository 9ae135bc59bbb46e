"""The commands for clusters: `submit`, `status`, `logs`, `stop` and `fetch`."""

import shlex
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from distopt.cli import nodes as node_commands
from distopt.cli import options
from distopt.cli.output import print_json, stdout_to_stderr
from distopt.cli.running import Out, present
from distopt.core.errors import InputError, RunError

if TYPE_CHECKING:
    from distopt.api.submitting import Request, Submission
    from distopt.runtime.jobs import JobsServer

RAY = typer.Option("--ray", metavar="URL", help="A Ray cluster's Jobs API: http://head:8265.")
Id = Annotated[str, typer.Argument(metavar="ID", help="The id that `submit --ray` printed.")]
TARGETS_OF_OPTION = {
    "detach": ("ray",),
    "nodes": ("slurm", "kuberay"),
    "cpus": ("slurm", "kuberay"),
    "time": ("slurm",),
    "sbatch": ("slurm",),
    "image": ("kuberay",),
}


def add_commands(app: typer.Typer) -> None:
    for command in (submit, status, logs, stop, fetch):
        app.command()(command)
    node_commands.add_commands(app)


def submit(
    job: Annotated[str, typer.Argument(metavar="JOB", help="A job file, or a run to go on with.")],
    ray: Annotated[str | None, RAY] = None,
    slurm: Annotated[bool, typer.Option("--slurm", help="Queue a batch script.")] = False,
    kuberay: Annotated[bool, typer.Option("--kuberay", help="Write a RayJob.")] = False,
    out: Out = None,
    assignments: options.Assignments = None,
    workers: options.Workers = None,
    detach: Annotated[bool, typer.Option("--detach", help="Ray: do not wait for it.")] = False,
    nodes: Annotated[int | None, typer.Option(metavar="N", help="Nodes. Default: 1.")] = None,
    cpus: Annotated[int | None, typer.Option(metavar="N", help="Cores on each node.")] = None,
    time: Annotated[
        str | None, typer.Option(metavar="H:MM:SS", help="Slurm: time limit. Default: 1:00:00.")
    ] = None,
    sbatch: Annotated[
        list[str] | None, typer.Option(metavar="OPTION", help="Slurm: such as --partition=long.")
    ] = None,
    image: Annotated[str | None, typer.Option(metavar="NAME", help="KubeRay: the image.")] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Print it; send nothing.")] = False,
    json: options.Json = False,
) -> None:
    """Send a job to a Ray, Slurm or Kubernetes cluster."""
    _require_one_target(locals())
    from distopt.api.submitting import Request
    from distopt.job.overrides import parse_assignments

    size = {"workers": workers, "nodes": 1 if nodes is None else nodes, "cpus": cpus}
    with stdout_to_stderr():
        request = Request(job, out, parse_assignments(assignments or []), **size)
    if slurm:
        _to_slurm(request, request.slurm_script(time or "1:00:00", sbatch or []), dry_run, json)
    elif kuberay:
        _to_kuberay(request, image, dry_run, json)
    elif ray:
        _to_ray(request, ray, detach, dry_run, json)


def status(
    run: Annotated[str, typer.Argument(metavar="RUN", help="A run folder, its URL, or an id.")],
    ray: Annotated[str | None, RAY] = None,
    json: options.Json = False,
) -> None:
    """Say how a job stands."""
    from distopt.api.submitting import folder_status

    if ray:
        server = _server(ray)
        facts: dict[str, Any] = {"id": run, "status": server.state(run).status}
        detail = server.logs(run).strip().rpartition("\n")[2]
    else:
        facts = folder_status(run)
        detail = "{finished} of {total} runs".format(**facts["runs"]) if "runs" in facts else ""
        detail += f", best {facts['best']['objective']}" if facts.get("best") else ""
    print_json(facts) if json else print(": ".join(filter(None, [facts["status"], detail])))


def logs(
    name: Id,
    ray: Annotated[str, RAY],
    follow: Annotated[bool, typer.Option("--follow", help="Go on until the job ends.")] = False,
) -> None:
    """Print what a job on a Ray cluster has printed."""
    from distopt.submission import ray_jobs

    if follow:
        ray_jobs.follow(_server(ray), name, lambda text: print(text, end="", flush=True))
    else:
        print(_server(ray).logs(name), end="")


def stop(name: Id, ray: Annotated[str, RAY]) -> None:
    """Stop a job on a Ray cluster. It keeps its checkpoint."""
    from distopt.submission import ray_jobs

    server = _server(ray)
    server.stop(name)
    print(ray_jobs.follow(server, name, None).status)


def fetch(
    run: Annotated[str, typer.Argument(metavar="RUN", help="An id, or a run folder's URL.")],
    ray: Annotated[str | None, RAY] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Default: in runs/.")] = None,
) -> None:
    """Copy a run folder to this machine, finished or not."""
    from distopt.api import submitting
    from distopt.store.folder import is_url

    if not ray and not is_url(run):
        raise InputError(f"{run} is no URL; for the id of a job, name its cluster with --ray")
    out = out or Path("runs", run.rstrip("/").rpartition("/")[2])
    folder = submitting.fetch(run, out, _server(ray) if ray and not is_url(run) else None)
    print(f"The run is in {folder.path}")


def _require_one_target(given: dict[str, Any]) -> None:
    targets = [target for target in ("ray", "slurm", "kuberay") if given[target]]
    if len(targets) != 1:
        raise InputError("choose one of --ray URL, --slurm and --kuberay")
    for option, suited in TARGETS_OF_OPTION.items():
        if given[option] and targets[0] not in suited:
            raise InputError(f"--{option} goes with --{' or --'.join(suited)}")


def _to_slurm(request: "Request", script: str, dry_run: bool, json: bool) -> None:
    if dry_run:
        _show(script, json)
        return
    sent = request.to_slurm(script)
    advice = f"distopt status {shlex.quote(str(sent.place))}; scancel {sent.id}"
    _announce(sent, f"Queued as Slurm job {sent.id}. To check and to stop it: {advice}", json)


def _to_kuberay(request: "Request", image: str | None, dry_run: bool, json: bool) -> None:
    from distopt.submission.kuberay import MANIFEST_NAME

    if dry_run:
        _show(request.manifests(image)[MANIFEST_NAME], json)
        return
    sent = request.to_kuberay(image)
    command = f"kubectl create -f {shlex.quote(str(sent.folder))}"
    _announce(sent, f"Wrote the RayJob {sent.id}. To start it: {command}", json)


def _to_ray(request: "Request", url: str, detach: bool, dry_run: bool, json: bool) -> None:
    from distopt.api.result import Result
    from distopt.api.submitting import fetch
    from distopt.submission import ray_jobs

    if dry_run:
        _show(shlex.join(ray_jobs.command(request.order)) + "\n", json)
        return
    server = _server(url)
    sent = request.to_ray(server)
    advice = f"distopt status|logs|stop|fetch {sent.id} --ray {shlex.quote(url)}"
    if detach:
        _announce(sent, f"Submitted {sent.id}\nTo see to it: {advice}", json)
        return
    print(f"Submitted {sent.id}", file=sys.stderr, flush=True)
    try:
        state = ray_jobs.follow(server, sent.id, sys.stderr.write)
    except KeyboardInterrupt:
        print(f"\nThe job goes on. To see to it: {advice}", file=sys.stderr)
        raise typer.Exit(130) from None
    if state.status == "failed":
        cause = state.message.strip().rpartition("\n")[2].removeprefix("error: ")
        raise RunError(f"the job failed on the cluster: {cause}\nTo see to it: {advice}")
    folder = fetch(sent.id, request.local.path, server)
    if not folder.result.exists():
        raise RunError(f"the job was stopped before it began; it is in {folder.path}")
    present(Result(folder.path), state.status == "stopped", json)


def _server(url: str) -> "JobsServer":
    from distopt.runtime.jobs import JobsServer

    with stdout_to_stderr():
        return JobsServer(url)


def _show(text: str, json: bool) -> None:
    print_json({"text": text}) if json else print(text, end="")


def _announce(sent: "Submission", message: str, json: bool) -> None:
    print(message, file=sys.stderr if json else sys.stdout)
    if json:
        print_json(sent._asdict() | {"folder": sent.folder and str(sent.folder)})
