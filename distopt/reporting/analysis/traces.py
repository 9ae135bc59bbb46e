"""How runs went from step to step, from the evaluation log."""

from collections.abc import Collection
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from distopt.core.arrays import Floats
from distopt.core.errors import InputError
from distopt.reporting.analysis.study import Study
from distopt.store.tables import EVALUATIONS

Clock: TypeAlias = Literal["evaluations", "seconds"]

MOST_RUNS = 100
"""The runs of each search that are read. More would not move a median that the eye can see."""

SIMULATED = ("simulation", "stopped", "failed")


class Trace(NamedTuple):
    """One run: when it found each feasible best, and when it called the simulator."""

    bests: Floats
    best_times: dict[Clock, Floats]
    call_times: dict[Clock, Floats]
    ends: dict[Clock, float]

    def best_at(self, clock: Clock, times: Floats) -> Floats:
        """Undefined before the first feasible plan."""
        found = np.searchsorted(self.best_times[clock], times, side="right")
        return np.concatenate([[np.nan], self.bests])[found]

    def calls_at(self, clock: Clock, times: Floats) -> Floats:
        return np.searchsorted(self.call_times[clock], times, side="right").astype(float)


Traces: TypeAlias = dict[tuple[int, str], dict[int, Trace]]
"""By point and search, then by run."""


def read_traces(study: Study, points: Collection[int]) -> Traces:
    """The first runs at these points, and the run that found the best plan."""
    improved = pc.field("feasible") & (pc.field("objective") == pc.field("best"))
    best_run = (study.result["best"] or {}).get("run", 0)
    wanted = (
        pc.field("point").isin(pa.array(points, pa.int64()))
        & ((pc.field("run") < MOST_RUNS) | (pc.field("run") == best_run))
        & (improved | pc.field("source").isin(SIMULATED))
    )
    columns = ["point", "search", "run", "step", "seconds", "best", "feasible", "source"]
    try:
        path = study.folder.evaluations
        table = pq.read_table(path, columns=columns, filters=wanted, schema=EVALUATIONS)
    except FileNotFoundError:
        return {}
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    log = table.sort_by("step").to_pandas()
    clocks: dict[Clock, Floats] = {
        "evaluations": log["step"].to_numpy(float) + 1,
        "seconds": log["seconds"].to_numpy(float),
    }
    bests = log["best"].to_numpy(float)
    feasible = log["feasible"].eq(True).to_numpy() & np.isfinite(bests)
    simulated = log["source"].isin(SIMULATED).to_numpy()
    runs = study.runs[study.runs["point"].isin(points)]
    ends = runs.set_index(["point", "search", "run"])[list(clocks)].to_dict("index")
    traces: Traces = {}
    for name, rows in log.groupby(["point", "search", "run"]).indices.items():
        scored, calls = rows[feasible[rows]], rows[simulated[rows]]
        # The log of a job in progress may be a commit ahead of its runs.
        end = ends.get(name, {})
        traces.setdefault(name[:2], {})[name[2]] = Trace(
            bests[scored],
            {clock: times[scored] for clock, times in clocks.items()},
            {clock: times[calls] for clock, times in clocks.items()},
            {clock: max(times[rows[-1]], end.get(clock, 0)) for clock, times in clocks.items()},
        )
    return traces
