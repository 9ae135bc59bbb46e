"""What a job tells its observer while it runs."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from distopt.runner.ledger import Ledger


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


Observer: TypeAlias = Callable[[Progress], None]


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
