"""Plans as users write them."""

from typing import Any

from pydantic import Field

from distopt.core.errors import InputError, suggestion
from distopt.core.evaluation import Solution
from distopt.core.settings import Id, Settings
from distopt.core.validation import validate
from distopt.problems.line.instance import Line
from distopt.problems.line.settings import Minutes


class LineSolution(Settings):
    """A solution file: the stops' ids in the order of service, and the headway.

    A round trip may also list the stops of its way back, and fix its number of buses.
    """

    stops: list[Id]
    back: list[Id] | None = Field(None, alias="return")
    headway_minutes: Minutes
    buses: int | None = Field(None, ge=1, le=10_000)


def read_solution(line: Line, data: Any) -> Solution:
    """Without `return`, a round trip comes back by the stops across the street."""
    given = validate(LineSolution, data)
    for id in (*given.stops, *(given.back or ())):
        if id not in line.ids:
            raise InputError(f"{id!r} is not a stop of the line{suggestion(id, line.ids)}")
    if not line.round_trip and (given.back or given.buses):
        raise InputError("`return` and `buses` belong to a job with round_trip = true")
    service = line.service(given.model_dump(by_alias=True, exclude_none=True))
    if given.back is None:
        across = (line.opposite[stop] for stop in reversed(service.order))
        service = service._replace(back=[x for x in across if x >= 0 and x not in service.order])
    return line.solution(service)
