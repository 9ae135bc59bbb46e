"""Taguchi's conclusion: the best levels, the job that uses them, and its confirmation."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from distopt.core.errors import InputError
from distopt.job.runs import point_at
from distopt.job.schema import Job
from distopt.reporting.analysis.effects import Effect
from distopt.reporting.analysis.statistics import summarise
from distopt.reporting.analysis.study import Study
from distopt.store.folder import RunFolder

TUNED_JOB = "tuned.toml"
CONFIRMATION_FOLDER = "confirmation"


class Confirmation(NamedTuple):
    """The runs at the best levels on fresh seeds. `best` and `mean` cover the feasible ones."""

    runs: int
    feasible: int
    best: float
    mean: float


class Tuning(NamedTuple):
    """The best `levels` for one search, and their response if the factors' effects add up."""

    search: str
    levels: dict[str, Any]
    predicted: float
    confirmation: Confirmation | None = None


def tunings(study: Study, effects: Sequence[Effect]) -> list[Tuning]:
    """One for each search that a Taguchi sweep varies, the most promising first.

    All searches share one job, so the first decides on the factors that are not a search's own.
    """
    if study.sweep is None or study.sweep.design != "taguchi" or not effects:
        return []
    by_search: dict[str, list[Effect]] = {}
    for effect in effects:
        by_search.setdefault(effect.search, []).append(effect)
    ordered = sorted(by_search.values(), key=lambda own: study.sign * _predicted(own, {}))
    shared = {each.factor: each.best for each in ordered[0] if not each.factor.startswith("search")}
    confirmations, levels = _confirmations(study), study.sweep.levels
    return [
        Tuning(
            own[0].search,
            {each.factor: levels[each.factor][shared.get(each.factor, each.best)] for each in own},
            _predicted(own, shared),
            confirmations.get(own[0].search),
        )
        for own in ordered
    ]


def _predicted(effects: Sequence[Effect], imposed: dict[str, int]) -> float:
    return effects[0].grand_mean + sum(
        each.responses[imposed.get(each.factor, each.best)] - each.grand_mean for each in effects
    )


def _confirmations(study: Study) -> dict[str, Confirmation]:
    folder = RunFolder(study.folder.path / CONFIRMATION_FOLDER)
    if not folder.result.is_file() or folder.read_result()["status"] != "finished":
        return {}
    rows = summarise(Study(folder).runs, study.sign).to_dict("records")
    return {
        study.table_name(row["search"]): Confirmation(*map(row.get, Confirmation._fields))
        for row in rows
    }


def tuned_job(job: Job, study: Study, tunings: Sequence[Tuning]) -> Job:
    """The job without its sweep, each search at its best levels. Raises `InputError`."""
    varied = {tuning.search: _job_at(job, tuning.levels) for tuning in tunings}
    leading = varied[tunings[0].search]
    searches = tuple(
        varied.get(name, leading).searches[place] for place, name in enumerate(study.search_names)
    )
    tuned = replace(leading, searches=searches)
    # Where the clock shaped the sweep's runs, the tuned job gets the time of one point.
    clock_counted = study.result["seconds"] >= (job.budget.seconds or 0) / 2
    return _with_time_scaled(tuned, 1 / len(study.points)) if clock_counted else tuned


def confirmation_job(tuned: Job, study: Study) -> Job | None:
    """The tuned job on seeds that the sweep did not use, unless the job wants no confirmation."""
    wanted = study.sweep.confirmation_runs if study.sweep else 0
    if wanted == 0:
        return None
    seed = 1 + max(point.get("seed", study.job["seed"]) for point in study.points)
    runs = wanted or tuned.runs
    return _with_time_scaled(replace(tuned, seed=seed, runs=runs), runs / tuned.runs)


def _job_at(job: Job, levels: dict[str, Any]) -> Job:
    point = point_at(job, 0, levels)
    if point.error:
        raise InputError(f"the best levels do not go together: {point.error}")
    return point.job


def _with_time_scaled(job: Job, factor: float) -> Job:
    seconds = job.budget.seconds and job.budget.seconds * factor
    return replace(job, budget=job.budget.model_copy(update={"seconds": seconds}))
