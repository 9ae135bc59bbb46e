"""The top of the report: the plan, what it achieves, and what was gained."""

import json
from collections.abc import Iterator, Mapping
from itertools import takewhile
from typing import Any, NamedTuple

from distopt.core.wording import figure, percent, plural
from distopt.reporting.analysis.analysis import Analysis
from distopt.reporting.analysis.study import Study
from distopt.reporting.analysis.traces import Traces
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
    Tile,
)
from distopt.reporting.plan_figures import PlanFigures

LONGEST_OPENING = 600
MOST_METRICS = 60
MOST_VIOLATIONS = 8
LONGEST_SOLUTION = 200_000
STATES = {
    "running": "This job had not ended when the report was written.",
    "interrupted": "This job was interrupted; “distopt resume” finishes it.",
    "failed": "This job failed.",
}


class Answer(NamedTuple):
    """The headline of a report.

    `state` is empty for a job that finished.
    """

    headline: str
    state: str
    summary: list[str]
    violations: list[str]
    tiles: list[Tile]
    findings: list[str]


class Gain(NamedTuple):
    """How much better the best plan is than another, which has the objective `before`."""

    over: str
    before: float
    amount: float

    @property
    def words(self) -> str:
        size = percent(abs(self.amount / self.before)) if self.before else figure(abs(self.amount))
        return f"{size} {'better' if self.amount > 0 else 'worse'}" if self.amount else "0%"


def answer(analysis: Analysis, figures: PlanFigures, traces: Traces) -> Answer:
    study = analysis.study
    result, best = study.result, study.result["best"] or {}
    gain = _gain(study, traces)
    violations = best.get("violations", [])
    if len(violations) > MOST_VIOLATIONS:
        rest = plural(len(violations) - MOST_VIOLATIONS, "more violation")
        violations = [*violations[:MOST_VIOLATIONS], f"and {rest}"]
    return Answer(
        headline=_headline(result, gain),
        state=_state(result),
        summary=_summary(study, figures)[0],
        violations=violations,
        tiles=list(_tiles(study, gain)),
        findings=analysis.findings(),
    )


def _summary(study: Study, figures: PlanFigures) -> tuple[list[str], list[str]]:
    """The lines that open the page, and those that would push the answer off the first screen."""
    lines = study.result.get("summary") or list(figures.summary)
    if sum(map(len, lines)) <= LONGEST_OPENING:
        return lines, []
    brief = takewhile(lambda line: len(line) <= LONGEST_OPENING / 6, lines[1:3])
    opening = [lines[0], *brief]
    return opening, lines[len(opening) :]


def _gain(study: Study, traces: Traces) -> Gain | None:
    """Over the present plan, or else over the first feasible plan of the winning run."""
    best, present = study.result["best"], study.result.get("present")
    if not best or not best["feasible"] or best["objective"] is None:
        return None
    trace = traces.get((best["point"], best["search"]), {}).get(best["run"])
    if present and present["feasible"] and present["objective"] is not None:
        over, before = "the present plan", present["objective"]
    elif trace and len(trace.bests):
        over, before = "the starting plan", float(trace.bests[0])
    else:
        return None
    amount = study.sign * (before - best["objective"])
    return Gain(over, before, amount if abs(amount) > 1e-9 * abs(before) else 0.0)


def _headline(result: Mapping[str, Any], gain: Gain | None) -> str:
    best, present = result["best"], result.get("present")
    so_far = "" if result["status"] == "finished" else " so far"
    if not best:
        return "No plan was found" if result["status"] == "failed" else "No plan yet"
    if not best["feasible"]:
        return f"No feasible plan{so_far}; this is the nearest"
    plan = "A proven optimal plan" if best["metrics"].get("gap") == 0 else "A plan"
    if present and not present["feasible"]:
        return f"{plan} that keeps the rules, which the present plan does not"
    if gain and gain.amount > 0:
        return f"{plan}{'' if plan == 'A plan' else ','} {gain.words} than {gain.over}"
    if present:
        return f"No plan better than the present one{so_far}"
    return f"The best plan found{so_far}" if plan == "A plan" else plan


def _state(result: Mapping[str, Any]) -> str:
    if result["status"] == "finished":
        return ""
    runs = result["runs"]
    progress = f"Runs ended: {runs['finished']:,} of {runs['total']:,}."
    return f"{STATES[result['status']]} {result.get('error') or progress}"


def _tiles(study: Study, gain: Gain | None) -> Iterator[Tile]:
    result, best = study.result, study.result["best"]
    if best:
        objective = MISSING if best["objective"] is None else figure(best["objective"])
        yield Tile("Objective", objective, f"{better_side(study)} is better")
    if gain and (gain.amount or "present" in result):
        yield Tile("Gain", gain.words, f"{gain.over} scores {figure(gain.before)}")
    if best and (gap := best["metrics"].get("gap")) is not None:
        limit = f"no plan can beat {figure(best['metrics']['bound'])}"
        yield Tile("Gap to the bound", percent(gap), limit)
    effort = [plural(result["runs"]["finished"], "run")] if result["runs"]["total"] > 1 else []
    effort.append(plural(result["counts"]["evaluations"], "evaluation"))
    yield Tile("Found in", duration(result["seconds"]), ", ".join(effort))


def plan_section(study: Study, figures: PlanFigures) -> Section:
    best = study.result["best"]
    if not best:
        return Section("plan", "The plan")
    components: list[Component] = [
        Image(drawing.title, drawing.caption, drawing.address) for drawing in figures.drawings
    ]
    if details := _summary(study, figures)[1]:
        components.insert(1, Text(details))
    components += [Text([figures.trouble])] if figures.trouble else []
    components += _metrics(best, study.result.get("present"))
    origin = f"It was found by {best['search']}, in run {best['run']}"
    origin += f", at {study.label(best['factors'])}." if best["factors"] else "."
    solution = json.dumps(best["solution"], ensure_ascii=False)
    if len(solution) > LONGEST_SOLUTION:
        solution = f"{solution[:LONGEST_SOLUTION]} … (the rest is in result.json)"
    return Section(
        "plan", "The plan", [*components, Text([origin]), Code("The plan as JSON", solution)]
    )


def _metrics(best: Mapping[str, Any], present: Mapping[str, Any] | None) -> list[Component]:
    own, before = _figures(best), _figures(present) if present else {}
    names = list(own)[:MOST_METRICS]
    if len(names) < 2:
        return []
    labels, values = [name.replace("_", " ") for name in names], [figure(own[n]) for n in names]
    if not before:
        return [Facts("What it achieves", dict(zip(labels, values, strict=True)))]
    columns = [
        Column("", labels, False),
        Column("Present", [figure(before.get(name, MISSING)) for name in names], True),
        Column("This plan", values, True),
        Column("Change", [_change(before.get(name), own[name]) for name in names], True),
    ]
    return [Table("What it achieves", columns, marked=[0])]


def _figures(plan: Mapping[str, Any]) -> dict[str, Any]:
    figures = {"objective": plan["objective"]} | plan["metrics"]
    return {
        name: value
        for name, value in figures.items()
        if isinstance(value, int | float | str) and name not in ("bound", "gap")
    }


def _change(before: Any, after: Any) -> str:
    if not before or isinstance(before, str | bool) or isinstance(after, str):
        return MISSING
    change = (after - before) / abs(before)
    return f"{'+' if change > 0 else '−'}{percent(abs(change))}" if change else "0%"


def better_side(study: Study) -> str:
    return "lower" if study.sign > 0 else "higher"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
