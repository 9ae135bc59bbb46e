"""A run folder, as Python sees it."""

import os
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, cast

from distopt.core.documents import BestPlan, Json, ResultData, Status
from distopt.store.folder import RunFolder
from distopt.store.fronts import read_front

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from distopt.reporting.analysis.analysis import Analysis


class Result:
    """The outcome of a job. `Result(folder)` opens any run folder, finished or not.

    `data` is the whole of result.json. The best plan's fields are None until there is one.
    """

    def __init__(self, folder: str | os.PathLike[str]) -> None:
        self._files = RunFolder.existing(folder)
        self.data = cast(ResultData, self._files.read_result())

    def __repr__(self) -> str:
        present = self.data.get("present")
        before = f" against {present['objective']} at present" if present else ""
        return f"<Result {self.status}, objective {self.objective}{before}, in {self.folder}>"

    @property
    def folder(self) -> Path:
        return self._files.path

    @property
    def status(self) -> Status:
        """One of "running", "finished", "interrupted" and "failed"."""
        return self.data["status"]

    @property
    def best(self) -> BestPlan | None:
        return self.data["best"]

    @property
    def objective(self) -> float | None:
        return self.best["objective"] if self.best else None

    @property
    def solution(self) -> Json:
        return self.best["solution"] if self.best else None

    @property
    def metrics(self) -> dict[str, Json] | None:
        return self.best["metrics"] if self.best else None

    @property
    def counts(self) -> dict[str, int]:
        return dict(self.data["counts"])

    @cached_property
    def runs(self) -> "DataFrame":
        """runs.parquet: a row for each run."""
        return self._read(self._files.runs)

    @cached_property
    def evaluations(self) -> "DataFrame":
        """The evaluation log."""
        return self._read(self._files.evaluations)

    @cached_property
    def front(self) -> "DataFrame":
        """The Pareto front: a row for each plan, with its objectives, metrics and `solution`.

        It is empty if there is one objective, and until the job has ended.
        """
        import pandas

        return pandas.DataFrame(read_front(self.folder))

    @property
    def statistics(self) -> "DataFrame":
        """The best, median, mean and spread of each search at each sweep point."""
        return self._analysis.statistics.copy()

    @property
    def comparisons(self) -> "DataFrame":
        """Wilcoxon's signed-rank test for each pair, with Holm's correction and a verdict."""
        return self._analysis.comparisons

    @property
    def friedman(self) -> "DataFrame":
        """Mean ranks and Friedman's test, wherever three or more are compared."""
        return self._analysis.friedman

    @property
    def effects(self) -> "DataFrame":
        """The mean response and signal-to-noise ratio at each level of each swept factor."""
        return self._analysis.effects

    def plot(self) -> "Figure":
        """A Matplotlib figure of the search's progress, or of the front if there is one."""
        from distopt.reporting.plotting import plot_front, plot_progress

        if names := self.data.get("objectives"):
            return plot_front(self.data, self.front, names)
        return plot_progress(self.data, self.evaluations)

    @cached_property
    def _analysis(self) -> "Analysis":
        from distopt.reporting.analysis.analysis import Analysis

        return Analysis(self._files)

    @staticmethod
    def _read(path: Path) -> "DataFrame":
        import pandas

        return pandas.read_parquet(path)
