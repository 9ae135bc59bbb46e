"""What a job tells its observer while it runs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from datetime import timedelta
from typing import NamedTuple, TypeAlias

from distopt.core.wording import figure, plural
from distopt.runner.ledger import Ledger
from distopt.runner.trials import Trial


class Progress(NamedTuple):
    """Where a running job stands.

    `share` is how much of the job is done, from 0 to 1.
    """

    finished_runs: int
    total_runs: int
    best: float | None
    counts: dict[str, int]
    share: float
    seconds_left: float | None

    @property
    def line(self) -> str:
        parts = [f"runs {self.finished_runs}/{self.total_runs}"]
        if self.best is not None:
            parts.append(f"best {figure(self.best)}")
        parts += savings(self.counts)[:2] or [plural(self.counts["evaluations"], "evaluation")]
        if self.seconds_left:
            parts.append(f"{timedelta(seconds=round(self.seconds_left))} left")
        return ", ".join(parts)


Observer: TypeAlias = Callable[[Progress], None]


class Listener(ABC):
    """An observer that also hears of each evaluation, soon after it is made."""

    @abstractmethod
    def __call__(self, progress: Progress) -> None: ...

    @abstractmethod
    def hear(self, trial: Trial) -> bool:
        """True finishes the job. It may raise `Stopped`."""


def savings(counts: Mapping[str, int]) -> list[str]:
    """How the evaluations of a simulated problem got their scores."""
    if not (counts["simulations"] or counts["cache_hits"]):
        return []
    parts = [plural(counts["simulations"], "simulation"), plural(counts["cache_hits"], "cache hit")]
    rare = {"screened": "screened", "failures": "failed"}
    return parts + [f"{counts[key]:,} {word}" for key, word in rare.items() if counts[key]]


def progress_of(
    ledger: Ledger, total_runs: int, seconds: float, budget_seconds: float | None
) -> Progress:
    under_way = sum(
        run.record.evaluations / run.spec.evaluations
        for run in ledger.live.values()
        if run.spec.evaluations
    )
    share = (ledger.finished + under_way) / total_runs
    share = min(1.0, max(share, seconds / budget_seconds if budget_seconds else 0))
    best = ledger.best()
    return Progress(
        finished_runs=ledger.finished,
        total_runs=total_runs,
        best=best.plan.evaluation.objective if best else None,
        counts=ledger.counts(),
        share=share,
        seconds_left=seconds * (1 - share) / share if share else None,
    )
