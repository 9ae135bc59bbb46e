"""From numbers to the shapes of a chart."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from distopt.core.arrays import Floats
from distopt.core.wording import figure
from distopt.reporting.axes import Axis, value_axis
from distopt.reporting.components import Box, BoxPlot, Dot, Series

COLOURS = 8
MOST_DOTS = 100
GOLDEN_RATIO = 0.618034


class Band(NamedTuple):
    """The quartiles of some runs at each of `times`. They are undefined until they are finite."""

    label: str
    times: Floats
    lower: Floats
    median: Floats
    upper: Floats


def colour(index: int) -> str:
    """A class of the style sheet."""
    return f"c{index % COLOURS}"


def band(label: str, times: Floats, runs: Sequence[Floats], missing: float = np.inf) -> Band:
    """A run that has no value yet counts as `missing`: it is behind all that have one."""
    values = np.array(runs)
    with np.errstate(invalid="ignore"):
        quartiles = np.quantile(np.where(np.isnan(values), missing, values), [0.25, 0.5, 0.75], 0)
    return Band(label, times, *np.where(np.isfinite(quartiles), quartiles, np.nan))


def band_series(band: Band, shade: str, x: Axis, y: Axis) -> Series:
    drawn = np.isfinite(band.median)
    # While a quarter of the runs have no plan yet, the band has only its better side.
    lower, upper = np.fmin(band.lower, band.median)[drawn], np.fmax(band.upper, band.median)[drawn]
    outline = np.r_[band.times[drawn], band.times[drawn][::-1]], np.r_[lower, upper[::-1]]
    end = float(band.median[-1])
    return Series(
        band.label,
        shade,
        polyline(x, y, band.times, band.median),
        polyline(x, y, *outline) if np.any(lower < upper) else "",
        [dot(x, y, band.times[-1], end, f"{band.label}: {figure(end)}")] if drawn[-1] else [],
    )


def polyline(x: Axis, y: Axis, across: Floats, up: Floats) -> str:
    known = np.isfinite(up)
    points = zip(x.percent(across[known]), 100 - y.percent(up[known]), strict=True)
    return " ".join(f"{east:g},{south:g}" for east, south in points)


def dot(x: Axis, y: Axis, across: float, up: float, hint: str, marked: bool = False) -> Dot:
    return Dot(float(x.percent(across)), round(100 - float(y.percent(up)), 2), hint, marked)


def box_plot(
    title: str, samples: Mapping[str, Mapping[str, float]], colours: Mapping[str, str], note: str
) -> BoxPlot:
    """`samples` has for each box the value of each named run."""
    axis = value_axis(title, [value for sample in samples.values() for value in sample.values()])
    boxes = []
    for label, sample in samples.items():
        quartiles = np.quantile(list(sample.values()), [0, 0.25, 0.5, 0.75, 1])
        dots = [
            Dot(float(axis.percent(value)), _jitter(place), f"{name}: {figure(value)}")
            for place, (name, value) in enumerate(list(sample.items())[:MOST_DOTS])
        ]
        boxes.append(Box(label, colours[label], axis.percent(quartiles).tolist(), dots))
    return BoxPlot(axis, boxes, note)


def _jitter(place: int) -> float:
    """Heights that spread evenly, so that equal runs do not hide each other."""
    return round(30 + 40 * ((0.5 + place * GOLDEN_RATIO) % 1), 1)
