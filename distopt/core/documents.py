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
    objectives: NotRequired[list[float | None]]
    constraints: NotRequired[dict[str, float | None]]


class BestPlan(ScoredPlan):
    """The best plan of a job, with the search, run and sweep point that found it."""

    search: str
    run: int
    point: int
    factors: dict[str, Json]


class ConfirmedPlan(TypedDict):
    """A plan on fresh seeds: its mean objective with a 95% interval, and its mean metrics."""

    mean: float | None
    low: float | None
    high: float | None
    values: list[float | None]
    infeasible: int
    metrics: dict[str, Json]


class Gain(TypedDict):
    """How much better the best plan is than the present one, with a paired 95% interval."""

    mean: float | None
    low: float | None
    high: float | None
    share: float | None
    clear: bool


class ConfirmationData(TypedDict):
    """The best plan, and the present one if there is any, on the same fresh seeds."""

    seeds: list[int]
    confidence: float
    best: ConfirmedPlan
    present: NotRequired[ConfirmedPlan]
    gain: NotRequired[Gain]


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
    confirmation: NotRequired[ConfirmationData]
    objectives: NotRequired[list[str]]
    front: NotRequired[list[list[float]]]
    comparison: NotRequired[dict[str, Json]]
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
