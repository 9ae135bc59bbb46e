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
from distopt.core.errors import RunError

if TYPE_CHECKING:
    from distopt.api.submitting import Submission
    from distopt.ray_backend.jobs import JobsServer

RAY = typer.Option("--ray", metavar="URL", help="A Ray cluster's Jobs API: http://head:8265.")
Id = Annotated[str, typer.Argument(metavar="ID", help="The id that `submit --ray` printed.")]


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
    from distopt.api import submitting
    from distopt.job.overrides import parse_assignments

    with stdout_to_stderr():
        sent = submitting.submit(
            job,
            ray=ray,
            slurm=slurm,
            kuberay=kuberay,
            out=out,
            overrides=parse_assignments(assignments or []),
            workers=workers,
            nodes=nodes,
            cpus=cpus,
            time=time,
            sbatch=sbatch,
            image=image,
            dry_run=dry_run,
        )
    if ray and not (detach or dry_run):
        _await_result(sent, ray, json)
    elif json:
        print_json(sent._asdict() | {"folder": str(sent.folder)})
    elif dry_run:
        print(sent.text, end="")
    elif ray:
        print(f"Submitted {sent.id}\n{_ray_advice(sent, ray)}")
    elif slurm:
        print(f"Queued as Slurm job {sent.id}. Its log is in {sent.folder}")
        print(f"To see how it stands: distopt status {shlex.quote(str(sent.place))}")
    else:
        print(f"Wrote the RayJob {sent.id}")
        print(f"To start it: kubectl create -f {shlex.quote(str(sent.folder))}")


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
    from distopt.ray_backend.submission import ray_jobs

    if follow:
        ray_jobs.follow(_server(ray), name, lambda text: print(text, end="", flush=True))
    else:
        print(_server(ray).logs(name), end="")


def stop(name: Id, ray: Annotated[str, RAY]) -> None:
    """Stop a job on a Ray cluster. It keeps its checkpoint."""
    from distopt.ray_backend.submission import ray_jobs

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

    print(f"The run is in {submitting.fetch(run, ray=ray, out=out)}")


def _await_result(sent: "Submission", url: str, json: bool) -> None:
    from distopt.api import submitting
    from distopt.api.result import Result
    from distopt.ray_backend.submission import ray_jobs

    print(f"Submitted {sent.id}", file=sys.stderr, flush=True)
    try:
        state = ray_jobs.follow(_server(url), sent.id, sys.stderr.write)
    except KeyboardInterrupt:
        print(f"\nThe job goes on. {_ray_advice(sent, url)}", file=sys.stderr)
        raise typer.Exit(130) from None
    if state.status == "failed":
        cause = state.message.strip().rpartition("\n")[2].removeprefix("error: ")
        raise RunError(f"the job failed on the cluster: {cause}\n{_ray_advice(sent, url)}")
    folder = submitting.fetch(sent.id, ray=url, out=sent.folder)
    if not (folder / "result.json").exists():
        raise RunError(f"the job was stopped before it began; it is in {folder}")
    present(Result(folder), state.status == "stopped", json)


def _ray_advice(sent: "Submission", url: str) -> str:
    return f"To see to it: distopt status, logs, stop or fetch {sent.id} --ray {shlex.quote(url)}"


def _server(url: str) -> "JobsServer":
    from distopt.ray_backend.jobs import JobsServer

    return JobsServer(url)
