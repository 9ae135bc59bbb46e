"""Who is compared with whom: the searches at a point, or the settings of a single search."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import NamedTuple

from distopt.job.factors import is_algorithm
from distopt.reporting.analysis.comparisons import (
    Comparison,
    Losses,
    Ranking,
    compare_all,
    rank_all,
)
from distopt.reporting.analysis.rank_tests import FEWEST_PAIRS
from distopt.reporting.analysis.study import Study

MOST_PAIRED = 8
"""With more contenders there are so many pairs that Holm's correction leaves a test no power."""

LONGEST_LABEL = 40


class Contender(NamedTuple):
    """A search at a point. Across problems it has no point."""

    label: str
    search: str
    point: int | None
    losses: Losses


@dataclass(frozen=True)
class Contest:
    """Contenders on the same problem and seeds. `title` has the levels that they share.

    `unit` is what their losses are paired by.
    """

    title: str
    contenders: list[Contender]
    unit: str = "paired run"

    @cached_property
    def comparisons(self) -> list[Comparison]:
        return compare_all(self._losses, self.unit) if len(self.contenders) <= MOST_PAIRED else []

    @cached_property
    def ranking(self) -> Ranking:
        return rank_all(self._losses, self.unit)

    @property
    def _losses(self) -> dict[str, Losses]:
        return {contender.label: contender.losses for contender in self.contenders}


def contests(study: Study) -> list[Contest]:
    """Every search at every point belongs to exactly one."""
    own = _keys_of_contenders(study)
    shared = [key for key in study.keys if key not in own]
    members: dict[str, list[tuple[int, str]]] = defaultdict(list)
    losses = _losses(study)
    for point, search in losses:
        # Random points may coincide, and each still has a contest of its own.
        name = study.label(study.points[point], shared) if own else str(point)
        members[name].append((point, search))
    return [
        Contest(
            study.label(study.points[group[0][0]], shared),
            [
                Contender(label, search, point, losses[point, search])
                for label, (point, search) in zip(_labels(study, group, own), group, strict=True)
            ],
        )
        for group in members.values()
    ]


def across_problems(study: Study, contests: Sequence[Contest]) -> Contest | None:
    """One contest in which each of a sweep's problems counts once, by its runs' mean."""
    keys = [key for key in study.keys if _poses_problem(key)]
    pooled: dict[str, dict[Hashable, list[float]]] = defaultdict(lambda: defaultdict(list))
    searches = {}
    for contender in (each for contest in contests for each in contest.contenders):
        if contender.losses and contender.point is not None:
            problem = study.label(study.points[contender.point], keys)
            pooled[contender.label][problem] += contender.losses.values()
            searches[contender.label] = contender.search
    if not 1 < len(pooled) <= MOST_PAIRED or min(map(len, pooled.values())) < FEWEST_PAIRS:
        return None
    contenders = [
        Contender(label, searches[label], None, {key: fmean(each) for key, each in by.items()})
        for label, by in pooled.items()
    ]
    return Contest("all problems", contenders, "problem")


def _poses_problem(key: str) -> bool:
    return key.startswith("problem.") or key == "seed"


def _keys_of_contenders(study: Study) -> list[str]:
    """The factors that tell the contenders of one contest apart."""
    if len(study.search_names) > 1:
        return []
    algorithms = [key for key in study.keys if is_algorithm(key)]
    return algorithms or [key for key in study.keys if not _poses_problem(key)]


def _labels(study: Study, group: list[tuple[int, str]], keys: list[str]) -> list[str]:
    if not keys:
        return [search for _, search in group]
    if is_algorithm(keys[0]):
        labels = [study.points[point][keys[0]] for point, _ in group]
    else:
        labels = [study.label(study.points[point], keys) for point, _ in group]
    if len(set(labels)) < len(labels) or max(map(len, labels)) > LONGEST_LABEL:
        return [f"point {point}" for point, _ in group]
    return labels


def _losses(study: Study) -> dict[tuple[int, str], dict[Hashable, float]]:
    """The finished runs' losses. A run without a feasible plan loses to every run with one."""
    losses: dict[tuple[int, str], dict[Hashable, float]] = {}
    names = ("point", "search", "run", "objective", "feasible", "status")
    for point, search, run, objective, feasible, status in zip(
        *(study.runs[name].tolist() for name in names), strict=True
    ):
        if status == "finished":
            loss = study.sign * objective if feasible else math.inf
            losses.setdefault((point, search), {})[run] = loss
        elif status == "unfinished":
            losses.setdefault((point, search), {})
    return losses
