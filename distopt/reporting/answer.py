"""The top of the report: the plan, what it achieves, and what was gained."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from distopt.core.comparison import Comparison
from distopt.core.metrics import Metric
from distopt.core.wording import figure, percent, plural
from distopt.reporting import timetables
from distopt.reporting.analysis.analysis import Analysis
from distopt.reporting.analysis.study import Study
from distopt.reporting.components import MISSING, Tile
from distopt.reporting.plan import objective_metric, plan_metrics, split_summary
from distopt.reporting.plan_figures import PlanFigures

NOTABLE_GROWTH = 0.005  # A cost that grows by less is rounding or noise.
MOST_VIOLATIONS = 8
MOST_COSTS = 2  # With more, the tiles no longer fit one row.
STATES = {
    "running": "This job had not ended when the report was written.",
    "interrupted": "This job was interrupted; “distopt resume” finishes it.",
    "failed": "This job failed.",
}


class Answer(NamedTuple):
    """The headline of a report.

    `label` says what the gain rests on, such as estimated demand. `state` is empty for a job that
    finished.
    """

    headline: str
    tiles: list[Tile]
    summary: list[str]
    label: str = ""
    state: str = ""
    violations: Sequence[str] = ()
    findings: Sequence[str] = ()


class Gain(NamedTuple):
    """How much better the best plan is than the present one, which has the objective `before`.

    `interval` is the 95% interval of `amount` on fresh seeds. A gain is not `clear` if chance could
    explain it.
    """

    before: float
    amount: float
    clear: bool = True
    interval: tuple[float, float] | None = None

    @property
    def words(self) -> str:
        if not self.amount:
            return "0%"
        return f"{self.size(abs(self.amount))} {'better' if self.amount > 0 else 'worse'}"

    def size(self, amount: float) -> str:
        if not self.before:
            return figure(amount)
        return "−" * (amount < 0) + percent(abs(amount / self.before))


def answer(analysis: Analysis, figures: PlanFigures, comparison: Comparison | None) -> Answer:
    study = analysis.study
    result, best = study.result, study.result["best"] or {}
    gain = _gain(study)
    violations = best.get("violations", [])
    if len(violations) > MOST_VIOLATIONS:
        rest = plural(len(violations) - MOST_VIOLATIONS, "more violation")
        violations = [*violations[:MOST_VIOLATIONS], f"and {rest}"]
    if comparison:
        top = comparison_answer(comparison, "today")
        headline = top.headline if best["feasible"] else _headline(result, gain, figures.labels)
        return top._replace(headline=headline, violations=violations, findings=analysis.findings())
    note = best.get("metrics", {}).get("demand_note")
    return Answer(
        headline=_headline(result, gain, figures.labels),
        tiles=[*_tiles(study, gain, figures.labels), _effort(result)],
        summary=split_summary(study, figures)[0],
        label=f"{note}." if note and gain else "",
        state=_state(result),
        violations=violations,
        findings=analysis.findings(),
    )


def comparison_answer(comparison: Comparison, other: str) -> Answer:
    """`other` refers to the first feed, as in "quicker than today"."""
    label = f"{comparison.demand_note}." * bool(comparison.demand_note)
    headline, tiles = timetables.headline(comparison, other), timetables.tiles(comparison, other)
    return Answer(headline, tiles, [timetables.method(comparison), *comparison.caveats()], label)


def _gain(study: Study) -> Gain | None:
    """Only the present plan is a yardstick: a search's first plan may be as bad as it likes."""
    best, present = study.result["best"], study.result.get("present")
    if not all(
        plan and plan["feasible"] and plan["objective"] is not None for plan in (best, present)
    ):
        return None
    confirmation = study.result.get("confirmation", {})
    if (fresh := confirmation.get("gain")) and fresh["mean"] is not None:
        interval = None if fresh["low"] is None else (fresh["low"], fresh["high"])
        return Gain(confirmation["present"]["mean"], fresh["mean"], fresh["clear"], interval)
    before = study.result["present"]["objective"]
    amount = study.sign * (before - best["objective"])
    return Gain(before, amount if abs(amount) > 1e-9 * abs(before) else 0.0, not fresh)


def _headline(result: Mapping[str, Any], gain: Gain | None, labels: Mapping[str, Metric]) -> str:
    best, present = result["best"], result.get("present")
    so_far = "" if result["status"] == "finished" else " so far"
    if not best:
        return "No plan was found" if result["status"] == "failed" else "No plan yet"
    if not best["feasible"]:
        return f"No feasible plan{so_far}; this is the nearest"
    plan = "A proven optimal plan" if best["metrics"].get("gap") == 0 else "A plan"
    if present and not present["feasible"]:
        keeps = f"{plan} that keeps the rules, which the present plan does not"
        return keeps + _cost(result, labels)
    if gain and gain.amount and not gain.clear:
        return "No clear gain over the present plan"
    if gain and gain.amount > 0:
        return _better(result, gain, plan, labels) + _cost(result, labels)
    if present:
        return f"No plan better than the present one{so_far}"
    return f"The best plan found{so_far}" if plan == "A plan" else plan


def _better(result: Mapping[str, Any], gain: Gain, plan: str, labels: Mapping[str, Metric]) -> str:
    """It says what has become better, if the objective has a name."""
    metric = objective_metric(result["best"], labels)
    if metric not in labels.values() or gain.before <= 0:
        return f"{plan}{'' if plan == 'A plan' else ','} {gain.words} than the present plan"
    subject = metric.label if plan == "A plan" else f"{plan}: {metric.noun}"
    side = "lower" if result["sense"] == "min" else "higher"
    return f"{subject} {gain.size(gain.amount)} {side} than in the present plan"


def _cost(result: Mapping[str, Any], labels: Mapping[str, Metric]) -> str:
    """A clause on the cost that has grown most, if any has."""
    after, before = plan_metrics(result, "best"), plan_metrics(result, "present")
    growth = {
        metric.noun: after[key] / before[key] - 1
        for key, metric in labels.items()
        if metric.cost and after.get(key) and before.get(key)
    }
    if len(names := result.get("objectives", ())) > 1 and not growth:
        return _other_objective(result, names)
    noun = max(growth, key=lambda noun: growth[noun], default="")
    if not noun or growth[noun] < NOTABLE_GROWTH:
        return ""
    return f", but with {percent(growth[noun])} more {noun}"


def _other_objective(result: Mapping[str, Any], names: Sequence[str]) -> str:
    """The result's plan is one end of a front, so its gain may be another objective's loss."""
    sign = 1 if result["sense"] == "min" else -1
    scores = (result[plan].get("objectives", ()) for plan in ("best", "present"))
    worse = [
        name
        for name, after, before in zip(names, *scores, strict=False)
        if None not in (after, before) and sign * (after - before) > 0
    ]
    return f", but worse in {' and '.join(worse)}" if worse else ""


def _state(result: Mapping[str, Any]) -> str:
    if result["status"] == "finished":
        return ""
    runs = result["runs"]
    progress = f"Runs ended: {runs['finished']:,} of {runs['total']:,}."
    return f"{STATES[result['status']]} {result.get('error') or progress}"


def _tiles(study: Study, gain: Gain | None, labels: Mapping[str, Metric]) -> Iterator[Tile]:
    if not (best := study.result["best"]):
        return
    metric, value = objective_metric(best, labels), plan_metrics(study.result, "best")["objective"]
    note = f"{better_side(study)} is better"
    if seeds := study.result.get("confirmation", {}).get("seeds"):
        note = f"on {plural(len(seeds), 'fresh seed')}; {note}"
    yield Tile(metric.label or "Objective", MISSING if value is None else metric.text(value), note)
    if gain:
        note = f"the present plan scores {metric.text(gain.before)}"
        if gain.interval:
            note += f"; 95% interval {' to '.join(map(gain.size, gain.interval))}"
        yield Tile("Gain", gain.words if gain.clear or not gain.amount else "Not clear", note)
    if (gap := best["metrics"].get("gap")) is not None:
        limit = f"no plan can beat {metric.text(best['metrics']['bound'])}"
        yield Tile("Gap to the bound", percent(gap), limit)
    yield from _cost_tiles(study.result, {key: x for key, x in labels.items() if x != metric})


def _cost_tiles(result: Mapping[str, Any], labels: Mapping[str, Metric]) -> list[Tile]:
    """An objective is often a weighted sum, whereas a planner asks how many vehicles it takes."""
    after, before = plan_metrics(result, "best"), plan_metrics(result, "present")
    return [
        Tile(
            metric.label,
            metric.text(after[key]),
            "" if before.get(key) is None else f"at present: {metric.text(before[key])}",
        )
        for key, metric in labels.items()
        if metric.cost and metric.label and after.get(key) is not None
    ][:MOST_COSTS]


def _effort(result: Mapping[str, Any]) -> Tile:
    effort = [plural(result["runs"]["finished"], "run")] if result["runs"]["total"] > 1 else []
    effort.append(plural(result["counts"]["evaluations"], "evaluation"))
    return Tile("Found in", duration(result["seconds"]), ", ".join(effort))


def better_side(study: Study) -> str:
    return "lower" if study.sign > 0 else "higher"


def duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
