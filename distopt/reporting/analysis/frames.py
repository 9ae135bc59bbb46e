"""The tests and effects as data frames. Their columns are the same with or without rows."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd
import pyarrow as pa

from distopt.reporting.analysis.contests import Contest
from distopt.reporting.analysis.effects import Effect

TEXT, WHOLE, REAL = pa.string(), pa.int64(), pa.float64()

COMPARISONS = pa.schema(
    dict.fromkeys(["contest", "first", "second"], TEXT)
    | dict.fromkeys(["first_point", "second_point", "wins", "ties", "losses"], WHOLE)
    | dict.fromkeys(["statistic", "p", "p_holm", "effect"], REAL)
    | dict.fromkeys(["winner", "verdict"], TEXT)
)
FRIEDMAN = pa.schema(
    {"contest": TEXT, "contender": TEXT, "point": WHOLE, "mean_rank": REAL, "blocks": WHOLE}
    | dict.fromkeys(["statistic", "p", "concordance"], REAL)
    | {"verdict": TEXT}
)
EFFECTS = pa.schema(
    dict.fromkeys(["search", "factor", "level"], TEXT)
    | {"points": WHOLE, "response": REAL, "signal_to_noise": REAL}
    | {"best": pa.bool_(), "share": REAL}
)


def comparisons(contests: Sequence[Contest]) -> pd.DataFrame:
    rows = []
    for contest in contests:
        points = {contender.label: contender.point for contender in contest.contenders}
        for pair in contest.comparisons:
            places = {"first_point": points[pair.first], "second_point": points[pair.second]}
            rows.append(pair._asdict() | places | {"contest": contest.title})
    return _frame(rows, COMPARISONS)


def friedman(contests: Sequence[Contest]) -> pd.DataFrame:
    rows = (
        contest.ranking._asdict()
        | {"contest": contest.title, "contender": contender.label, "point": contender.point}
        | {"mean_rank": contest.ranking.mean_ranks.get(contender.label)}
        for contest in contests
        if len(contest.contenders) > 2
        for contender in contest.contenders
    )
    return _frame(rows, FRIEDMAN)


def effects(main_effects: Sequence[Effect]) -> pd.DataFrame:
    rows = (
        {
            "search": effect.search,
            "factor": effect.factor,
            "level": level,
            "points": effect.points[place],
            "response": effect.responses[place],
            "signal_to_noise": effect.signal_to_noise[place],
            "best": place == effect.best,
            "share": effect.share,
        }
        for effect in main_effects
        for place, level in enumerate(effect.levels)
    )
    return _frame(rows, EFFECTS)


def _frame(rows: Iterable[dict[str, Any]], schema: pa.Schema) -> pd.DataFrame:
    return pa.Table.from_pylist(list(rows), schema).to_pandas()
