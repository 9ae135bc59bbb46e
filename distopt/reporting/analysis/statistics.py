"""The objectives of each search at each point, summed up."""

import numpy as np
import pandas as pd

from distopt.store.tables import RUNS

GROUP = ["point", "search"]


def summarise(runs: pd.DataFrame, sign: int) -> pd.DataFrame:
    """A row for each search and point. Figures on the objective cover finished, feasible runs."""
    finished = runs["status"] == "finished"
    feasible = finished & runs["feasible"]
    objective = runs["objective"].where(feasible)
    counts = pd.DataFrame(
        {"runs": finished, "feasible": feasible, "failed": runs["status"] == "failed"}
    )
    groups = [runs[name] for name in GROUP]
    objectives = objective.groupby(groups, sort=False)
    lowest, highest = objectives.min(), objectives.max()
    figures = {
        "best": lowest if sign > 0 else highest,
        "median": objectives.median(),
        "mean": objectives.mean(),
        "worst": highest if sign > 0 else lowest,
        "std": objectives.std(),
        "q1": objectives.quantile(0.25),
        "q3": objectives.quantile(0.75),
        "signal_to_noise": _signal_to_noise(objective, groups, sign).where(lowest >= 0),
    }
    effort = runs[["evaluations", "simulations", "seconds"]].astype(float).where(finished, axis=0)
    factors = runs[[name for name in runs if name not in RUNS.names]]
    parts = [
        counts.groupby(groups, sort=False).sum(),
        pd.DataFrame(figures),
        effort.groupby(groups, sort=False).mean().add_prefix("mean_"),
        factors.groupby(groups, sort=False).first(),
    ]
    return pd.concat(parts, axis=1).reset_index()


def _signal_to_noise(objective: pd.Series, groups: list[pd.Series], sign: int) -> pd.Series:
    """Taguchi's ratio in decibels, for "smaller is better" or "larger is better"."""
    with np.errstate(all="ignore"):
        ratio = -10 * np.log10((objective ** (2.0 * sign)).groupby(groups, sort=False).mean())
    return ratio.where(np.isfinite(ratio))
