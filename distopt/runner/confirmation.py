"""The winner and the present plan on fresh seeds, and the sentence that says how they fared."""

import logging
import math

from distopt.core.documents import ConfirmationData
from distopt.core.errors import SimulationError
from distopt.core.evaluation import Solution
from distopt.core.replication import Confirmation
from distopt.core.simulation import Simulate
from distopt.core.wording import figure, plural
from distopt.problems.base import AnyProblem

logger = logging.getLogger("distopt")

MOST_DECIMALS = 6  # Finer figures read better with an exponent.


def confirm(problem: AnyProblem, best: Solution, simulate: Simulate | None) -> Confirmation | None:
    """None if the problem has no noise, the job was interrupted, or a simulation fails."""
    seeds = list(problem.fresh_seeds)
    if not seeds or simulate is None or problem.simulation is None:
        return None
    solutions = [best] if problem.present in (None, best) else [best, problem.present]
    requests = [problem.on_seed(solution, seed) for solution in solutions for seed in seeds]
    try:
        scores = simulate(problem.simulation, requests)
    except SimulationError as error:
        logger.warning("the best plan could not be confirmed on fresh seeds: %s", error)
        return None
    present = None if problem.present is None else scores[-len(seeds) :]
    return Confirmation(seeds, scores[: len(seeds)], present)


def describe_confirmation(data: ConfirmationData) -> list[str]:
    best, gain, seeds = data["best"], data.get("gain"), plural(len(data["seeds"]), "fresh seed")
    lines = []
    if best["mean"] is not None:
        lines.append(f"On {seeds} it scores {_estimate(best['mean'], best['low'], best['high'])}")
    if best["infeasible"]:
        lines.append(f"On {best['infeasible']} of {seeds} it is infeasible")
    if gain and gain["mean"] is not None:
        before = _rounded(data["present"]["mean"], gain["low"], gain["high"])
        lines.append(
            f"On the same seeds the present plan scores {before}: "
            f"{'a' if gain['clear'] else 'no clear'} gain{' of' if gain['clear'] else ','} "
            f"{_estimate(gain['mean'], gain['low'], gain['high'])}"
        )
    return lines


def _estimate(mean: float, low: float | None, high: float | None) -> str:
    if low is None or high is None:
        return figure(mean)
    middle, least, most = (_rounded(value, low, high) for value in (mean, low, high))
    return f"{middle} (95% interval {least} to {most})"


def _rounded(value: float | None, low: float | None, high: float | None) -> str:
    """To the second digit of the interval's width: any further digit is noise."""
    width = 0 if low is None or high is None else high - low
    decimals = 1 - math.floor(math.log10(width)) if 0 < width < math.inf else math.inf
    if value is None or decimals > MOST_DECIMALS:
        return figure(value)
    return f"{value:,.{max(decimals, 0)}f}"
