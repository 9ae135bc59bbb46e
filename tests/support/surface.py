"""Lists what users' programs may rely on: public names, arguments, flags and job keys.

`PYTHONPATH=tests python tests/support/surface.py NAME` records it as tests/releases/NAME.txt.
"""

import inspect
import sys
from pathlib import Path

from typer.main import get_command

import distopt
from distopt.cli.main import app
from distopt.job.schema import Outline
from distopt.problems.registry import KINDS, problem_type
from support.job_keys import keys_of


def arguments(name, function):
    parameters = inspect.signature(function).parameters.values()
    required = [each.name for each in parameters if each.default is each.empty]
    yield f"{name} needs {required}"
    for place, each in enumerate(parameters):
        yield f"{name}({each.name}=)"
        if each.kind is each.POSITIONAL_OR_KEYWORD:
            yield f"{name}({each.name} at {place})"


def python_names():
    for name in distopt.__all__:
        yield name
        member = getattr(distopt, name)
        if inspect.isfunction(member):
            yield from arguments(name, member)
        elif inspect.isclass(member):
            yield from (f"{name} is a {base.__name__}" for base in member.__mro__[1:-1])
            if issubclass(member, Exception | dict):
                continue
            yield from arguments(name, member)
            for attribute, value in vars(member).items():
                if not attribute.startswith("_"):
                    yield f"{name}.{attribute}"
                    if inspect.isfunction(value):
                        yield from arguments(f"{name}.{attribute}", value)


def flags(name, command):
    yield name
    for parameter in command.params:
        spellings = [*parameter.opts, *parameter.secondary_opts]
        yield from (f"{name} {flag}" for flag in spellings if flag.startswith("-"))
    for word, subcommand in getattr(command, "commands", {}).items():
        yield from flags(f"{name} {word}", subcommand)


def job_keys():
    tables = {"job": Outline}
    for kind in KINDS:
        problem = problem_type(kind)
        tables[kind] = problem.settings_type
        tables |= {f"{kind} {name}": each.settings_type for name, each in problem.searches.items()}
    for table, settings in tables.items():
        for key, field in keys_of(settings).items():
            yield f"[{table}] {key}"
            if not field.is_required():
                yield f"[{table}] {key} may be left out"


def surface():
    return {*python_names(), *flags("distopt", get_command(app)), *job_keys()}


if __name__ == "__main__":
    record = Path(__file__).parents[1] / "releases" / f"{sys.argv[1]}.txt"
    record.write_text("\n".join(sorted(surface())) + "\n")
