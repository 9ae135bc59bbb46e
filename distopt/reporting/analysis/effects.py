"""Main effects: the mean response at each level of each factor."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from distopt.core.arrays import Floats
from distopt.core.evaluation import canonical_json
from distopt.job.factors import Range
from distopt.job.schema import kind_of
from distopt.job.sweep import Sweep
from distopt.reporting.analysis.rank_tests import ranks
from distopt.reporting.analysis.study import Study

RANGE_BINS = 4


class Effect(NamedTuple):
    """One factor's effect on one search, with an entry for each level.

    A range is cut into bins, which stand for its levels. `best` is the place of the best level,
    and `share` is the part of the responses' variance that this factor explains alone.
    """

    search: str
    factor: str
    levels: list[str]
    points: list[int]
    responses: list[float]
    signal_to_noise: list[float]
    grand_mean: float
    best: int
    share: float


def main_effects(study: Study, statistics: pd.DataFrame) -> list[Effect]:
    if study.sweep is None:
        return []
    tables = {name: study.table_name(name) for name in statistics["search"].unique()}
    scored = statistics[statistics["runs"] > 0]
    placings = {key: _placing(study, study.sweep, key) for key in study.keys}
    effects = []
    for table, search in zip(study.job["search"], study.search_names, strict=True):
        rows = scored[scored["search"].map(tables) == search]
        if rows["feasible"].any():
            effects += [
                _effect(study, search, key, *placings[key], rows)
                for key in study.keys
                if _reaches(study, key, search, table)
            ]
    return effects


def response_name(study: Study) -> str:
    """The column of the statistics that judges a point."""
    return (study.sweep and study.sweep.response) or "mean"


def _effect(
    study: Study, search: str, key: str, levels: list[str], places: list[int], rows: pd.DataFrame
) -> Effect:
    place = np.array(places)[rows["point"].to_numpy()]
    counts = np.bincount(place, minlength=len(levels))

    def by_level(values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.bincount(place, values, len(levels)) / counts

    responses = _or_worst(rows[response_name(study)], study.sign)
    means, grand_mean = by_level(responses), float(responses.mean())
    # Where several levels reach the same best, the mean of the runs still tells them apart.
    orders = [
        ranks(np.nan_to_num(study.sign * each, nan=math.inf).tolist())
        for each in (means, by_level(_or_worst(rows["mean"], study.sign)))
    ]
    explained = float(np.nansum(counts * (means - grand_mean) ** 2))
    varies = len(set(ranks(responses.tolist()))) > 1
    return Effect(
        search=search,
        factor=key,
        levels=levels,
        points=counts.tolist(),
        responses=means.tolist(),
        signal_to_noise=by_level(rows["signal_to_noise"].to_numpy(float)).tolist(),
        grand_mean=grand_mean,
        best=int(np.lexsort(orders[::-1])[0]),
        share=explained / float(((responses - grand_mean) ** 2).sum()) if varies else 0.0,
    )


def _or_worst(responses: pd.Series, sign: int) -> Floats:
    """A point without a feasible plan counts as the worst one, or its levels would look good."""
    return np.asarray(responses.fillna(sign * (sign * responses).max()), float)


def _placing(study: Study, sweep: Sweep, key: str) -> tuple[list[str], list[int]]:
    """The names of a factor's levels, and the place of each point's level among them."""
    factor, values = sweep.factors[key], [point[key] for point in study.points]
    if isinstance(factor, Range):
        return _binned(values)
    places = {canonical_json(level): place for place, level in enumerate(factor)}
    names = [study.level_text(key, level) for level in factor]
    return names, [places[canonical_json(value)] for value in values]


def _binned(values: Sequence[float]) -> tuple[list[str], list[int]]:
    """Bins that hold about equally many points."""
    cuts = np.unique(np.quantile(values, np.arange(1, RANGE_BINS) / RANGE_BINS))
    places = np.unique(np.searchsorted(cuts, values), return_inverse=True)[1]
    bins = [np.asarray(values)[places == place] for place in range(places.max() + 1)]
    ends = [dict.fromkeys(f"{end:.4g}" for end in (each.min(), each.max())) for each in bins]
    return [" to ".join(each) for each in ends], places.tolist()


def _reaches(study: Study, key: str, search: str, table: dict[str, Any]) -> bool:
    """Whether a factor changes the runs of this search."""
    steps = key.split(".")
    if steps[0] != "search" or len(study.search_names) == 1 or study.sweeps_algorithm:
        return True
    if len(steps) > 2 and steps[1] in study.search_names:
        return steps[1] == search
    algorithm = kind_of(study.result["problem"]).searches[table["algorithm"]]
    return steps[1] in algorithm.settings_type.model_fields
