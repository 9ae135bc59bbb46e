"""Paired losses, judged: two at a time by Wilcoxon's test, and all at once by Friedman's."""

from collections.abc import Hashable, Mapping
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from distopt.core.wording import plural, probability
from distopt.reporting.analysis.rank_tests import (
    FEWEST_PAIRS,
    SIGNIFICANCE,
    friedman,
    holm,
    ranks,
    tied,
    wilcoxon,
)

Losses: TypeAlias = Mapping[Hashable, float]
"""Less is better. Losses under the same key are a pair."""


class Comparison(NamedTuple):
    """The paired test of two contenders.

    `first` is the one ahead, and `wins`, `ties` and `losses` are its own.

    Without enough pairs that differ there is no test, and its fields are None.
    """

    first: str
    second: str
    wins: int
    ties: int
    losses: int
    statistic: float | None = None
    p: float | None = None
    p_holm: float | None = None
    effect: float | None = None
    winner: str | None = None
    verdict: str = ""


class Ranking(NamedTuple):
    """All contenders at once, over the `blocks` (runs or problems) that all of them finished."""

    mean_ranks: dict[str, float]
    blocks: int
    statistic: float | None = None
    p: float | None = None
    concordance: float | None = None
    verdict: str = ""


def compare_all(losses: Mapping[str, Losses], unit: str) -> list[Comparison]:
    """Every pair, with Holm's correction over those that could be tested."""
    pairs = [_compare(first, second, losses) for first, second in combinations(losses, 2)]
    adjusted = iter(holm([pair.p for pair in pairs if pair.p is not None]))
    for index, pair in enumerate(pairs):
        if pair.p is not None:
            p = next(adjusted)
            pair = pair._replace(p_holm=p, winner=pair.first if p < SIGNIFICANCE else None)
        pairs[index] = pair._replace(verdict=_verdict(pair, unit))
    return pairs


def _compare(first: str, second: str, losses: Mapping[str, Losses]) -> Comparison:
    pairs = [(a, losses[second][key]) for key, a in losses[first].items() if key in losses[second]]
    differences = [a - b for a, b in pairs if not tied(a, b)]
    wins = sum(difference < 0 for difference in differences)
    tally = wins, len(pairs) - len(differences), len(differences) - wins
    test = wilcoxon(differences) if len(differences) >= FEWEST_PAIRS else None
    if (test.effect if test else tally[0] - tally[2]) < 0:
        first, second, tally = second, first, tally[::-1]
    if test is None:
        return Comparison(first, second, *tally)
    return Comparison(first, second, *tally, test.statistic, test.p, effect=abs(test.effect))


def _verdict(pair: Comparison, unit: str) -> str:
    first, second, count = pair.first, pair.second, pair.wins + pair.ties + pair.losses
    if not count:
        return f"{first} and {second} have no finished {unit} to compare"
    if pair.ties == count:
        return f"{first} and {second} tie in {'all ' if count > 1 else ''}{plural(count, unit)}"
    if count == 1:
        return f"{first} did better than {second}, but one {unit} is too few for a test"
    losses = f"{pair.losses:,}" if pair.losses else "none"
    tally = f"better in {pair.wins:,} of {plural(count, unit)} and worse in {losses}"
    if pair.p_holm is None:
        return (
            f"{first} and {second} differ in too few {unit}s for a test, which takes "
            f"{FEWEST_PAIRS}: {first} is {tally}"
        )
    correction = "" if pair.p_holm == pair.p else " after Holm's correction"
    test = f"Wilcoxon p = {probability(pair.p_holm)}{correction}, effect {pair.effect:.2f}"
    if pair.winner:
        return f"{first} beats {second}: {tally} ({test})"
    return f"{first} and {second} show no clear difference: {first} is {tally} ({test})"


def rank_all(losses: Mapping[str, Losses], unit: str) -> Ranking:
    labels = [label for label in losses if losses[label]]
    blocks = set.intersection(*(set(losses[label]) for label in labels)) if labels else set()
    if not blocks:
        return Ranking({}, 0, verdict=f"No {unit} has finished for all")
    ranked = np.array([ranks([losses[label][key] for label in labels]) for key in blocks])
    ranking = Ranking(dict(zip(labels, ranked.mean(axis=0).tolist(), strict=True)), len(blocks))
    extent = plural(len(blocks), unit)
    if not (differing := int(np.count_nonzero(np.ptp(ranked, axis=1)))):
        return ranking._replace(verdict=f"All {len(labels):,} contenders tie over {extent}")
    if differing < FEWEST_PAIRS:
        return ranking._replace(
            verdict=f"The {len(labels):,} contenders differ in {plural(differing, unit)}: "
            f"too few for a test, which takes {FEWEST_PAIRS}"
        )
    test = friedman(ranked)
    finding = "differ" if test.p < SIGNIFICANCE else "show no clear difference"
    verdict = (
        f"Taken together, the {len(labels):,} contenders {finding} over {extent} "
        f"(Friedman p = {probability(test.p)}, Kendall's W {test.concordance:.2f})"
    )
    return Ranking(ranking.mean_ranks, len(blocks), *test, verdict)
