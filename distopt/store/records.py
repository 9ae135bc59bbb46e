"""A run in progress, as tasks pass it on and checkpoints keep it."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from distopt.core.evaluation import Candidate, Plan, Sense, better

Source = Literal["simulation", "stopped", "failed", "cache", "memory", "bound", "compiled"]


class Step(NamedTuple):
    """One evaluation, as a task reports it. `offset` counts from the start of its slice.

    `feasible` is None where it is not known; such a step never counts as a run's best.
    """

    offset: int
    objective: float | None
    feasible: bool | None
    accepted: bool
    source: Source
    seconds: float
    moment: float
    solution: str | None = None
    error: str | None = None
    objectives: tuple[float, ...] | None = None
    excess: float | None = None
    metrics: str | None = None
    output: str = ""


@dataclass
class Island:
    """One part of a run, which a single task advances at a time. Most runs have just one.

    `clock` is the share of its time that it has used. `pending` are the candidates asked and not
    yet told. `simulating` says that its last answer from the pool was no cache hit. `front` is the
    Pareto front of its simulated plans, if they have several objectives.
    """

    number: int
    phase: Literal["ready", "migration", "done"] = "ready"
    state: bytes | None = None
    state_version: int = 0
    evaluations: int = 0
    seconds: float = 0.0
    clock: float = 0.0
    sources: dict[str, int] = field(default_factory=dict)
    best: Plan | None = None
    pending: list[Candidate] = field(default_factory=list)
    simulating: bool = False
    migrations: int = 0
    message: bytes | None = None
    inbox: list[bytes] = field(default_factory=list)
    proven: bool = False
    bound: float | None = None
    extra: Any = None
    error: str | None = None
    front: list[Plan] = field(default_factory=list)

    def to_data(self) -> dict[str, Any]:
        """As format 1 stores it, which calls a migration a meeting."""
        data = dict(vars(self), phase="meeting" if self.phase == "migration" else self.phase)
        data["meetings"] = data.pop("migrations")
        return data

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "Island":
        fields = data | {"phase": "migration"} if data["phase"] == "meeting" else dict(data)
        fields["migrations"] = fields.pop("meetings")
        return cls(**fields)


@dataclass
class RunRecord:
    """A run's islands, and where its log stands."""

    number: int
    width: int
    islands: list[Island]
    logged_best: float | None = None
    logged_feasible: bool = False
    logged_seconds: float = 0.0
    logged_excess: float = 0.0

    @property
    def done(self) -> bool:
        return all(island.phase == "done" for island in self.islands)

    @property
    def evaluations(self) -> int:
        return sum(island.evaluations for island in self.islands)

    @property
    def error(self) -> str | None:
        return next((island.error for island in self.islands if island.error), None)

    def best(self, sense: Sense) -> Plan | None:
        best = None
        for island in self.islands:
            best = better(best, island.best, sense)
        return best

    def bound(self, sense: Sense) -> float | None:
        bounds = [island.bound for island in self.islands if island.bound is not None]
        return (max if sense == "min" else min)(bounds, default=None)

    def counts(self) -> Counter[str]:
        """`evaluations` splits into simulations, cache hits and screened plans, if simulated."""
        sources: Counter[str] = Counter()
        for island in self.islands:
            sources.update(island.sources)
        return Counter(
            evaluations=self.evaluations,
            simulations=sources["simulation"] + sources["stopped"] + sources["failed"],
            cache_hits=sources["cache"] + sources["memory"],
            screened=sources["bound"],
            memory_hits=sources["memory"],
            stopped_early=sources["stopped"],
            failures=sources["failed"],
        )

    def to_data(self) -> dict[str, Any]:
        return vars(self) | {"islands": [island.to_data() for island in self.islands]}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "RunRecord":
        fields: dict[str, Any] = data | {"islands": [*map(Island.from_data, data["islands"])]}
        return cls(**fields)
