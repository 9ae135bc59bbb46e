"""Drawings of a fleet's plan. Import it late: it loads matplotlib."""

import math
from collections import Counter

from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator, PercentFormatter

from distopt.core.evaluation import Solution
from distopt.problems.base import Picture
from distopt.problems.drawing import STREET_COLOUR, colour, new_map, positions
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.presentation import Drive, clock, vehicle_days
from distopt.problems.fleet.solutions import vehicle_blocks

MOST_VEHICLES = 150
"""More rows than this merge in a figure 8 inches high."""

MOST_LABELS = 40
"""More names than this cover each other on the map."""

MOST_ARROWS = 300
"""More arrows than this hide the links, and are slow to draw."""

TICK_MINUTES = (1, 5, 15, 30, 60, 120, 240, 720)
"""Steps that fall on round clock times."""


def draw(instance: Instance, solution: Solution) -> list[Picture]:
    return [_blocks(instance, solution), _guideway(instance, solution)]


def _blocks(instance: Instance, solution: Solution) -> Picture:
    days = vehicle_days(instance, solution)
    stride = max(1, math.ceil(len(days) / MOST_VEHICLES))
    shown = range(0, len(days), stride)
    height_inches = min(8.0, 1.6 + 0.13 * len(shown))
    figure = Figure(figsize=(8, height_inches), layout="constrained")
    axes, side = figure.subplots(1, 2, sharey=True, width_ratios=[6, 1])
    bar_points = min(6.0, 40 * height_inches / max(len(shown), 1))
    _draw_days(axes, {vehicle + 1: days[vehicle] for vehicle in shown}, bar_points)
    if instance.clock_times:
        _show_clock(axes)
    batteries, found = instance.fleet.battery, vehicle_blocks(instance, solution)
    used = [block.driving_minutes / batteries[block.vehicle_type] for block in found[::stride]]
    side.hlines([vehicle + 1 for vehicle in shown], 0, used, color=colour(2), lw=bar_points)
    side.set(xlabel="battery used", xlim=(0, max([1, *used])), ylim=(len(days) + 0.8, 0.2))
    side.xaxis.set_major_formatter(PercentFormatter(1))
    for each in (axes, side):
        each.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    caption = "Each row is one vehicle, from its depot to a depot."
    caption += f" One vehicle in {stride} is shown." if stride > 1 else ""
    return Picture("The vehicle blocks", caption, figure)


def _draw_days(axes: Axes, days: dict[int, list[Drive]], bar_points: float) -> None:
    bars: dict[str, list[list[tuple[float, int]]]] = {"waiting": [], "trip": [], "deadhead": []}
    for vehicle, day in days.items():
        bars["waiting"].append([(day[0].departure, vehicle), (day[-1].arrival, vehicle)])
        for drive in day:
            bar = [(drive.departure, vehicle), (drive.arrival, vehicle)]
            bars["deadhead" if drive.trip is None else "trip"].append(bar)
    styles = [(STREET_COLOUR, 0.8), (colour(0), bar_points), (colour(4), bar_points)]
    for (label, lines), (shade, width) in zip(bars.items(), styles, strict=True):
        axes.add_collection(LineCollection(lines, colors=shade, lw=width, label=label))
    axes.autoscale()
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set(xlabel="minutes", ylabel="vehicle")


def _show_clock(axes: Axes) -> None:
    start, end = axes.get_xlim()
    steps = [step for step in TICK_MINUTES if (end - start) / step <= 10]
    if steps:
        axes.xaxis.set_major_locator(MultipleLocator(steps[0]))
    axes.xaxis.set_major_formatter(lambda minutes, _: clock(minutes)[:-3])
    axes.set_xlabel("time")


def _guideway(instance: Instance, solution: Solution) -> Picture:
    spots, (figure, axes) = positions(instance.places, instance.links), new_map(5.0)
    lines = [(spots[origin], spots[destination]) for origin, destination in instance.links]
    axes.add_collection(LineCollection(lines, colors=STREET_COLOUR, lw=1.5))
    for start, end in lines if len(lines) <= MOST_ARROWS else []:
        ahead = (0.4 * start[0] + 0.6 * end[0], 0.4 * start[1] + 0.6 * end[1])
        style = {"arrowstyle": "-|>", "color": STREET_COLOUR, "mutation_scale": 14}
        axes.annotate("", ahead, start, arrowprops=style, zorder=1)
    starts = Counter(route["start"] for route in solution["routes"])
    depots, stations = instance.depots, instance.stations[len(instance.depots) :]
    for ids, marker, shade in ((stations, "o", colour(0)), (depots, "s", colour(1))):
        east, north = ([spots[id][axis] for id in ids] for axis in (0, 1))
        axes.scatter(east, north, s=36, marker=marker, color=shade, zorder=3)
    labelled = instance.stations if len(instance.stations) <= MOST_LABELS else depots[:MOST_LABELS]
    for id in labelled:
        name = (instance.places[id].name or id) + (f" ({starts[id]})" if id in depots else "")
        axes.annotate(name, spots[id], (5, 5), textcoords="offset points", size=9, parse_math=False)
    caption = "Squares are depots, each with the number of vehicles that start there."
    return Picture("The guideway", caption, figure)
