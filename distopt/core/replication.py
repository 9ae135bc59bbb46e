"""Noise: scores as means over common seeds, and a winner's confirmation on fresh ones.

The winner of a search is partly the luckiest on its seeds. Fresh seeds say what it is worth.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from statistics import fmean, stdev
from typing import Any, NamedTuple

from distopt.core.documents import ConfirmationData, ConfirmedPlan, Gain
from distopt.core.evaluation import Bound, Evaluation, Sense, Solution
from distopt.core.simulation import Simulation

CONFIDENCE = 0.95
"""The customary level, which the summary and the manual also state."""

ONE_SEED = "$seed"
"""The key of a request for a single seed. No solution is likely to have it."""


def on_seed(solution: Solution, seed: int) -> Any:
    """The request that has a `ReplicatedSimulation` score a solution on one seed alone."""
    return {ONE_SEED: seed, "solution": solution}


class ReplicatedSimulation(Simulation):
    """A noisy simulation with common random numbers: a score is the mean over the same `seeds`.

    The seeds belong in the fingerprint.
    """

    seeds: Sequence[int]

    @abstractmethod
    def run_once(self, solution: Solution, seed: int, cutoff: float) -> Evaluation | Bound:
        """Score a solution on one seed."""

    def run(self, request: Any, cutoff: float = math.inf) -> Evaluation | Bound:
        if isinstance(request, dict) and request.keys() == {ONE_SEED, "solution"}:
            return self.run_once(request["solution"], request[ONE_SEED], cutoff)
        if len(self.seeds) == 1:
            return self.run_once(request, self.seeds[0], cutoff)
        # One seed above the cutoff proves nothing of the mean.
        outcomes = [self.run_once(request, seed, math.inf) for seed in self.seeds]
        return mean_of([each for each in outcomes if isinstance(each, Evaluation)])


def mean_of(evaluations: Sequence[Evaluation]) -> Evaluation:
    """Replications as one score. Its constraints must hold in the mean, its rules on every seed."""
    if len(evaluations) == 1:
        return evaluations[0]
    scores = [each.objectives or (each.objective,) for each in evaluations]
    unruly = [each for each in evaluations if not each.feasible and not each.excess]
    replications = {"replications": [each.objective for each in evaluations]}
    return Evaluation(
        [_mean(column) for column in zip(*scores, strict=True)],
        feasible=not unruly,
        metrics=evaluations[0].metrics | _means([e.metrics for e in evaluations]) | replications,
        violations=sorted({text for each in unruly for text in each.violations}),
        constraints=_means([each.constraints for each in evaluations]),
    )


def interval(values: Sequence[float]) -> tuple[float | None, float | None, float | None]:
    """The mean and Student's interval for it, as far as there are finite values enough."""
    if not values or not all(map(math.isfinite, values)):
        return None, None, None
    if len(values) == 1:
        return values[0], None, None
    from scipy.special import stdtrit

    quantile = float(stdtrit(len(values) - 1, (1 + CONFIDENCE) / 2))
    mean, margin = fmean(values), quantile * stdev(values) / math.sqrt(len(values))
    return mean, mean - margin, mean + margin


class Confirmation(NamedTuple):
    """The scores of the best plan, and of the present one if there is any, on each fresh seed."""

    seeds: Sequence[int]
    best: list[Evaluation]
    present: list[Evaluation] | None = None

    def document(self, sense: Sense) -> ConfirmationData:
        """The entry `confirmation` of result.json."""
        data = ConfirmationData(
            seeds=list(self.seeds), confidence=CONFIDENCE, best=confirmed(self.best)
        )
        if self.present is not None:
            data["present"] = confirmed(self.present)
            data["gain"] = _paired_gain(self.best, self.present, sense)
        return data


def confirmed(evaluations: Sequence[Evaluation]) -> ConfirmedPlan:
    """A plan's figures over the seeds on which its objective is no mere penalty."""
    sound = [each for each in evaluations if _is_sound(each)]
    mean, low, high = interval([each.objective for each in sound])
    return ConfirmedPlan(
        mean=mean,
        low=low,
        high=high,
        values=[each.objective for each in evaluations],
        infeasible=sum(not each.feasible for each in evaluations),
        metrics=dict(_means([each.metrics for each in sound])),
    )


def _paired_gain(best: Sequence[Evaluation], present: Sequence[Evaluation], sense: Sense) -> Gain:
    """Both plans meet the same seeds, so the noise that they share cancels in each difference."""
    sign = 1 if sense == "min" else -1
    pairs = [pair for pair in zip(best, present, strict=True) if all(map(_is_sound, pair))]
    mean, low, high = interval([sign * (old.objective - new.objective) for new, old in pairs])
    base = abs(_mean([old.objective for _, old in pairs])) if pairs else 0
    # A winner that breaks down on seeds where the present plan does not is no clear gain.
    as_sound = sum(map(_is_sound, best)) >= sum(map(_is_sound, present))
    return Gain(
        mean=mean,
        low=low,
        high=high,
        share=mean / base if mean is not None and base else None,
        clear=low is not None and low > 0 and as_sound,
    )


def _is_sound(evaluation: Evaluation) -> bool:
    return (evaluation.feasible or evaluation.excess > 0) and math.isfinite(evaluation.objective)


def _mean(values: Sequence[float]) -> float:
    return fmean(values) if all(map(math.isfinite, values)) else sum(values)


def _means(tables: Sequence[Mapping[str, Any]]) -> dict[str, float]:
    """The mean of each name over the tables in which it is a number."""
    columns: dict[str, list[float]] = {}
    for table in tables:
        for name, value in table.items():
            if isinstance(value, int | float) and not isinstance(value, bool):
                columns.setdefault(name, []).append(value)
    return {name: _mean(values) for name, values in columns.items()}
