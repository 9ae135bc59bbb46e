"""The tree-structured Parzen estimator (Bergstra, Bardenet, Bengio and Kégl), from Optuna."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from distopt.core.evaluation import Candidate, Evaluation, Solution, costs, shortfall
from distopt.core.settings import Budget
from distopt.search.base import Context, WideSettings
from distopt.search.parameters import Parameter, ParameterSpace, require_parameters
from distopt.search.proposing import ProposingSearch

Trial = tuple[list[float], tuple[float, ...], float]
"""A scored plan: its shares, its costs (none if it failed), and how far it is from feasible."""


class ParzenSearch(ProposingSearch[ParameterSpace, WideSettings]):
    """Asks Optuna's sampler for `width` candidates at a time.

    The state is the list of trials. Optuna's study is made from it in each slice, and its sampler
    is seeded anew for each batch, so a run goes on alike wherever it was interrupted.
    """

    settings_type = WideSettings
    default_budget = Budget(evaluations=500)
    default_width = 4
    saved = ("started", "trials", "queue", "open")

    def __init__(self, space: ParameterSpace, settings: WideSettings, context: Context) -> None:
        super().__init__(space, settings, context)
        self.check(space)
        self.trials: list[Trial] = []
        self.queue: list[Solution] = []
        self.open = 0
        self._study: Any = None
        self._in_study = 0

    @classmethod
    def check(cls, space: ParameterSpace) -> None:
        require_parameters(space, "tpe")

    def ask(self, progress: float) -> Candidate | None:
        candidate = self.next_start()
        if not (candidate or self.queue or self.open):
            with _quiet():
                self.queue = self._next_batch()
        if not candidate and self.queue:
            candidate = Candidate(self.queue.pop(0))
        self.open += candidate is not None
        return candidate

    def tell(self, candidate: Candidate, evaluation: Evaluation | None) -> bool:
        self.open -= 1
        point = self.space.point_of(candidate.solution).tolist()
        if evaluation is None:
            self.trials.append((point, (), math.inf))
        else:
            off = shortfall(evaluation.feasible, evaluation.excess)
            self.trials.append((point, costs(evaluation, self.space.sense), off))
        return evaluation is not None

    def _next_batch(self) -> list[Solution]:
        import optuna

        study = self._updated_study()
        study.sampler = optuna.samplers.TPESampler(
            seed=int(self.rng.integers(2**32)), constant_liar=True
        )
        asked = [study.ask(self._distributions) for _ in range(self.context.width)]
        batch = []
        for trial in asked:
            pairs = zip(self.space.parameters.values(), self._distributions, strict=True)
            batch.append(self.space.solution_at([_share(p, trial.params[n]) for p, n in pairs]))
            # The sampler passes over failed trials. The score comes back as a trial of its own.
            study.tell(trial, state=optuna.trial.TrialState.FAIL)
        return batch

    def _updated_study(self) -> Any:
        import optuna

        count = max([1, *(len(scores) for _, scores, _ in self.trials)])
        if self._study is None or len(self._study.directions) != count:
            self._study, self._in_study = optuna.create_study(directions=["minimize"] * count), 0
        for point, scores, off in self.trials[self._in_study :]:
            known = len(scores) == count and all(map(math.isfinite, scores))
            values = map(_value, self.space.parameters.values(), point)
            self._study.add_trial(
                optuna.trial.create_trial(
                    params=dict(zip(self._distributions, values, strict=True)),
                    distributions=self._distributions,
                    values=list(scores) if known else [math.inf] * count,
                    constraints={"shortfall": off if known else math.inf},
                )
            )
        self._in_study = len(self.trials)
        return self._study

    @cached_property
    def _distributions(self) -> dict[str, Any]:
        from optuna import distributions

        def of(parameter: Parameter) -> Any:
            if not parameter.ordered:
                return distributions.CategoricalDistribution(range(parameter.count))
            if _is_counted(parameter):
                return distributions.IntDistribution(0, parameter.count - 1)
            return distributions.FloatDistribution(0, 1)

        return {name: of(parameter) for name, parameter in self.space.parameters.items()}


def _is_counted(parameter: Parameter) -> bool:
    return parameter.count > 0 and not parameter.log


def _value(parameter: Parameter, share: float) -> float:
    counted = _is_counted(parameter)
    return min(int(share * parameter.count), parameter.count - 1) if counted else share


def _share(parameter: Parameter, value: float) -> float:
    return (value + 0.5) / parameter.count if _is_counted(parameter) else value


@contextmanager
def _quiet() -> Iterator[None]:
    import optuna

    verbosity = optuna.logging.get_verbosity()
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    finally:
        optuna.logging.set_verbosity(verbosity)
