"""The whole analysis of a run folder, each part worked out when it is first needed."""

from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow as pa

from distopt.reporting.analysis import frames
from distopt.reporting.analysis.contests import Contest, across_problems, contests
from distopt.reporting.analysis.effects import Effect, main_effects
from distopt.reporting.analysis.findings import tuning_lines, verdicts
from distopt.reporting.analysis.statistics import summarise
from distopt.reporting.analysis.study import Study
from distopt.reporting.analysis.tuning import Tuning, tunings
from distopt.store.folder import RunFolder
from distopt.store.tables import write_table

TABLES_FOLDER = "analysis"
TABLES = ("statistics", "comparisons", "friedman", "effects")


class Analysis:
    """The statistics, tests and factor effects of a run folder."""

    def __init__(self, folder: RunFolder) -> None:
        self.study = Study(folder)

    @cached_property
    def statistics(self) -> pd.DataFrame:
        return summarise(self.study.runs, self.study.sign)

    @cached_property
    def contests(self) -> list[Contest]:
        return contests(self.study)

    @cached_property
    def overall(self) -> Contest | None:
        return across_problems(self.study, self.contests)

    @cached_property
    def main_effects(self) -> list[Effect]:
        return main_effects(self.study, self.statistics)

    @property
    def tunings(self) -> list[Tuning]:
        """Read afresh each time, since the confirmation follows the first reading."""
        return tunings(self.study, self.main_effects)

    @property
    def comparisons(self) -> pd.DataFrame:
        return frames.comparisons([*self.contests, *filter(None, [self.overall])])

    @property
    def friedman(self) -> pd.DataFrame:
        return frames.friedman([*self.contests, *filter(None, [self.overall])])

    @property
    def effects(self) -> pd.DataFrame:
        return frames.effects(self.main_effects)

    def findings(self) -> list[str]:
        """A Taguchi sweep of one search is after the best levels, and not the best of its rows."""
        tuned = tuning_lines(self.study, self.tunings)
        if tuned and len(self.study.search_names) == 1:
            return tuned
        return verdicts(self.study, self.contests, self.overall) + tuned

    def write_tables(self) -> None:
        folder = self.study.folder
        (folder.path / TABLES_FOLDER).mkdir(exist_ok=True)
        for name in TABLES:
            table = pa.Table.from_pandas(getattr(self, name), preserve_index=False)
            write_table(folder.path / TABLES_FOLDER / f"{name}.parquet", table)

    def result_keys(self) -> dict[str, Any]:
        """The findings and the best levels, as result.json holds them."""
        keys: dict[str, Any] = {"findings": self.findings()}
        if tuned := self.tunings:
            keys["tuning"] = [
                each._asdict() | {"confirmation": each.confirmation and each.confirmation._asdict()}
                for each in tuned
            ]
        return keys
