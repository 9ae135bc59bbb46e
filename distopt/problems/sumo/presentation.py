"""A scenario and its best solution in words."""

from collections.abc import Sequence

from distopt.core.evaluation import Plan, Solution
from distopt.core.wording import abridged, figure, listing, plural
from distopt.problems.sumo.instance import Model
from distopt.problems.sumo.metrics import METRICS
from distopt.problems.sumo.signals.timing import SignalParameters

MOST_NAMED = 12


def overview(model: Model) -> str:
    parts = [plural(len(model.effects), "parameter")] if model.effects else []
    if model.signals:
        programs = model.signals.programs
        tuned = plural(len({each.signal for each in programs.tuned}), "signal")
        alone = (
            f" ({len(programs.left_alone):,} more cannot be tuned)" if programs.left_alone else ""
        )
        parts.append(tuned + alone)
    parts += [plural(len(model.counts), "count")] if model.counts else []
    return f"a SUMO scenario with {listing(parts)}"


def describe(model: Model, objectives: Sequence[str], plan: Plan) -> list[str]:
    values = [
        f"{name} = {figure(plan.solution[name])}" for name in model.effects if name in plan.solution
    ]
    lines = [", ".join(abridged(values, MOST_NAMED, MOST_NAMED // 2))] if values else []
    if model.signals:
        lines += _signal_lines(model.signals, plan.solution)
    metrics = plan.evaluation.metrics
    shown = [
        name for name in dict.fromkeys([*objectives, "delay", "counts_met"]) if name in metrics
    ]
    lines += [f"{METRICS[n].shown.label}: {METRICS[n].shown.text(metrics[n])}" for n in shown]
    if "vehicles" in metrics:
        due, arrived, out, teleports = (
            round(metrics[name]) for name in ("vehicles", "arrived", "undeparted", "teleports")
        )
        lines.append(
            f"Of {plural(due, 'vehicle')}, {arrived:,} arrived and {out:,} never got in, "
            f"with {plural(teleports, 'teleport')}"
        )
    return lines


def _signal_lines(signals: SignalParameters, solution: Solution) -> list[str]:
    timings, lines = signals.timings(solution), []
    if signals.is_today(solution):
        lines.append("No timing that was tried beats today's signals")
    elif fixed_time := signals.fixed_time:
        before = _span([sum(each.durations) for each in fixed_time])
        after = _span([each.cycle(timings[each.name].greens) for each in fixed_time])
        programs = plural(len(fixed_time), "fixed-time program")
        lines.append(f"The plan gives {programs} {after}, in place of {before}")
    if others := len(signals.programs.tuned) - len(signals.fixed_time):
        lines.append(f"{plural(others, 'program')} without a fixed cycle, and so without an offset")
    reasons: dict[str, list[str]] = {}
    for signal, reason in signals.programs.left_alone.items():
        reasons.setdefault(reason, []).append(signal)
    for reason, ids in reasons.items():
        lines.append(f"Left as given, since {reason}: {', '.join(abridged(ids, 6, 2))}")
    return lines


def _span(cycles: Sequence[float]) -> str:
    low, high = round(min(cycles), 1), round(max(cycles), 1)
    return f"a cycle of {low:g} s" if low == high else f"cycles of {low:g} to {high:g} s"
