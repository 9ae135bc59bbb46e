"""Plans as users write them."""

from typing import Any

from distopt.core.errors import InputError, suggestion
from distopt.core.evaluation import Solution
from distopt.core.settings import Id, Settings
from distopt.core.validation import validate
from distopt.problems.line.instance import Line
from distopt.problems.line.settings import Minutes


class LineSolution(Settings):
    """A solution file: the stops' ids in the order of service, and the headway."""

    stops: list[Id]
    headway_minutes: Minutes


def read_solution(line: Line, data: Any) -> Solution:
    solution = validate(LineSolution, data).model_dump()
    for id in solution["stops"]:
        if id not in line.ids:
            raise InputError(f"{id!r} is not a stop of the line{suggestion(id, line.ids)}")
    return solution
