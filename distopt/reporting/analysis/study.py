"""A run folder as the analysis sees it. It needs none of the job's inputs."""

import json
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import takewhile
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from distopt.core.errors import InputError
from distopt.core.validation import validate
from distopt.formats.toml import read_toml
from distopt.job.factors import is_algorithm
from distopt.job.sweep import Sweep
from distopt.store.folder import RunFolder
from distopt.store.tables import RUNS


class Study:
    """The job, result and runs of a run folder.

    `points` has the levels of each sweep point, or one empty entry without a sweep.

    `sign` times an objective is a loss, for which less is better in every problem.
    """

    def __init__(self, folder: RunFolder) -> None:
        self.folder = folder
        self.result = folder.read_result()
        self.job = read_toml(folder.job)
        self.sign = 1 if self.result["sense"] == "min" else -1
        self.sweep = validate(Sweep, self.job["sweep"], "sweep") if "sweep" in self.job else None
        self.points = self.sweep.points(self.job["seed"]) if self.sweep else [{}]
        self.keys = list(self.points[0])

    @cached_property
    def runs(self) -> pd.DataFrame:
        """runs.parquet without its plans. A job that has only just begun has no rows."""
        path = self.folder.runs
        try:
            table = pq.ParquetFile(path) if path.exists() else None
            names = (table.schema_arrow if table else RUNS).names
            columns = [name for name in names if name not in ("solution", "metrics")]
            runs = (
                table.read(columns) if table else RUNS.empty_table().select(columns)
            ).to_pandas()
        except (OSError, pa.ArrowException) as error:
            raise InputError(f"{path} is damaged: {error}") from None
        # A user's problem may mark a plan that will not do by an infinite objective.
        return runs.assign(feasible=runs["feasible"].eq(True) & np.isfinite(runs["objective"]))

    @cached_property
    def best_metrics(self) -> dict[tuple[int, str], dict[str, Any]]:
        """The metrics of the best feasible run, by point and search."""
        runs = self.runs[self.runs["feasible"]].sort_values("objective", ascending=self.sign > 0)
        best = runs.drop_duplicates(["point", "search"])
        texts = pq.read_table(self.folder.runs, columns=["metrics"])[0] if len(best) else []
        return {
            (point, search): json.loads(texts[row].as_py() or "{}")
            for row, point, search in zip(best.index, best["point"], best["search"], strict=True)
        }

    @property
    def sweeps_algorithm(self) -> bool:
        return any(map(is_algorithm, self.keys))

    @property
    def search_names(self) -> list[str]:
        """The name of each `[[search]]`. One whose algorithm is swept may be just "search"."""
        return [self._name_of(table) for table in self.job["search"]]

    def table_name(self, search: str) -> str:
        """The entry of `search_names` that made the runs of this name."""
        return search if search in self.search_names else "search"

    def _name_of(self, table: Mapping[str, Any]) -> str:
        algorithm = table.get("algorithm", "auto")
        swept = {"search.algorithm", f"search.{algorithm}.algorithm"} & set(self.keys)
        return str(table.get("name", "search" if swept else algorithm))

    def label(self, levels: Mapping[str, Any], keys: Iterable[str] | None = None) -> str:
        """Levels in words, such as "cooling = 0.9, routes = 4"."""
        return ", ".join(
            f"{self.short_keys[key]} = {self.level_text(key, levels[key])}"
            for key in (levels if keys is None else keys)
        )

    def level_text(self, key: str, level: Any) -> str:
        if isinstance(level, str):
            return level.removeprefix(self._common_folders.get(key, ""))
        if key in self._named_by_first_keys:
            return _first_values(level)
        return json.dumps(level, ensure_ascii=False)

    @cached_property
    def _named_by_first_keys(self) -> set[str]:
        """Factors whose levels are lists of tables that their first keys tell apart."""
        return {
            key
            for key, levels in (self.sweep.levels if self.sweep else {}).items()
            if all(
                isinstance(x, list) and all(isinstance(y, dict) and y for y in x) for x in levels
            )
            and len(set(map(_first_values, levels))) == len(levels)
        }

    @cached_property
    def short_keys(self) -> dict[str, str]:
        """Each factor's key without its table, wherever that leaves no doubt."""
        short = {key: key.partition(".")[2].removeprefix("options.") or key for key in self.keys}
        uses = Counter(short.values())
        return {key: name if uses[name] == 1 else key for key, name in short.items()}

    @cached_property
    def _common_folders(self) -> dict[str, str]:
        """Levels that are files are told apart by what follows their common folder."""
        return {
            key: _common_folder(levels)
            for key, levels in (self.sweep.levels if self.sweep else {}).items()
            if all(isinstance(level, str) for level in levels)
        }


def _first_values(tables: list[dict[str, Any]]) -> str:
    return ", ".join(str(next(iter(table.values()))) for table in tables) or "none"


def _common_folder(paths: list[str]) -> str:
    steps = zip(*(path.split("/")[:-1] for path in paths), strict=False)
    return "".join(f"{step[0]}/" for step in takewhile(lambda step: len(set(step)) == 1, steps))
