"""The types of the JSON documents that the API returns. docs/outputs.md explains each key."""

from typing import Literal, NotRequired, TypeAlias, TypedDict

Json: TypeAlias = bool | int | float | str | list["Json"] | dict[str, "Json"] | None
Status: TypeAlias = Literal["running", "finished", "interrupted", "failed"]


class ScoredPlan(TypedDict):
    """A plan with its score. An objective that is not finite is None."""

    objective: float | None
    feasible: bool
    solution: Json
    metrics: dict[str, Json]
    violations: list[str]


class BestPlan(ScoredPlan):
    """The best plan of a job, with the search, run and sweep point that found it."""

    search: str
    run: int
    point: int
    factors: dict[str, Json]


class ResultData(TypedDict):
    """The content of result.json."""

    format: int
    status: Status
    problem: str
    sense: Literal["min", "max"]
    seconds: float
    best: BestPlan | None
    counts: dict[str, int]
    runs: dict[str, int]
    pool: dict[str, float]
    versions: dict[str, str]
    summary: NotRequired[list[str]]
    present: NotRequired[ScoredPlan]
    findings: NotRequired[list[str]]
    tuning: NotRequired[list[dict[str, Json]]]
    error: NotRequired[str]


class JobSummary(TypedDict):
    """What `check` found: the kind of problem, the instance in a few words, and the job's size."""

    problem: str
    overview: str
    searches: list[str]
    points: int
    runs: int
