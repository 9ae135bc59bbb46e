"""The section on the best plan: its pictures, and its metrics beside those of the present plan."""

import json
from collections.abc import Mapping
from itertools import takewhile
from typing import Any

from distopt.core.metrics import Metric, metric_of
from distopt.core.wording import percent, plural
from distopt.reporting.analysis.study import Study
from distopt.reporting.components import (
    MISSING,
    Code,
    Column,
    Component,
    Facts,
    Image,
    Section,
    Table,
    Text,
)
from distopt.reporting.plan_figures import PlanFigures

LONGEST_OPENING = 600
LONGEST_TEXT_METRIC = 24  # Letters. More is a sentence, which gets a line of its own.
MOST_METRICS = 60
LONGEST_SOLUTION = 200_000
SHOWN_ELSEWHERE = ("bound", "gap", "demand_note")
BY_THE_MODEL = (
    "The search scores plans with a quick model that knows no departure times. Its figures differ "
    "from those above, which come from the two timetables and are the ones to quote."
)


def split_summary(study: Study, figures: PlanFigures) -> tuple[list[str], list[str]]:
    """The lines that open the page, and those that would push the answer off the first screen."""
    lines = study.result.get("summary") or list(figures.summary)
    if sum(map(len, lines)) <= LONGEST_OPENING:
        return lines, []
    brief = takewhile(lambda line: len(line) <= LONGEST_OPENING / 6, lines[1:3])
    opening = [lines[0], *brief]
    return opening, lines[len(opening) :]


def plan_metrics(result: Mapping[str, Any], which: str) -> dict[str, Any]:
    """The objective and metrics of "best" or "present": on fresh seeds, if it was confirmed."""
    if not (plan := result.get(which)):
        return {}
    metrics = {"objective": plan["objective"], **plan["metrics"]}
    if (fresh := result.get("confirmation", {}).get(which)) and fresh["mean"] is not None:
        metrics |= fresh["metrics"] | {"objective": fresh["mean"]}
    return metrics


def objective_metric(best: Mapping[str, Any], labels: Mapping[str, Metric]) -> Metric:
    return metric_of(_objective_key(best, labels), labels)


def _objective_key(best: Mapping[str, Any], labels: Mapping[str, Metric]) -> str:
    """The key of a declared metric that equals the objective, unless that has its own label."""
    same = [
        key
        for key, metric in labels.items()
        if metric.label and best["objective"] and best["metrics"].get(key) == best["objective"]
    ]
    return same[0] if same and "objective" not in labels else "objective"


def plan_section(study: Study, figures: PlanFigures, compared: bool) -> Section:
    """A plan that was `compared` with today's timetable has its headline and its maps from that."""
    best = study.result["best"]
    if not best:
        return Section("plan", "The plan")
    components: list[Component] = [
        Image(drawing.title, drawing.caption, drawing.address) for drawing in figures.drawings
    ]
    opening, details = split_summary(study, figures)
    if compared:
        components = [Text([BY_THE_MODEL]), Code("The plan in words", "\n".join(opening + details))]
    elif details:
        components.insert(1, Text(details))
    components += [Text([figures.trouble])] if figures.trouble else []
    components += _metrics(study.result, figures.labels)
    origin = f"The search “{best['search']}” found this plan"
    origin += f" in run {best['run']}" if study.job["runs"] > 1 else ""
    origin += f", at {study.label(best['factors'])}." if best["factors"] else "."
    solution = json.dumps(best["solution"], ensure_ascii=False)
    if len(solution) > LONGEST_SOLUTION:
        solution = f"{solution[:LONGEST_SOLUTION]} … (the rest is in result.json)"
    title = "The search's model" if compared else "The plan"
    return Section("plan", title, [*components, Text([origin]), Code("The plan as JSON", solution)])


def _metrics(result: Mapping[str, Any], labels: Mapping[str, Metric]) -> list[Component]:
    own, before = plan_metrics(result, "best"), plan_metrics(result, "present")
    first = _objective_key(result["best"], labels)
    keys = dict.fromkeys(
        [first, *(key for key in own if key not in (*SHOWN_ELSEWHERE, "objective"))]
    )
    shown = {
        key: metric
        for key in keys
        if isinstance(own[key], int | float | str) and (metric := metric_of(key, labels)).label
    }
    wordy = [
        key
        for key in shown
        if len(str(own[key])) > LONGEST_TEXT_METRIC and isinstance(own[key], str)
    ]
    sentences = [f"{shown.pop(key).label}: {own[key]}" for key in wordy]
    rest: list[Component] = [Text(sentences[:MOST_METRICS])] if sentences else []
    rows = list(shown.items())[:MOST_METRICS]
    if len(rows) < 2:
        return rest
    names, values = [x.label or "" for _, x in rows], [x.text(own[key]) for key, x in rows]
    title = "What it achieves"
    if seeds := result.get("confirmation", {}).get("seeds"):
        title += f", as the mean of {plural(len(seeds), 'fresh seed')}"
    if not before:
        return [Facts(title, dict(zip(names, values, strict=True))), *rest]
    present = [MISSING if before.get(key) is None else x.text(before[key]) for key, x in rows]
    columns = [
        Column("", names, False),
        Column("Present", present, True),
        Column("This plan", values, True),
        Column("Change", [_change(before.get(key), own[key], x) for key, x in rows], True),
    ]
    note = f"{own['demand_note']}." if own.get("demand_note") else ""
    return [Table(title, columns, note, marked=[0]), *rest]


def _change(before: Any, after: Any, metric: Metric) -> str:
    if any(type(value) not in (int, float) for value in (before, after)):
        return MISSING
    if metric.text(before) == metric.text(after):
        return "same"
    sign = "+" if after > before else "−"
    if metric.unit == "%":
        return f"{sign}{abs(after - before) * metric.scale:.1f} pts"
    if metric.text(abs(before)) == metric.text(0):
        return sign + metric.text(abs(after - before))
    return sign + percent(abs((after - before) / before))
