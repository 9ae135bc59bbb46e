"""A run folder as one Matplotlib figure: how the search went, or its Pareto front."""

from collections.abc import Sequence
from itertools import combinations

import matplotlib
import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from pandas import DataFrame

from distopt.core.documents import ResultData

MOST_DOTS = 5000
MOST_PANELS = 6
LOGARITHMIC_RATIO = 100
"""Scores that span more than this factor would hide all later progress on an even scale."""


def plot_progress(result: ResultData, log: DataFrame) -> Figure:
    """Each evaluation as a dot and each run's best as a line, at the winning sweep point."""
    figure, axes = pyplot.subplots(figsize=(7, 4), layout="constrained")
    best = result["best"]
    log = log[log["point"] == (best["point"] if best else 0)].sort_values("step")
    log = log.replace([np.inf, -np.inf], np.nan)
    for number, (search, rows) in enumerate(log.groupby("search")):
        colour, dots = f"C{number}", rows.iloc[:: 1 + len(rows) // MOST_DOTS]
        for feasible, marker in ((True, "."), (False, "x")):
            some = dots[dots["feasible"].eq(feasible).fillna(False)]
            label = "infeasible" if len(some) and not feasible and not number else None
            style = {"color": colour, "alpha": 0.3, "markersize": 5, "label": label}
            axes.plot(some["step"] + 1, some["objective"], marker, **style)  # type: ignore[arg-type]
        for place, (_, run) in enumerate(rows.groupby("run")):
            sound = run["feasible"].eq(True).fillna(False).cummax()
            label = None if place else f"best of {search}"
            axes.step(run["step"] + 1, run["best"].where(sound), colour, where="post", label=label)
    present = result.get("present")
    if present and present["objective"] is not None:
        label = "start" if result["problem"] == "python" else "present plan"
        axes.axhline(present["objective"], color="0.4", linestyle="--", label=label)
    scores = log["objective"].dropna()
    if len(scores) and 0 < scores.min() < scores.max() / LOGARITHMIC_RATIO:
        axes.set_yscale("log")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    _label(axes, "evaluations", f"objective ({_better(result)} is better)")
    return _shown_once(figure)


def plot_front(result: ResultData, front: DataFrame, names: Sequence[str]) -> Figure:
    """A panel for each pair of objectives."""
    pairs = list(combinations(names, 2))[:MOST_PANELS]
    columns = min(len(pairs), 3)
    rows = -(-len(pairs) // columns)
    size = (1.5 + 4 * columns, 4 * rows)
    figure, grid = pyplot.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    for axes, (across, up) in zip(grid.flat, pairs, strict=False):
        axes.plot(front[across], front[up], "o", markersize=5)
        _label(axes, across, up)
    figure.suptitle(f"The Pareto front ({_better(result)} is better)", fontsize="medium")
    return _shown_once(figure)


def _better(result: ResultData) -> str:
    return "lower" if result["sense"] == "min" else "higher"


def _label(axes: Axes, across: str, up: str) -> None:
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(up, parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        for text in axes.legend(frameon=False).get_texts():
            text.set_parse_math(False)


def _shown_once(figure: Figure) -> Figure:
    """A notebook shows a cell's value, and would show an open figure a second time."""
    if "inline" in matplotlib.get_backend():
        pyplot.close(figure)
    return figure
