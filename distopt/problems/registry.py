"""The kinds of problem. Each is imported only when a job names it."""

from importlib import import_module

from distopt.core.errors import InputError, suggestion
from distopt.problems.base import AnyProblem

KINDS = {
    "line": "line.problem:LineProblem",
    "network": "network.problem:NetworkProblem",
    "shuttle": "shuttle.problem:ShuttleProblem",
    "fleet": "fleet.problem:FleetProblem",
    "dial-a-ride": "dial_a_ride.problem:DialARideProblem",
    "sumo": "sumo.problem:SumoProblem",
    "python": "python.problem:PythonProblem",
}


def problem_type(kind: object) -> type[AnyProblem]:
    if not isinstance(kind, str) or kind not in KINDS:
        hint = suggestion(str(kind), KINDS) or f"; the kinds are {', '.join(KINDS)}"
        raise InputError(f"unknown kind of problem {kind!r}{hint}")
    module, name = KINDS[kind].split(":")
    found: type[AnyProblem] = getattr(import_module(f"distopt.problems.{module}"), name)
    return found
