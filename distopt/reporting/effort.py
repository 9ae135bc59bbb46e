"""The sections on what the search spent: convergence, and the use of the simulator."""

from collections.abc import Mapping

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.metrics import Metric
from distopt.core.wording import figure
from distopt.reporting.analysis.contests import Contest
from distopt.reporting.analysis.study import Study
from distopt.reporting.analysis.traces import MOST_RUNS, Clock, Trace
from distopt.reporting.answer import better_side, duration
from distopt.reporting.axes import Axis, linear_axis, log_axis, value_axis
from distopt.reporting.charts import Band, band, band_series, colour, polyline
from distopt.reporting.components import (
    Bars,
    Chart,
    Charts,
    Component,
    Section,
    Series,
    Tile,
    Tiles,
)
from distopt.reporting.plan import objective_metric

Curves = Mapping[str, list[Trace]]
"""The runs of each contender on show."""

CLOCKS: dict[Clock, str] = {"evaluations": "Evaluations", "seconds": "Seconds into the run"}
SAMPLES = 160
LONGEST_LINEAR_RUN = 5000
WIDEST_LINEAR_RATIO = 20
SOURCES = {"simulations": "simulated", "cache_hits": "remembered", "screened": "screened out"}


def convergence_section(
    study: Study, contest: Contest | None, curves: Curves, labels: Mapping[str, Metric]
) -> Section:
    runs = [trace for traces in curves.values() for trace in traces]
    # A single run that never improved on its first plan has no curve to show.
    if len(runs) == 1 and len(set(runs[0].bests)) == 1:
        return Section("convergence", "Convergence")
    best = study.result["best"]
    title = objective_metric(best, labels).heading if best else "Objective"
    # A long search makes most of its gain early, which a linear axis would hide.
    long = any(trace.ends["evaluations"] > LONGEST_LINEAR_RUN for trace in runs)
    charts = []
    for clock in CLOCKS if any(len(trace.bests) for trace in runs) else []:
        x = _time_axis(clock, runs, long)
        bands = [
            band(label, times, [each.best_at(clock, times) for each in traces], study.sign * np.inf)
            for label, traces in curves.items()
            if len(times := _times(x, clock, traces))
        ]
        if y := _objective_axis(bands):
            charts.append(Chart(title, x, y, _series(bands, curves, x, y)))
    note = f"The score of the best feasible plan so far; {better_side(study)} is better."
    note += _band_note(curves) + (f" At {contest.title}." if contest and contest.title else "")
    return Section("convergence", "Convergence", [Charts(charts, note)] if charts else [])


def simulator_section(study: Study, curves: Curves) -> Section:
    counts, components = study.result["counts"], list[Component]()
    if any(counts[source] for source in SOURCES):
        components.append(Tiles(_simulator_tiles(counts, study.result.get("pool") or {})))
    if saved := counts["cache_hits"] or counts["screened"]:
        totals = study.runs.groupby("search", sort=False)[list(SOURCES)].sum()
        rows = {search: row.tolist() for search, row in totals.iterrows() if row.any()}
        components.append(Bars(list(SOURCES.values()), rows))
    runs = [trace for traces in curves.values() for trace in traces]
    if any(len(trace.call_times["seconds"]) for trace in runs):
        note = "The simulations that a run has made so far." + _band_note(curves)
        charts = [_calls_chart(c, curves, runs) for c in CLOCKS if saved or c == "seconds"]
        components.append(Charts(charts, note))
    return Section("simulator", "Simulator calls", components)


def _simulator_tiles(counts: Mapping[str, int], pool: Mapping[str, float]) -> list[Tile]:
    avoided = counts["cache_hits"] + counts["screened"]
    cut_short = f"{counts['stopped_early']:,} stopped early" if counts.get("stopped_early") else ""
    share = avoided / (avoided + counts["simulations"])
    tiles = [
        Tile("Calls made", figure(counts["simulations"]), cut_short),
        Tile("Calls avoided", figure(avoided), f"{share:.0%} of all candidates"),
    ]
    if pool.get("slot_seconds") and pool.get("simulations"):
        busy, available = pool["busy_seconds"], pool["slot_seconds"]
        use = f"{duration(busy)} of {duration(available)} in all"
        tiles.append(Tile("Simulators busy", f"{busy / available:.0%}", use))
        tiles.append(Tile("A call takes", f"{busy / pool['simulations']:.3g} s", "on average"))
    return tiles


def _calls_chart(clock: Clock, curves: Curves, runs: list[Trace]) -> Chart:
    x = _time_axis(clock, runs, long=False)
    bands = [
        band(label, times, [trace.calls_at(clock, times) for trace in traces])
        for label, traces in curves.items()
        if len(times := _times(x, clock, traces))
    ]
    most = max(1.0, *(float(each.upper[-1]) for each in bands))
    if clock == "seconds":
        y = linear_axis("", 0, most * 1.04)
        return Chart("Calls by time", x, y, _series(bands, curves, x, y))
    y, diagonal = linear_axis("", 0, x.high), np.array([0, x.high])
    unsaved = Series("if none were avoided", "reference", polyline(x, y, diagonal, diagonal))
    return Chart("Calls by evaluations", x, y, [*_series(bands, curves, x, y), unsaved])


def _time_axis(clock: Clock, runs: list[Trace], long: bool) -> Axis:
    end = max(trace.ends[clock] for trace in runs) or 1.0
    firsts = [trace.best_times[clock][0] for trace in runs if len(trace.bests)]
    start = max(min(firsts, default=0), end * 1e-9)
    if long and end > WIDEST_LINEAR_RATIO * start:
        return log_axis(CLOCKS[clock], start, end)
    return linear_axis(CLOCKS[clock], 0, end)


def _times(x: Axis, clock: Clock, traces: list[Trace]) -> Floats:
    """Evenly spread along the axis, up to the end of the longest run."""
    if not traces:
        return np.empty(0)
    end = max(x.low, *(trace.ends[clock] for trace in traces))
    times = (np.geomspace if x.log else np.linspace)(x.low, end, SAMPLES)
    firsts = [min(trace.best_times[clock], default=end) for trace in traces]
    times = np.append(times, np.median(firsts))
    return np.unique(np.clip(times if clock == "seconds" else np.round(times), x.low, end))


def _objective_axis(bands: list[Band]) -> Axis | None:
    values = np.concatenate([part for each in bands for part in each[2:]])
    values = values[np.isfinite(values)]
    if not len(values):
        return None
    low, high = float(values.min()), float(values.max())
    if low > 0 and high > WIDEST_LINEAR_RATIO * low:
        return log_axis("", low / 1.1, high * 1.1)
    return value_axis("", values)


def _series(bands: list[Band], curves: Curves, x: Axis, y: Axis) -> list[Series]:
    return [band_series(each, colour(list(curves).index(each.label)), x, y) for each in bands]


def _band_note(curves: Curves) -> str:
    most = max(map(len, curves.values()), default=0)
    runs = f"the first {MOST_RUNS} runs" if most >= MOST_RUNS else "the runs"
    return f" A line is the median of {runs}, and its band their middle half." if most > 1 else ""
