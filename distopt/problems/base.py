"""The interface between a problem and the runner, the report and the exporters."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, Generic, NamedTuple, TypeVar

from distopt.core.errors import InputError
from distopt.core.evaluation import Evaluation, Plan, Sense, Solution, objective_names, scalars
from distopt.core.layout import Layout
from distopt.core.metrics import Metric
from distopt.core.replication import Confirmation, on_seed
from distopt.core.settings import Settings
from distopt.core.simulation import Simulate, Simulation
from distopt.formats.text import read_solution_file
from distopt.search.base import Search

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SettingsT = TypeVar("SettingsT", bound=Settings)


class Picture(NamedTuple):
    """One drawing of a plan, for the report."""

    title: str
    caption: str
    figure: "Figure"


class Scored(NamedTuple):
    """A solution that the log has a score for, at a sweep point."""

    point: int
    solution: Solution
    feasible: bool
    metrics: dict[str, Any]


@dataclass(frozen=True)
class Ending:
    """What a problem has at hand when its job ends.

    `folder` is empty. What is written there then moves into the run folder, each file atomically.

    `extras` yields each island's `extra` from every finished run on this problem. `bound` is the
    tightest that a search proved. After an interruption there is no `simulate`, and `conclude` must
    be done within a second or two.

    `front` is the Pareto front of all runs on this problem, by its first objective.
    `confirmation` holds the scores on the problem's `fresh_seeds`. `scored` reads the job's log.
    """

    folder: Path
    simulate: Simulate | None
    extras: Callable[[], Iterator[Any]]
    bound: float | None = None
    front: Sequence[Plan] = ()
    confirmation: Confirmation | None = None
    scored: Callable[[], Iterable[Scored]] = tuple


class Problem(ABC, Generic[SettingsT]):
    """One instance of a kind of problem.

    The constructor reads and checks every input, raises `InputError`, and starts nothing. The
    object is then sent to workers that may share no disk with the driver, so nothing that a search
    calls may open a path.
    """

    settings_type: ClassVar[type[Settings]]
    searches: ClassVar[Mapping[str, type[Search[Any, Any]]]]
    """The algorithms by name; `auto` is always among them."""

    metric_labels: Mapping[str, Metric] = MappingProxyType({})
    """How reports show the metrics and the `objective`. Others are named after their keys."""

    sense: Sense = "min"
    simulation: Simulation | None = None
    """Scores the candidates of proposing searches. Its requests are solutions."""

    present: Solution | None = None
    """The plan in use today, if the job gives one. The result shows the gain over it."""

    objectives: tuple[str, ...] = ()
    """The names of the objectives, if an evaluation has several."""

    target: float | None = None
    """A proposing search ends at the first feasible plan that is at least this good."""

    fresh_seeds: Sequence[int] = ()
    """Seeds that no search meets. The winner and the present plan are confirmed on them."""

    further_inputs: tuple[Path, ...] = ()
    """Files that the constructor read though no key names them. They too must not change."""

    def __init__(self, settings: SettingsT) -> None:
        self.settings = settings

    @classmethod
    def variant(cls, table: Mapping[str, Any]) -> "type[Problem[Any]]":
        """The class for a job's `[problem]`, where a key picks another model with its searches."""
        return cls

    @property
    def space(self) -> Any:
        """The search space: the instance in the form that this problem's searches need."""
        return self

    @staticmethod
    def write_example(folder: Path) -> None:
        """Write a ready `job.toml` and its inputs into an existing folder."""
        raise InputError("this kind of problem has no example")

    @staticmethod
    def other_models(folder: Path) -> list[dict[str, Any]]:
        """Keys of `[problem]` that turn the example in a folder into jobs with other kernels."""
        return []

    def check_algorithm(self, name: str) -> None:
        """Raise `InputError` if one of the `searches` cannot serve this instance."""

    @abstractmethod
    def overview(self) -> str:
        """The instance in a few words, such as "22 stops in 2 towns"."""

    def prepare(self, simulate: Simulate) -> None:
        """Take the measurements that the problem needs before any plan can be scored."""

    @abstractmethod
    def read_solution(self, data: Any) -> Solution:
        """A solution in its canonical form, from a user's JSON data.

        Raises `InputError` for data of the wrong shape or an unknown id. A plan that only breaks
        rules is returned: `evaluate` lists its violations.
        """

    def read_solution_file(self, path: Path) -> Solution:
        """The solution in a JSON file, or the best of a result.json. Errors name the file."""
        data = read_solution_file(path)
        try:
            return self.read_solution(data)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @abstractmethod
    def evaluate(self, solution: Solution) -> Evaluation:
        """The exact score of a plan, computed in this process."""

    def lower_bound(self, solution: Solution) -> float:
        """A quick, proven lower bound on a plan's objective, to spare its simulation."""
        return -math.inf

    def on_seed(self, solution: Solution, seed: int) -> Any:
        """The request that has the simulation score a plan on one seed alone."""
        return on_seed(solution, seed)

    def front(self, best: Plan, found: Sequence[Plan], extras: Iterator[Any]) -> Sequence[Plan]:
        """The Pareto front to report. The runner has `found` that of the simulated plans."""
        return found

    def front_figures(self, evaluation: Evaluation) -> dict[str, Any]:
        """A plan's columns in front.csv, among which are the `objectives`."""
        names = objective_names(self.objectives, len(evaluation.objectives))
        objectives = dict(zip(names, evaluation.objectives, strict=True))
        return objectives | scalars(evaluation.metrics) | objectives

    def conclude(self, best: Plan, ending: Ending) -> dict[str, Any]:
        """Write the problem's own files into the run folder; return more metrics for the best plan.

        A `bound` among the metrics is reported with its `gap`, unless a search proved a better.
        """
        return {}

    @abstractmethod
    def describe(self, plan: Plan) -> list[str]:
        """The plan in a few plain lines, for the closing summary and the top of the report."""

    def pictures(self, plan: Plan, folder: Path) -> list[Picture]:
        """Drawings of a plan. The files of `conclude` are in `folder` once the job has ended."""
        return []

    def layout(self, plan: Plan) -> Layout:
        """The plan as places and timed courses, for the exporters. It simulates nothing."""
        raise InputError("plans of this kind of problem cannot be exported")


AnyProblem = Problem[Any]
