"""A job, checked: its problem, searches and budget."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field

from distopt.core.errors import InputError, suggestion
from distopt.core.settings import Budget, Settings
from distopt.core.validation import validate
from distopt.job.factors import is_algorithm
from distopt.job.sweep import Sweep
from distopt.problems.base import AnyProblem
from distopt.problems.registry import problem_type
from distopt.search.base import Search, SearchSettings
from distopt.search.proposing import ProposingSearch

Document = dict[str, Any]
"""A job as TOML data."""


class Limits(Settings):
    """The table `[runtime]`. None of it changes a result."""

    cache_megabytes: float = Field(1024, ge=1)
    simulation_timeout_seconds: float = Field(3600, gt=0)


class Outline(Settings):
    """The top level of a job. The tables that depend on the kind of problem are checked later."""

    seed: int = Field(1, ge=0)
    runs: int = Field(1, ge=1, le=1_000_000)
    directory: str = "."
    problem: dict[str, Any]
    search: list[dict[str, Any]] = Field(default_factory=list)
    budget: Budget = Field(default_factory=Budget)
    runtime: Limits = Field(default_factory=Limits)
    sweep: Sweep | None = None


class SearchSpec(NamedTuple):
    """One `[[search]]`."""

    name: str
    type: type[Search[Any, Any]]
    settings: SearchSettings


@dataclass(frozen=True)
class Job:
    """A valid job with its defaults filled in. `source` names it in messages."""

    source: str
    directory: Path
    seed: int
    runs: int
    kind: str
    problem: Settings
    searches: tuple[SearchSpec, ...]
    budget: Budget
    runtime: Limits
    sweep: Sweep | None

    @property
    def problem_key(self) -> str:
        """Equal for jobs that have the same problem."""
        return self.kind + self.problem.model_dump_json()

    def load_problem(self) -> AnyProblem:
        """Read and check the inputs. Raises `InputError`."""
        problem = problem_type(self.kind).variant(dict(self.problem))(self.problem)
        for index, search in enumerate(self.searches):
            if issubclass(search.type, ProposingSearch):
                try:
                    search.type.check(problem.space)
                except InputError as error:
                    raise InputError(f"search[{index}].algorithm: {error}") from None
        return problem

    def document(self) -> Document:
        """The job with every default spelled out. Parsing it gives this job again."""
        document: Document = {
            "seed": self.seed,
            "runs": self.runs,
            "directory": str(self.directory),
            "problem": {"kind": self.kind} | _dump(self.problem),
            "search": [self._search_table(search) for search in self.searches],
            "budget": _dump(self.budget),
            "runtime": _dump(self.runtime),
        }
        return document | ({"sweep": _dump(self.sweep)} if self.sweep else {})

    def _search_table(self, search: SearchSpec) -> Document:
        if self.sweep and any(map(is_algorithm, self.sweep.factors)):
            # One algorithm's defaults would be unknown keys to the next.
            return search.settings.model_dump(mode="json", exclude_unset=True, exclude_none=True)
        table = _dump(search.settings) | {"name": search.name}
        counted = search.settings.evaluations or self.budget.evaluations
        if counted and hasattr(search.settings, "width"):
            table.setdefault("width", search.type.width_for(counted))
        return table


def parse_job(
    document: Mapping[str, Any], directory: Path, source: str, is_point: bool = False
) -> Job:
    """Check a job whose relative paths start at `directory`. Raises `InputError`.

    A job that `is_point` of a sweep has no clock of its own.
    """
    outline = validate(Outline, document)
    directory = (directory / outline.directory).resolve()
    table = dict(outline.problem)
    kind = table.pop("kind", None)
    problem = kind_of(kind).variant(table)
    searches = tuple(
        _parse_search(problem, search, f"search[{index}]", directory)
        for index, search in enumerate(outline.search or [{}])
    )
    names = [search.name for search in searches]
    for index, name in enumerate(names):
        if name in names[:index]:
            raise InputError(f"search[{index}].name: two searches are called {name!r}; name each")
    repeats = outline.runs * (outline.sweep.size if outline.sweep else 1)
    budget = outline.budget
    # In a sweep of algorithms, each point takes its own algorithm's budget.
    if not (outline.sweep and any(map(is_algorithm, outline.sweep.factors))):
        budget, searches = _with_default_budget(budget, searches, None if is_point else repeats)
    return Job(
        source=source,
        directory=directory,
        seed=outline.seed,
        runs=outline.runs,
        kind=kind,
        problem=validate(problem.settings_type, table, "problem", directory),
        searches=searches,
        budget=budget,
        runtime=outline.runtime,
        sweep=outline.sweep,
    )


def kind_of(kind: object) -> type[AnyProblem]:
    try:
        return problem_type(kind)
    except InputError as error:
        raise InputError(f"problem.kind: {'is required' if kind is None else error}") from None


def _parse_search(
    problem: type[AnyProblem], table: Mapping[str, Any], key: str, directory: Path
) -> SearchSpec:
    algorithm = table.get("algorithm", "auto")
    if not isinstance(algorithm, str) or algorithm not in problem.searches:
        raise InputError(
            f"{key}.algorithm: this problem has {', '.join(problem.searches)}, "
            f"but no {algorithm!r}{suggestion(str(algorithm), problem.searches)}"
        )
    search = problem.searches[algorithm]
    settings = validate(search.settings_type, table, key, directory)
    return SearchSpec(settings.name or algorithm, search, settings)


def _with_default_budget(
    budget: Budget, searches: tuple[SearchSpec, ...], repeats: int | None
) -> tuple[Budget, tuple[SearchSpec, ...]]:
    """Without a budget, each search gets its algorithm's own, and never another's.

    If they all have the same, it is the job's, whose clock covers all the `repeats` of a search.
    """
    defaults = [
        None
        if search.settings.evaluations or search.settings.seconds
        else search.type.default_budget
        for search in searches
    ]
    if budget.evaluations or budget.seconds:
        return budget, searches
    if repeats and (shared := defaults[0]) and all(each == shared for each in defaults):
        seconds = shared.seconds and repeats * shared.seconds
        return Budget(evaluations=shared.evaluations, seconds=seconds), searches
    return budget, tuple(
        search._replace(settings=search.settings.model_copy(update=dict(own))) if own else search
        for search, own in zip(searches, defaults, strict=True)
    )


def _dump(settings: Settings) -> Document:
    return settings.model_dump(mode="json", exclude_none=True, by_alias=True)
