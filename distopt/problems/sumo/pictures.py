"""Delay by street, signal timings, counts and sweeps. Import it late: it loads matplotlib."""

from pathlib import Path

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.colors import LinearSegmentedColormap, PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from distopt.core.arrays import Floats
from distopt.core.evaluation import Solution
from distopt.formats.tables import Row, read_table
from distopt.problems.base import Picture
from distopt.problems.drawing import STREET_COLOUR, colour, new_chart
from distopt.problems.sumo.counts import GOOD_GEH
from distopt.problems.sumo.instance import Model
from distopt.problems.sumo.metrics import METRICS
from distopt.problems.sumo.network import read_network
from distopt.problems.sumo.outputs import GEH, STREETS, SWEEP
from distopt.problems.sumo.settings import SumoSettings
from distopt.problems.sumo.signals.timing import SignalParameters

SIDES = {"before": "As given", "after": "Best plan"}
SIDE_COLOURS = {"before": "#9aa3ad", "after": colour(0)}
HEAT = LinearSegmentedColormap.from_list("delay", ["#bcd3e6", "#f0c040", "#d55e00", "#5c1000"])
GREENS = ("#009e73", "#7fcfb5", "#00684c")
YELLOW, FIXED = "#f0c040", "#9aa3ad"
# More rows or lines than these could not be told apart. The tables in the run folder have all.
MOST_ROWS, MOST_LINES = 25, 8
LONGEST_LABEL = 28


def draw(model: Model, settings: SumoSettings, solution: Solution, folder: Path) -> list[Picture]:
    pictures = []
    if (folder / GEH).exists():
        pictures.append(_counts(folder / GEH))
    parameters = settings.parameters.values()
    if (folder / SWEEP).exists() and all(each.choices for each in parameters):
        pictures += _sweep(folder / SWEEP, settings)
    if (folder / STREETS).exists():
        pictures.append(_streets(model, folder / STREETS))
    if model.signals:
        pictures.append(_timings(model.signals, solution))
    return pictures


def _streets(model: Model, table: Path) -> Picture:
    streets = read_network(model.scenario.net).streets
    rows = read_table(table, ["edge", *(f"lost_seconds_{side}" for side in SIDES)])
    shapes = [streets[row.text("edge")].points() for row in rows]
    hours = {side: _column(rows, f"lost_seconds_{side}").clip(0) / 3600 for side in SIDES}
    scale = PowerNorm(0.5, 0, max(each.max(initial=0.01) for each in hours.values()))
    width, height = np.ptp(np.array([p for shape in shapes for p in shape] or [(0, 0)]), axis=0) + 1
    is_wide = width > 1.6 * height
    inches = 16 * height / width if is_wide else 4 * height / width
    figure = Figure(figsize=(8, min(max(inches + 0.8, 3), 7)), layout="constrained")
    panels = figure.subplots(*((2, 1) if is_wide else (1, 2)))
    for axes, (side, title) in zip(panels, SIDES.items(), strict=True):
        every = [street.points() for street in streets.values()]
        axes.add_collection(LineCollection(every, colors=STREET_COLOUR, lw=0.6), autolim=False)
        order = hours[side].argsort()
        lost = hours[side][order]
        lines = LineCollection(
            [shapes[n] for n in order], array=lost, cmap=HEAT, norm=scale, capstyle="round"
        )
        lines.set_linewidth((1 + 4 * scale(lost)).tolist())
        axes.add_collection(lines)
        axes.autoscale_view()
        axes.set_aspect("equal", adjustable="datalim")
        axes.set_axis_off()
        axes.set_title(f"{title}: {lost.sum():,.1f} hours lost")
    figure.colorbar(lines, ax=panels, shrink=0.7, label="vehicle hours lost on the edge")
    caption = (
        "One simulation of each, on a seed that the search never met. Time lost inside junctions "
        "and waiting to enter the network is not drawn. The figures are in streets.csv."
    )
    return Picture("Delay by street", caption, figure)


def _timings(signals: SignalParameters, solution: Solution) -> Picture:
    programs = signals.programs.tuned[:MOST_ROWS]
    figure = Figure(figsize=(8, 1.4 + 0.28 * len(programs)), layout="constrained")
    panels = figure.subplots(1, 2, sharex=True, sharey=True)
    both = signals.today(), signals.timings(solution)
    for axes, title, timings in zip(panels, SIDES.values(), both, strict=True):
        for row, program in enumerate(programs):
            lengths = program.timed(timings[program.name].greens)
            tuned = {each.phase: GREENS[n % len(GREENS)] for n, each in enumerate(program.greens)}
            shades = [
                tuned.get(phase, YELLOW if "y" in state.lower() else FIXED)
                for phase, state in enumerate(program.states)
            ]
            axes.barh(row, lengths, 0.7, np.cumsum(lengths) - lengths, color=shades)
        axes.set(title=title, xlabel="seconds")
        axes.spines[["top", "right"]].set_visible(False)
    panels[0].set_yticks(range(len(programs)), [_label(each.name) for each in programs], size=8)
    panels[0].invert_yaxis()
    kinds = {"tuned greens": GREENS[0], "yellow": YELLOW, "other fixed phases": FIXED}
    keys = [Patch(color=shade, label=name) for name, shade in kinds.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=3, frameon=False)
    caption = "One cycle of each program, with actuated greens at their longest. "
    return Picture("Signal timings", caption + "signals.csv has all, with their offsets.", figure)


def _counts(table: Path) -> Picture:
    columns = [f"{name}_{side}" for name in ("simulated", "geh") for side in SIDES]
    rows = read_table(table, ["edge", "count", *columns])
    by_edge: dict[str, list[Row]] = {}
    for row in rows:
        by_edge.setdefault(row.text("edge"), []).append(row)
    worst = {
        side: {edge: _column(own, f"geh_{side}").max() for edge, own in by_edge.items()}
        for side in SIDES
    }
    edges = sorted(by_edge, key=lambda edge: -worst["after"][edge])[:MOST_ROWS]
    figure = Figure(figsize=(8, max(3.6, 1.2 + 0.24 * len(edges))), layout="constrained")
    bars, dots = figure.subplots(1, 2)
    for shift, (side, title) in zip((-0.2, 0.2), SIDES.items(), strict=True):
        style = {"color": SIDE_COLOURS[side], "label": title}
        bars.barh(np.arange(len(edges)) + shift, [worst[side][e] for e in edges], 0.4, **style)
        dots.scatter(_column(rows, "count"), _column(rows, f"simulated_{side}"), 14, **style)
    bars.axvline(GOOD_GEH, color=colour(1), ls="--", lw=1)
    bars.set_yticks(range(len(edges)), [*map(_label, edges)], size=8)
    bars.invert_yaxis()
    bars.set_xlabel("GEH of the edge's worst count")
    dots.axline((0, 0), slope=1, color=colour(7), lw=0.8)
    dots.set(xlabel="vehicles counted", ylabel="vehicles simulated")
    dots.legend(frameon=False)
    for axes in (bars, dots):
        axes.spines[["top", "right"]].set_visible(False)
    caption = (
        f"A GEH under {GOOD_GEH} is a good fit. One simulation of each, on a seed that the search "
        "never met. The edges that fit worst come first, and geh.csv has every count."
    )
    return Picture("GEH by edge", caption, figure)


def _sweep(table: Path, settings: SumoSettings) -> list[Picture]:
    metric, (across, *others) = settings.objective[0], settings.parameters
    ends = [f"{metric}_low", f"{metric}_high"]
    rows = read_table(table, [across, *others, metric], ["point", *ends])
    series: dict[str, list[Row]] = {}
    for row in rows:
        label = ", ".join(f"{name} {row.get(name)}" for name in ("point", *others) if row.has(name))
        series.setdefault(label, []).append(row)
    if not 0 < len(series) <= MOST_LINES:
        return []
    figure, axes = new_chart()
    levels = [*dict.fromkeys(row.get(across) for row in rows)]
    for number, (label, own) in enumerate(series.items()):
        shift = 0.04 * (number - (len(series) - 1) / 2)
        places = [levels.index(row.get(across)) + shift for row in own]
        means = _column(own, metric)
        margins = _column(own, ends[1]) - means if all(r.has(ends[1]) for r in own) else None
        name = _label(label, 2 * LONGEST_LABEL)
        axes.errorbar(
            places, means, margins, marker="o", color=colour(number), label=name, capsize=3
        )
    axes.set_xticks(range(len(levels)), [*map(_label, levels)])
    shown = METRICS[metric].shown
    axes.set(xlabel=_label(across), ylabel=f"{shown.label} ({shown.unit})".removesuffix(" ()"))
    if len(series) > 1:
        axes.legend(frameon=False)
    caption = "Bars are 95% intervals of the mean over the seeds. " * (settings.replications > 1)
    return [Picture("The sweep", caption + "sweep.csv has every metric.", figure)]


def _column(rows: list[Row], name: str) -> Floats:
    return np.array([row.number(name) for row in rows])


def _label(text: str, most: int = LONGEST_LABEL) -> str:
    """Between two dollar signs, matplotlib would read a user's text as a formula."""
    return (text if len(text) <= most else f"{text[: most - 1]}…").replace("$", r"\$")
