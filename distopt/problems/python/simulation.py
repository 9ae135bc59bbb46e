"""A user's `evaluate`, as the pool and the cache see it."""

import copy
import json
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np

from distopt.core.errors import RunError
from distopt.core.evaluation import Evaluation, Sense, Solution, costs
from distopt.core.origin import ORIGIN, Origin
from distopt.core.replication import ReplicatedSimulation
from distopt.core.simulation import digest
from distopt.problems.python.errors import blaming_the_user
from distopt.problems.python.loading import UserCode
from distopt.problems.python.shipping.reading import Reads
from distopt.problems.python.shipping.workspace import Workspace
from distopt.simulation.sumo import sumo_version

MODEL_VERSION = 2
"""Raise it when the same code would get another score, so that old cache entries do not answer."""

UNSCORED = "unscored"
"""In `details`, it marks metrics without an objective, which a search may find in the cache."""

RETURNS = "a number, a tuple of numbers, a dictionary with an objective, or an Evaluation"


def draw_seeds(seed: int, count: int, fresh: bool = False) -> list[int]:
    """The search's seeds are even and fresh ones odd, so they never meet. All fit 31 bits."""
    drawn = np.random.SeedSequence([seed, fresh]).generate_state(count)
    return [int(each) >> 2 << 1 | fresh for each in drawn]


class UserSimulation(ReplicatedSimulation):
    """The user's code, unpacked in each process that calls it.

    `facts` are whatever else its scores depend on. `names` is the order of a solution's keys. With
    `measuring`, a dictionary of metrics needs no objective.
    """

    family: str

    def __init__(
        self,
        code: UserCode,
        seeds: Sequence[int],
        names: Sequence[str] = (),
        facts: Sequence[Any] = (),
        sense: Sense = "min",
        measuring: bool = False,
    ) -> None:
        self.seeds = seeds
        self._code = code
        self._names = list(names)
        self._sense = sense
        self._measuring = measuring
        # The same code reads other files in another folder.
        place = [code.packed.folder, *code.packed.homes]
        self.family = digest(MODEL_VERSION, sumo_version(), code.packed.digest, place, *facts)
        self.fingerprint = self.fingerprint_for(names)

    def fingerprint_for(self, names: Sequence[str]) -> str:
        """A key sorts a solution's names, but `list(x.values())` depends on their order."""
        seeds = list(self.seeds) if self._code.takes_seed else len(self.seeds)
        return digest(self.family, seeds, list(names))

    def __getstate__(self) -> dict[str, Any]:
        unpacked = ("_workspace", "_user", "_reads")
        return {name: value for name, value in vars(self).items() if name not in unpacked}

    @cached_property
    def _workspace(self) -> Workspace:
        return Workspace(self._code.packed)

    @cached_property
    def _user(self) -> Any:
        with blaming_the_user(), self._reads.listening():
            return self._workspace.unpack()

    @cached_property
    def _reads(self) -> Reads:
        packed = self._code.packed
        return Reads(packed.texts, [packed.folder], packed.files)

    def has(self, method: str) -> bool:
        return hasattr(self._user, method)

    def call(self, method: str, *arguments: Any, **keywords: Any) -> Any:
        """Raises `UserCodeError`."""
        function = getattr(self._user, method)
        if method == "evaluate":
            self._reads.look_for_named_files(self._code.packed.probes)
        with self._workspace.entered(), self._reads.listening(), blaming_the_user():
            return function(*arguments, **keywords)

    def copy_of(self, solution: Solution) -> Solution:
        """For the user to keep or change."""
        if self._names:
            solution = {name: solution[name] for name in self._names}
        return copy.deepcopy(solution)

    def run(self, request: Any, cutoff: float = math.inf) -> Evaluation:
        score = super().run(request)
        assert isinstance(score, Evaluation), "only a cutoff ends in a bound"
        # What a copy holds is part of the key, and no other process could find the copy.
        files = {
            x: state for x, state in self._reads.states.items() if not self._workspace.is_copy(x)
        }
        origin = Origin(family=self.family, moment=time.time(), files=files)
        if math.isnan(score.objective):
            score = replace(score, objective=math.inf, details={UNSCORED: True})
        return replace(score, details=score.details | {ORIGIN: origin})

    def run_once(self, solution: Solution, seed: int, cutoff: float) -> Evaluation:
        keywords = {"seed": seed} if self._code.takes_seed else {}
        returned = self.call("evaluate", self.copy_of(solution), **keywords)
        if self._measuring and isinstance(returned, Mapping) and "objective" not in returned:
            return Evaluation(math.nan, metrics=plain(dict(returned)))
        score = _as_evaluation(returned)
        if score is None:
            raise RunError(f"{self._what} must return {RETURNS}, not {returned!r:.60}")
        # Minus infinity would beat every real score, and is a logarithm of 0 far more often.
        if not all(cost > -math.inf for cost in costs(score, self._sense)):
            raise RunError(f"{self._what} returned {score.objectives or score.objective}")
        return score

    @property
    def _what(self) -> str:
        return "evaluate" if self._code.name.startswith("a ") else self._code.name


def _as_evaluation(returned: Any) -> Evaluation | None:
    if isinstance(returned, Mapping) and "objective" in returned:
        metrics = dict(returned)
        parts = {key: metrics.pop(key) for key in ("constraints", "feasible") if key in metrics}
        if (objective := _numbers(metrics.pop("objective"))) is None:
            return None
        returned = Evaluation(objective, metrics=metrics, **parts)
    if not isinstance(returned, Evaluation):
        return None if (objective := _numbers(returned)) is None else Evaluation(objective)
    if (objective := _numbers(returned.objectives or returned.objective)) is None:
        return None
    metrics, violations, details = plain([returned.metrics, returned.violations, returned.details])
    feasible = bool(returned.feasible)
    return Evaluation(objective, feasible, metrics, violations, details, (), returned.constraints)


def _numbers(value: Any) -> float | list[float] | None:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        numbers = [*map(_numbers, value)]
        floats = [each for each in numbers if isinstance(each, float)]
        return floats if floats and len(floats) == len(numbers) else None
    return float(value) if isinstance(value, Real | Decimal) else None


def plain(data: Any) -> Any:
    """JSON data, as it will come back from the log. NumPy's numbers and arrays are converted."""

    def convert(value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic):
            return value.tolist()
        raise RunError(f"solutions and metrics must be JSON data, not a {type(value).__name__}")

    return json.loads(json.dumps(data, default=convert))
