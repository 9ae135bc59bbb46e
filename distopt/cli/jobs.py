"""The commands that need no Ray: `evaluate`, `check`, `example` and `compile`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

import distopt
from distopt.cli import options
from distopt.cli.output import print_json, stdout_to_stderr
from distopt.core.wording import figure, plural


def evaluate(
    job: options.Job,
    solution: Annotated[Path, typer.Option(metavar="FILE", help="A solution, or a result.json.")],
    assignments: options.Assignments = None,
    json: options.Json = False,
) -> None:
    """Score one plan."""
    from distopt.job.overrides import parse_assignments

    with stdout_to_stderr():
        score = distopt.evaluate(job, solution, overrides=parse_assignments(assignments or []))
    if json:
        keys = ["objective", "feasible", "metrics", "violations"]
        keys += [key for key in ("objectives", "constraints") if getattr(score, key)]
        print_json({key: getattr(score, key) for key in keys})
        return
    print(f"Objective {figure(score.objective)}, {'feasible' if score.feasible else 'infeasible'}")
    for name, value in score.metrics.items():
        if not isinstance(value, list | dict):
            print(f"  {name}: {figure(value)}")
    for violation in score.violations:
        print(f"  violation: {violation}")


def check(
    job: options.Job, assignments: options.Assignments = None, json: options.Json = False
) -> None:
    """Validate a job and its inputs, and start nothing."""
    from distopt.job.overrides import parse_assignments

    with stdout_to_stderr():
        facts = distopt.check(job, overrides=parse_assignments(assignments or []))
    if json:
        print_json(facts)
        return
    sweep = f", over {plural(facts['points'], 'sweep point')}" if facts["points"] > 1 else ""
    print(f"{job} is valid: {facts['problem']}, {facts['overview']}")
    print(f"It makes {plural(facts['runs'], 'run')} of {', '.join(facts['searches'])}{sweep}")


def example(
    name: Annotated[
        str, typer.Argument(help="line, network, shuttle, fleet, dial-a-ride, sumo or python.")
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write it.")],
) -> None:
    """Write a ready example: a job file and its inputs."""
    with stdout_to_stderr():
        job = distopt.example(name, folder)
    print(f"Wrote the example. To run it: distopt run {shlex.quote(str(job))}")


def compile_ahead(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[KIND or JOB]...", help="Kinds of problem or jobs. Default: all."),
    ] = None,
) -> None:
    """Compile the searches now, so that no job waits for it."""
    from distopt.api import compiling

    with stdout_to_stderr():
        compiling.compile_ahead(names or [])
