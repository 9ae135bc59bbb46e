"""Plans as users write them, and as numbered visits."""

import math
from typing import Any, Literal

from pydantic import ConfigDict, Field

from distopt.core.errors import InputError, suggestion
from distopt.core.evaluation import Solution
from distopt.core.settings import Id, Settings
from distopt.core.validation import validate
from distopt.problems.dial_a_ride.instance import Instance, Routes, Visit
from distopt.problems.dial_a_ride.settings import Clock

TIME_DECIMALS = 9
"""Hides floating-point noise, and is far finer than the scorer's tolerance."""


class Action(Settings):
    """A pick-up or a drop-off as a user writes it."""

    model_config = ConfigDict(extra="ignore")

    request: Id
    action: Literal["pickup", "dropoff"]
    time: Clock | float | None = None


class Document(Settings):
    """A plan as a user writes it: a route for each vehicle, and the rejected requests."""

    routes: list[list[Action]]
    rejected: list[Id] = Field(default_factory=list)


def read_solution(instance: Instance, data: Any) -> Solution:
    """Raises `InputError` for the wrong shape or an unknown request."""
    solution = validate(Document, data).model_dump(exclude_none=True)
    named = [action["request"] for route in solution["routes"] for action in route]
    for id in named + solution["rejected"]:
        if id not in instance.number:
            raise InputError(f"there is no request {id!r}{suggestion(id, instance.number)}")
    for index, route in enumerate(solution["routes"]):
        if len({"time" in action for action in route}) > 1:
            raise InputError(f"routes[{index}]: give a time for every action, or for none")
    return solution


def routes_of(instance: Instance, solution: Solution) -> list[list[Visit]]:
    """A time that the plan leaves out is NaN."""
    return [
        [
            Visit(
                instance.number[action["request"]],
                action["action"] == "pickup",
                action.get("time", math.nan),
            )
            for action in route
        ]
        for route in solution["routes"]
    ]


def solution_of(instance: Instance, routes: Routes) -> Solution:
    ids = [request.id for request in instance.requests]
    served = {visit.request for route in routes for visit in route}
    return {
        "routes": [
            [
                {
                    "request": ids[request],
                    "action": "pickup" if is_pickup else "dropoff",
                    "time": round(time, TIME_DECIMALS),
                }
                for request, is_pickup, time in route
            ]
            for route in routes
        ],
        "rejected": [id for number, id in enumerate(ids) if number not in served],
    }
