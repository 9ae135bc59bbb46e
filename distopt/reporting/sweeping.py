"""The section on a sweep: its factors' effects, the best levels, and its points."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from distopt.core.metrics import Metric
from distopt.core.wording import figure, plural
from distopt.job.sweep import Sweep
from distopt.reporting.analysis.analysis import Analysis
from distopt.reporting.analysis.effects import Effect, response_name
from distopt.reporting.analysis.findings import tuning_lines
from distopt.reporting.analysis.study import Study
from distopt.reporting.analysis.tuning import TUNED_JOB
from distopt.reporting.answer import better_side
from distopt.reporting.axes import level_axis, value_axis
from distopt.reporting.charts import colour, dot, polyline
from distopt.reporting.components import (
    MISSING,
    Chart,
    Charts,
    Column,
    Component,
    Section,
    Series,
    Table,
    Text,
    numbers,
    words,
)

MOST_ROWS = 64
MOST_LEVELS = 200
MOST_TABLED_LEVELS = 8
LETTERS_ACROSS = 34


def sweeping_section(analysis: Analysis, labels: Mapping[str, Metric]) -> Section:
    study, effects = analysis.study, analysis.main_effects
    if study.sweep is None:
        return Section("sweep", "The sweep")
    lines = [_design(study, study.sweep), *tuning_lines(study, analysis.tunings)]
    if (study.folder.path / TUNED_JOB).is_file():
        lines.append(f"{TUNED_JOB}, in the run folder, is the job at these levels")
    if analysis.tunings and not analysis.statistics["feasible"].all():
        lines.append("Some treatments have no feasible run, so take these effects with care")
    components: list[Component] = [Text([f"{line}." for line in lines])]
    if drawn := [effect for effect in effects if 1 < len(effect.levels) <= MOST_LEVELS]:
        note = (
            f"The {response_name(study)} objective of a point's runs, averaged over the points at "
            f"each level; {better_side(study)} is better. The best level is ringed."
        )
        responses = [effect.responses for effect in drawn]
        components.append(Charts(_panels(study, drawn, responses), note, True, "Main effects"))
    if tabled := [effect for effect in drawn if len(effect.levels) <= MOST_TABLED_LEVELS]:
        components.append(_effects_table(study, tabled))
    ratios = [effect.signal_to_noise for effect in drawn]
    if analysis.tunings and drawn and np.isfinite(np.concatenate(ratios)).all():
        note = "In decibels. Higher is better: it rewards a level for good and for steady runs."
        panels = _panels(study, drawn, ratios, ringed=False)
        components.append(Charts(panels, note, True, "Signal-to-noise ratios"))
    components += [_points_table(analysis, labels)] if len(analysis.statistics) else []
    return Section("sweep", "The sweep", components)


def _design(study: Study, sweep: Sweep) -> str:
    points, factors = plural(sweep.size, "point"), plural(len(study.keys), "factor")
    designs = {
        "grid": f"A grid of {points}",
        "random": f"A random sample of {points}",
        "taguchi": f"Taguchi's L{sweep.size} array of {points}",
    }
    searches = " of each search" if len(study.search_names) > 1 else ""
    runs = plural(study.job["runs"], "run")
    return f"{designs[sweep.design]} over {factors}, with {runs}{searches} at every point"


def _panels(
    study: Study, effects: Sequence[Effect], values: Sequence[list[float]], ringed: bool = True
) -> list[Chart]:
    """A chart for each factor, all on one scale so that their effects can be compared by eye."""
    y = value_axis("", np.concatenate(values))
    charts: dict[str, Chart] = {}
    for effect, means in zip(effects, values, strict=True):
        x = level_axis("", _shortened(effect.levels))
        chart = charts.setdefault(effect.factor, Chart(study.short_keys[effect.factor], x, y, []))
        dots = [
            dot(x, y, place, mean, f"{level}: {figure(mean)}", ringed and place == effect.best)
            for place, (level, mean) in enumerate(zip(effect.levels, means, strict=True))
            if math.isfinite(mean)
        ]
        line = polyline(x, y, np.arange(len(means), dtype=float), np.array(means))
        shade = colour(study.search_names.index(effect.search))
        chart.series.append(Series(effect.search, shade, line, dots=dots))
    return list(charts.values())


def _shortened(levels: list[str]) -> list[str]:
    """Names that fit side by side. Where they cannot, their numbers stand for them."""
    tight = [level.strip("[]").replace(", ", ",").replace(" to ", "–") for level in levels]
    fits = max(map(len, tight)) * min(len(levels), 6) <= LETTERS_ACROSS
    return tight if fits else [f"#{place + 1}" for place in range(len(levels))]


def _effects_table(study: Study, effects: Sequence[Effect]) -> Table:
    columns = [words("Factor", [study.short_keys[effect.factor] for effect in effects])]
    if len(study.search_names) > 1:
        columns.append(words("Search", [effect.search for effect in effects]))
    columns += [
        words("Best", [effect.levels[effect.best] for effect in effects]),
        *numbers({"Range": [np.nanmax(e.responses) - np.nanmin(e.responses) for e in effects]}, 3),
        Column("Explains", [f"{effect.share:.0%}" for effect in effects], True),
        words("Levels, in order", [" · ".join(effect.levels) for effect in effects]),
    ]
    note = (
        "The range lies between the mean responses of the best and the worst level. A factor "
        "explains a share of the variance between the points."
    )
    return Table("", columns, note)


def _points_table(analysis: Analysis, labels: Mapping[str, Metric]) -> Table:
    study, statistics, note = analysis.study, analysis.statistics, ""
    ranked = statistics.sort_values(response_name(study), ascending=study.sign > 0, kind="stable")
    if len(statistics) > MOST_ROWS:
        note = f"The best {MOST_ROWS} of {len(statistics):,} rows of analysis/statistics.parquet."
        statistics = ranked[:MOST_ROWS]
    rows = statistics.to_dict("list")
    columns = [words("Point", rows["point"])]
    for key in study.keys:
        levels = [study.level_text(key, study.points[point][key]) for point in rows["point"]]
        columns.append(words(study.short_keys[key], levels))
    if len(study.search_names) > 1:
        columns.append(words("Search", rows["search"]))
    if set(rows["feasible"]) != {study.job["runs"]}:
        columns += numbers({"Feasible runs": rows["feasible"]})
    if study.job["runs"] == 1:
        columns += numbers({"Objective": rows["best"]})
    else:
        columns += numbers({"Best": rows["best"], "Mean": rows["mean"], "Std. dev.": rows["std"]})
    best_plans = [
        study.best_metrics.get(run, {}) for run in zip(rows["point"], rows["search"], strict=True)
    ]
    for key, metric in labels.items():
        if metric.cost and metric.label and any(key in plan for plan in best_plans):
            cells = [metric.text(plan[key]) if key in plan else MISSING for plan in best_plans]
            columns.append(Column(metric.label, cells, True))
    leader = [statistics.index.get_loc(ranked.index[0])] if any(rows["feasible"]) else []
    return Table("The points", columns, note, leader)
