"""The runs that a job makes: sweep points, times seeds, times searches."""

import re
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from distopt.core.errors import InputError
from distopt.core.validation import validate
from distopt.job.factors import is_algorithm
from distopt.job.overrides import apply_overrides
from distopt.job.schema import Job, Outline, SearchSpec, parse_job

MOST_RUNS = 1_000_000
MOST_POINTS_TRIED = 100
POINTS_HELD = 256
"""Runs end nearly in the order of their numbers, so few points are parsed twice."""
UNKNOWN_KEY = re.compile("unknown key|no search of this job has that key")


class Point(NamedTuple):
    """One point of a sweep, or a whole job without one. With an `error`, `job` is the base."""

    number: int
    factors: dict[str, Any]
    job: Job
    error: str | None = None


class RunSpec(NamedTuple):
    """One run. `number` counts through the whole job, and `run` within its search and point."""

    number: int
    point: Point
    search: SearchSpec
    run: int

    @property
    def seed(self) -> int:
        return run_seed(self.point.job.seed, self.run)

    @property
    def evaluations(self) -> int | None:
        return self.search.settings.evaluations or self.point.job.budget.evaluations

    def width(self, idle_workers: int) -> int:
        if not hasattr(self.search.settings, "width"):
            return 1
        width: int | None = self.search.settings.width
        if self.evaluations:
            return min(width or self.search.type.width_for(self.evaluations), self.evaluations)
        return width or max(1, idle_workers)


@lru_cache(maxsize=1024)
def run_seed(job_seed: int, run: int) -> int:
    """Run k has one seed in every search and point, so that comparisons are paired."""
    return int(np.random.SeedSequence([job_seed, run]).generate_state(1)[0] >> 1)


def parse_swept_job(document: Mapping[str, Any], directory: Path, source: str) -> Job:
    """As `parse_job`, but a key that the problem needs may be given by the sweep alone."""
    try:
        return parse_job(document, directory, source)
    except InputError as error:
        fault = error
    outline = validate(Outline, document)
    for number, factors in enumerate(outline.sweep.points(outline.seed) if outline.sweep else []):
        own = {key: level for key, level in factors.items() if key.startswith("problem.")}
        if not own or number == MOST_POINTS_TRIED:
            break
        try:
            return parse_job(apply_overrides(document, own), directory, source)
        except InputError as error:
            fault = fault if number else error
    raise fault


def point_factors(job: Job) -> list[dict[str, Any]]:
    return job.sweep.points(job.seed) if job.sweep else [{}]


def points(job: Job) -> Iterator[Point]:
    """Raises `InputError` at the first point for a fault that all points would share."""
    if count_runs(job) > MOST_RUNS:
        raise InputError(
            f"{job.source}: it makes {count_runs(job):,} runs, and the limit is {MOST_RUNS:,}"
        )
    for number, factors in enumerate(point_factors(job)):
        point = point_at(job, number, factors)
        if number == 0 and (fault := _fault_in_keys(point)):
            raise InputError(f"{job.source}: sweep.factors: {fault}")
        yield point


def _fault_in_keys(point: Point) -> str | None:
    if "budget.evaluations" in point.factors and all(
        search.settings.evaluations for search in point.job.searches
    ):
        return "every search has its own budget, so sweep search.evaluations instead"
    # Another algorithm may know the key that this one does not.
    if any(map(is_algorithm, point.factors)):
        return None
    return next(filter(UNKNOWN_KEY.search, (point.error or "").splitlines()), None)


def point_at(job: Job, number: int, factors: dict[str, Any]) -> Point:
    if not factors:
        return Point(number, factors, job)
    document = job.document()
    del document["sweep"]
    try:
        changed = apply_overrides(document, factors)
        varied = parse_job(changed, job.directory, job.source, is_point=True)
    except InputError as error:
        return Point(number, factors, job, str(error))
    return Point(number, factors, varied)


def count_runs(job: Job) -> int:
    return (job.sweep.size if job.sweep else 1) * job.runs * len(job.searches)


def runs(job: Job) -> Iterator[RunSpec]:
    """Searches alternate, so that an unfinished job still has pairs to compare."""
    number = 0
    for point in points(job):
        for run in range(job.runs):
            for search in point.job.searches:
                yield RunSpec(number, point, search, run)
                number += 1


def run_finder(job: Job) -> Callable[[int], RunSpec]:
    """Finds any of `runs` by its number, and holds only the last few points."""
    factors = point_factors(job)

    @lru_cache(maxsize=POINTS_HELD)
    def point(number: int) -> Point:
        return point_at(job, number, factors[number])

    def find(number: int) -> RunSpec:
        place, within = divmod(number, job.runs * len(job.searches))
        run, search = divmod(within, len(job.searches))
        return RunSpec(number, point(place), point(place).job.searches[search], run)

    return find
