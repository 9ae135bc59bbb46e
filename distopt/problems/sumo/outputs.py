"""The files that a job of the kind `sumo` adds to its run folder."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from distopt.core.evaluation import Plan, Solution, canonical_json
from distopt.formats.tables import write_csv
from distopt.problems.base import Scored
from distopt.problems.sumo.counts import COLUMNS, Count
from distopt.problems.sumo.instance import Model
from distopt.problems.sumo.measuring import variant_for
from distopt.problems.sumo.metrics import METRICS
from distopt.problems.sumo.network import read_network
from distopt.problems.sumo.signals.timing import SignalParameters, gap_name
from distopt.simulation.options import spelled

STREETS, GEH, SWEEP = "streets.csv", "geh.csv", "sweep.csv"


def write_replay(
    model: Model, solution: Solution, seed: int, sources: Collection[str], folder: Path
) -> None:
    variant = variant_for(model, solution, seed, sources)
    model.scenario.write(folder / "sumo" / "best.sumocfg", variant)


def write_front_programs(model: Model, front: Sequence[Plan], folder: Path) -> None:
    """The signals of each plan, numbered by its row in front.csv."""
    home = folder / "sumo" / "front"
    for number, plan in enumerate(front, start=1):
        for file in model.variant(plan.solution, 0).additional:
            home.mkdir(exist_ok=True)
            (home / f"{number}.add.xml").write_bytes(file.content)


def write_timings(signals: SignalParameters, solution: Solution, folder: Path) -> None:
    timings, rows = signals.timings(solution), []
    for program in signals.programs.tuned:
        greens, offset = timings[program.name]
        before = program.timed([green.today for green in program.greens])
        limited = {green.phase for green in program.greens if green.attribute == "maxDur"}
        for phase, (old, new) in enumerate(zip(before, program.timed(greens), strict=True)):
            item = "longest phase" if phase in limited else "phase"
            rows.append([program.name, f"{item} {phase}", program.states[phase], old, new])
        if program.fixed_time:
            rows.append([program.name, "cycle", "", sum(before), program.cycle(greens)])
            rows.append([program.name, "offset", "", program.offset, offset])
        if program.name in signals.programs.gaps:
            today, _ = signals.programs.gaps[program.name]
            rows.append([program.name, "max-gap", "", today, solution[gap_name(program.name)]])
    header = ["signal", "item", "state", "seconds_before", "seconds_after"]
    write_csv(folder / "signals.csv", header, ([*r[:3], f"{r[3]:g}", f"{r[4]:g}"] for r in rows))


def write_streets(
    model: Model,
    before: Mapping[str, Sequence[float]],
    after: Mapping[str, Sequence[float]],
    folder: Path,
) -> None:
    rows = []
    for id, street in read_network(model.scenario.net).streets.items():
        if id in before or id in after:
            old, new = before.get(id, (0, 0)), after.get(id, (0, 0))
            rows.append([id, street.name, old[0], new[0], old[1], new[1]])
    header = ["edge", "name", "vehicles_before", "vehicles_after"]
    write_csv(folder / STREETS, [*header, "lost_seconds_before", "lost_seconds_after"], rows)


def write_geh(
    counts: Sequence[Count], before: Sequence[float], after: Sequence[float], folder: Path
) -> None:
    rows = [
        [each.edge, *(f"{n:.10g}" for n in each[1:]), old, new]
        + [round(each.geh(old), 2), round(each.geh(new), 2)]
        for each, old, new in zip(counts, before, after, strict=True)
    ]
    header = [*COLUMNS, "simulated_before", "simulated_after", "geh_before", "geh_after"]
    write_csv(folder / GEH, header, rows)


def write_sweep(names: Sequence[str], scored: Iterable[Scored], folder: Path) -> None:
    """A row for each solution that was scored, in the order of the parameters' values."""
    distinct = {(each.point, canonical_json(each.solution)): each for each in scored}
    entries = sorted(
        distinct.values(), key=lambda e: (e.point, [_order(e.solution.get(n)) for n in names])
    )
    found = {name for each in entries for name in each.metrics}
    wanted = (name + end for name in (*METRICS, "vehicles") for end in ("", "_low", "_high"))
    metrics = [name for name in wanted if name in found]
    rows = [
        [each.point, *(spelled(each.solution.get(name, "")) for name in names), each.feasible]
        + [_rounded(each.metrics.get(name)) for name in metrics]
        for each in entries
    ]
    first = 0 if any(each.point for each in entries) else 1
    header = ["point", *names, "feasible", *metrics]
    write_csv(folder / SWEEP, header[first:], (row[first:] for row in rows))


def _order(value: Any) -> tuple[float, str]:
    return (value, "") if isinstance(value, int | float) else (0, str(value))


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 4)
