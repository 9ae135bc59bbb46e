"""The score of a solution, over its seeds and within the rules of fair play."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from distopt.core.errors import RunError
from distopt.core.evaluation import Bound, Evaluation, Solution
from distopt.core.replication import ONE_SEED, ReplicatedSimulation, interval, mean_of
from distopt.core.simulation import Simulation, digest
from distopt.problems.sumo.instance import Model
from distopt.problems.sumo.measuring import DelayLimit, Measured, measure
from distopt.problems.sumo.metrics import METRICS
from distopt.problems.sumo.settings import SumoSettings

MODEL_VERSION = 1
"""Raise it when the same inputs get another score, so that old cache entries no longer answer."""

# A plan's delay differs by about a tenth from seed to seed in congestion, and less without it. So
# one that is a quarter above the cutoff on its first seed will hardly be below it in the mean. The
# margin shrinks with the root of the number of seeds, as the error of their mean does.
RACING_MARGIN = 0.25
GRIDLOCK = "the traffic is gridlocked, and the scenario has no end"


def look_at(solution: Solution, seed: int, sources: Sequence[str]) -> dict[str, Any]:
    """A request to a `Survey`."""
    return {"solution": solution, "seed": seed, "sources": [*sources]}


class Survey(Simulation):
    """One simulation that is not scored but looked at: for its flows, streets or counts."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self.fingerprint = digest("sumo survey", MODEL_VERSION, model.fingerprint)

    def run(self, request: Any, cutoff: float = math.inf) -> Evaluation:
        measured = measure(self._model, request["solution"], request["seed"], request["sources"])
        assert isinstance(measured, Measured), "only a limit ends in a bound"
        return Evaluation(0.0, metrics=measured.metrics, details=measured.details)


class SumoSimulation(ReplicatedSimulation):
    """Scores solutions on the job's seeds.

    A plan is infeasible if a metric passes its entry in `limits`. With `most_vehicles` known, a
    simulation for `delay` stops once it is sure to score above its cutoff.
    """

    def __init__(
        self,
        model: Model,
        settings: SumoSettings,
        limits: Mapping[str, int],
        most_vehicles: float = math.inf,
    ) -> None:
        self._model, self._limits = model, dict(limits)
        self._objectives = settings.objective
        self._most_vehicles = most_vehicles if settings.objective == ("delay",) else math.inf
        self.seeds = range(settings.sumo_seed, settings.sumo_seed + settings.replications)
        self._races = len(self._objectives) == 1 and settings.sense == "min"
        sources = {METRICS[name].source for name in settings.wanted}
        self.sources = sorted(sources | ({"counts"} if model.counts else set()))
        facts = [self._objectives, self.sources, self._limits, [*self.seeds]]
        self.fingerprint = digest("sumo", MODEL_VERSION, model.fingerprint, facts)

    @property
    def stops_early(self) -> bool:
        return self._most_vehicles < math.inf or (self._races and len(self.seeds) > 1)

    def run(self, request: Any, cutoff: float = math.inf) -> Evaluation | Bound:
        """Racing: a plan gets its next seed only while it may still come in under the cutoff."""
        if len(self.seeds) == 1 or ONE_SEED in request:
            return super().run(request, cutoff)
        cutoff = cutoff if self._races else math.inf
        scores: list[Evaluation] = []
        for number, seed in enumerate(self.seeds, start=1):
            hopeless = cutoff + RACING_MARGIN * abs(cutoff) / math.sqrt(number)
            room = hopeless * number - sum(each.objective for each in scores)
            outcome = self.run_once(request, seed, room)
            if isinstance(outcome, Bound) or (outcome.objective > room and seed != self.seeds[-1]):
                return Bound(math.nextafter(cutoff, math.inf))
            scores.append(outcome)
        return _with_intervals(scores)

    def run_once(self, solution: Solution, seed: int, cutoff: float) -> Evaluation | Bound:
        limit = DelayLimit(
            cutoff if self._most_vehicles < math.inf else math.inf, self._most_vehicles
        )
        measured = measure(self._model, solution, seed, self.sources, limit)
        if isinstance(measured, Bound):
            return measured
        metrics, sense = measured.metrics, METRICS[self._objectives[0]].sense
        if missing := [name for name in self._objectives if name not in metrics]:
            raise RunError(f"{missing[0]} is a mean over nobody in this simulation")
        excess = {name: metrics.get(name, 0) - most for name, most in self._limits.items()}
        violations = [
            f"{name} is {metrics[name]}, and the limit is {most}"
            for name, most in self._limits.items()
            if excess[name] > 0
        ]
        return Evaluation(
            [metrics[n] if METRICS[n].sense == sense else -metrics[n] for n in self._objectives],
            feasible=not measured.gridlocked,
            metrics=metrics,
            violations=violations + [GRIDLOCK] * measured.gridlocked,
            constraints=excess,
        )


def _with_intervals(scores: Sequence[Evaluation]) -> Evaluation:
    """The mean, with `delay_low` and `delay_high` and so on among its metrics."""
    mean = mean_of(scores)
    ends: dict[str, float | None] = {}
    for name in mean.metrics.keys() & METRICS.keys():
        _, low, high = interval([each.metrics[name] for each in scores if name in each.metrics])
        ends |= {f"{name}_low": low, f"{name}_high": high}
    return replace(mean, metrics=mean.metrics | dict(sorted(ends.items())))
