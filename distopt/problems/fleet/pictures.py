"""Drawings of a fleet's plan. Import it late: it loads matplotlib."""

import math
from collections import Counter

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator, PercentFormatter

from distopt.core.evaluation import Solution
from distopt.problems.base import Picture
from distopt.problems.drawing import STREET_COLOUR, colour, new_chart, new_map, positions
from distopt.problems.fleet.days import at_once, charges_by_station, drawing_power
from distopt.problems.fleet.instance import Instance
from distopt.problems.fleet.model import UNLIMITED
from distopt.problems.fleet.presentation import clock
from distopt.problems.fleet.solutions import VehicleBlock, vehicle_blocks

MOST_VEHICLES = 150
"""More rows than this merge in a figure 8 inches high."""

MOST_LABELS, MOST_LETTERS = 40, 200
"""More names than this, or longer ones, cover each other on the map."""

MOST_ARROWS = 300
"""More arrows than this hide the links, and are slow to draw."""

MOST_STATIONS = 8
"""More charts of power than this make the figure longer than a page."""

MOST_LINKS = 3_000
"""Of more links than this only the quickest are drawn, as the long ones would cover the map."""

SHADES = {"waiting": STREET_COLOUR, "trip": colour(0), "deadhead": colour(4), "charge": colour(2)}

TICK_MINUTES = (1, 5, 15, 30, 60, 120, 240, 720)
"""Steps that fall on round clock times."""


def draw(instance: Instance, solution: Solution) -> list[Picture]:
    if not instance.timed:
        return [_depots(instance, solution)]
    found = vehicle_blocks(instance, solution)
    pictures = [_blocks(instance, found)]
    if instance.charger_numbers:
        pictures += [_charge(instance, found), _power(instance, found)]
    return [*pictures, _guideway(instance, solution)]


def _blocks(instance: Instance, found: list[VehicleBlock]) -> Picture:
    shown, note = _some_of(found)
    height_inches = min(8.0, 1.6 + 0.13 * len(shown))
    figure = Figure(figsize=(8, height_inches), layout="constrained")
    widths = [6, 1] if instance.has_batteries else [1]
    axes, *sides = figure.subplots(1, len(widths), sharey=True, width_ratios=widths, squeeze=False)[
        0
    ]
    bar_points = min(6.0, 40 * height_inches / max(len(shown), 1))
    _draw_days(axes, shown, bar_points)
    axes.set_ylim(len(found) + 0.8, 0.2)
    _label_time(instance, axes)
    for side in sides:
        used = [block.need / _full(instance, block) for block in shown.values()]
        side.hlines(list(shown), 0, used, color=colour(6), lw=bar_points)
        side.set(xlabel="battery used", xlim=(0, max([1, *used])))
        side.xaxis.set_major_formatter(PercentFormatter(1))
    for each in (axes, *sides):
        each.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    caption = "Each row is one vehicle, from its depot to a depot."
    return Picture("The vehicle blocks", caption + note, figure)


def _some_of(found: list[VehicleBlock]) -> tuple[dict[int, VehicleBlock], str]:
    """The vehicles that fit into a figure, by their numbers, and a sentence if that is not all."""
    stride = max(1, math.ceil(len(found) / MOST_VEHICLES))
    note = f" One vehicle in {stride} is shown." if stride > 1 else ""
    return {vehicle + 1: found[vehicle] for vehicle in range(0, len(found), stride)}, note


def _full(instance: Instance, block: VehicleBlock) -> float:
    return float(instance.fleet.battery[block.vehicle_type] + instance.reserves[block.vehicle_type])


def _draw_days(axes: Axes, blocks: dict[int, VehicleBlock], bar_points: float) -> None:
    bars: dict[str, list[list[tuple[float, int]]]] = {name: [] for name in SHADES}
    for vehicle, (day, *_) in blocks.items():
        bars["waiting"].append([(day[0].departure, vehicle), (day[-1].arrival, vehicle)])
        for step in day:
            bars[step.activity].append([(step.departure, vehicle), (step.arrival, vehicle)])
    for label, lines in bars.items():
        width = 0.8 if label == "waiting" else bar_points
        if lines:
            axes.add_collection(LineCollection(lines, colors=SHADES[label], lw=width, label=label))
    axes.autoscale()
    axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.set_ylabel("vehicle")


def _charge(instance: Instance, found: list[VehicleBlock]) -> Picture:
    shown, note = _some_of([block for block in found if _full(instance, block) < UNLIMITED])
    figure, axes = new_chart(3.2)
    lines = [
        [
            (time, 1 - missing / _full(instance, block))
            for step in block.steps
            for time, missing in (
                (step.departure, step.missing - step.energy),
                (step.arrival, step.missing),
            )
        ]
        for block in shown.values()
    ]
    axes.add_collection(LineCollection(lines, colors=colour(0), lw=0.7, alpha=0.35))
    if lines:
        busiest = max(shown.values(), key=lambda block: block.minutes("trip", "deadhead"))
        axes.plot(
            *zip(*lines[list(shown.values()).index(busiest)], strict=True), color=colour(1), lw=1.8
        )
    if reserve := float((instance.reserves / (instance.fleet.battery + instance.reserves)).max()):
        axes.axhspan(0, reserve, color=STREET_COLOUR, lw=0)
    axes.autoscale()
    axes.set(ylabel="charge", ylim=(0, 1.02))
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    _label_time(instance, axes)
    caption = "Each line is one battery. The bold one is that of the vehicle that drives most."
    return Picture(
        "Charge over the day", caption + " The reserve is grey." * bool(reserve) + note, figure
    )


def _power(instance: Instance, found: list[VehicleBlock]) -> Picture:
    charges = charges_by_station([block.steps for block in found])
    ids = sorted(
        instance.charger_numbers, key=lambda id: sum(x.energy for x in charges.get(id, ()))
    )
    shown = ids[:MOST_STATIONS]
    figure = Figure(figsize=(8, 0.6 + 1.05 * len(shown)), layout="constrained")
    rows = figure.subplots(len(shown), 1, sharex=True, squeeze=False)[:, 0]
    for axes, id in zip(rows, shown, strict=True):
        number = instance.charger_numbers[id]
        each = 60 * instance.energy.rate[number] if instance.in_kwh else 1
        if changes := list(at_once(drawing_power(instance, charges[id]) if id in charges else [])):
            times, counts = np.array(changes).T
            axes.fill_between(times, each * counts, step="post", color=SHADES["charge"], lw=0)
        if (points := instance.energy.points[number]) < instance.size:
            axes.axhline(each * points, color=colour(7), lw=0.8, ls="--")
        axes.set_title(instance.name_of(id), loc="left", size=9, parse_math=False)
        axes.set(
            ylabel="kW" if instance.in_kwh else "vehicles", ylim=(0, max(each, axes.get_ylim()[1]))
        )
        axes.yaxis.set_major_locator(MaxNLocator(3, integer=True))
        axes.spines[["top", "right"]].set_visible(False)
    days = [block.steps for block in found]
    rows[-1].set_xlim(min(x[0].departure for x in days) - 1, max(x[-1].arrival for x in days) + 1)
    _label_time(instance, rows[-1])
    caption = "What is drawn between trips; charging overnight is not shown."
    caption += " A dashed line is all points at once." * bool(
        (instance.energy.points < instance.size).any()
    )
    caption += f" These are the busiest {len(shown)} of {len(ids)}." * (len(shown) < len(ids))
    return Picture("Power by station", caption, figure)


def _depots(instance: Instance, solution: Solution) -> Picture:
    figure, axes = new_chart(3.0)
    starts = Counter(route["start"] for route in solution["routes"])
    axes.bar(instance.depots, instance.homes.capacity, color=STREET_COLOUR, label="capacity")
    axes.bar(
        instance.depots, [starts[id] for id in instance.depots], color=colour(0), label="vehicles"
    )
    axes.set_xlabel("depot")
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return Picture("The depots", "How many vehicles each depot sends out.", figure)


def _label_time(instance: Instance, axes: Axes) -> None:
    axes.set_xlabel("minutes")
    if instance.clock_times:
        _show_clock(axes)


def _show_clock(axes: Axes) -> None:
    start, end = axes.get_xlim()
    steps = [step for step in TICK_MINUTES if (end - start) / step <= 10]
    if steps:
        axes.xaxis.set_major_locator(MultipleLocator(steps[0]))
    axes.xaxis.set_major_formatter(lambda minutes, _: clock(minutes)[:-3])
    axes.set_xlabel("time")


def _guideway(instance: Instance, solution: Solution) -> Picture:
    spots, (figure, axes) = positions(instance.places, instance.links), new_map(5.0)
    drawn = sorted(instance.links, key=instance.links.__getitem__)[:MOST_LINKS]
    lines = [(spots[origin], spots[destination]) for origin, destination in drawn]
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
    for id in instance.charger_numbers:
        axes.scatter(
            *spots[id], s=150, facecolors="none", edgecolors=SHADES["charge"], lw=2, zorder=4
        )
    letters = sum(len(instance.places[id].name or id) for id in instance.stations)
    few = len(instance.stations) <= MOST_LABELS and letters <= MOST_LETTERS
    labelled = instance.stations if few else depots[:MOST_LABELS]
    for id in labelled:
        name = (instance.places[id].name or id) + (f" ({starts[id]})" if id in depots else "")
        axes.annotate(name, spots[id], (5, 5), textcoords="offset points", size=9, parse_math=False)
    caption = "Squares are depots, each with the number of vehicles that start there."
    caption += " Rings are chargers." * bool(instance.charger_numbers)
    return Picture("The stations and links", caption, figure)
