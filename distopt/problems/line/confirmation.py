"""The winner of a search is partly the luckiest on its seeds. Fresh seeds say what it is worth."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import Any

from distopt.core.evaluation import Evaluation

# The customary level, which the summary and the manual also state.
CONFIDENCE = 0.95


def confirmation_metrics(evaluations: Sequence[Evaluation]) -> dict[str, Any]:
    """The mean over the seeds on which the plan is feasible, and Student's interval for it."""
    from scipy.special import stdtrit

    objectives = [each.objective for each in evaluations if each.feasible]
    metrics: dict[str, Any] = {"confirmed_seeds": len(objectives)}
    metrics["confirmed_infeasible"] = len(evaluations) - len(objectives)
    if objectives:
        metrics["confirmed_mean"] = fmean(objectives)
    if len(objectives) > 1:
        quantile = float(stdtrit(len(objectives) - 1, (1 + CONFIDENCE) / 2))
        margin = quantile * stdev(objectives) / math.sqrt(len(objectives))
        metrics["confirmed_low"] = fmean(objectives) - margin
        metrics["confirmed_high"] = fmean(objectives) + margin
    return metrics
