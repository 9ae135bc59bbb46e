"""Scales with round ticks. A place on an axis is a percentage, so charts fit any width."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distopt.core.arrays import Floats

MOST_TICKS = 6
MARGIN = 0.04
SUFFIXES = ((1e9, "G"), (1e6, "M"), (1e3, "k"))


class Axis(NamedTuple):
    """The scale of one side of a chart.

    `ticks` has the label at each marked value.
    """

    title: str
    low: float
    high: float
    ticks: dict[float, str]
    log: bool = False

    def percent(self, values: ArrayLike) -> Floats:
        scale = np.log if self.log else np.asarray
        low, high = scale(self.low), scale(self.high)
        return np.asarray(np.round(100 * (scale(values) - low) / (high - low), 2))

    @property
    def marks(self) -> list[tuple[float, str]]:
        return list(zip(self.percent(list(self.ticks)).tolist(), self.ticks.values(), strict=True))


def value_axis(title: str, values: ArrayLike) -> Axis:
    """An axis around the finite values, with a little room at each end."""
    known = np.asarray(values, float)
    known = known[np.isfinite(known)]
    low, high = float(known.min()), float(known.max())
    flat = math.isclose(low, high, rel_tol=1e-9)
    room = (abs(low) or 1.0) * MARGIN if flat else (high - low) * MARGIN
    return linear_axis(title, low - room, high + room)


def linear_axis(title: str, low: float, high: float) -> Axis:
    least = (high - low) / MOST_TICKS
    power = 10.0 ** math.floor(math.log10(least))
    step = next(multiple * power for multiple in (1, 2, 5, 10) if multiple * power >= 0.9 * least)
    ticks = [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return Axis(title, low, high, {tick: _label(tick, step) for tick in ticks})


def log_axis(title: str, low: float, high: float) -> Axis:
    """From `low` to `high`, which are positive and at least a factor of ten apart."""
    powers = range(math.floor(math.log10(low)), math.floor(math.log10(high)) + 1)
    stride = math.ceil(len(powers) / MOST_TICKS)
    multiples = (1, 3) if len(powers) <= 3 else (1,)
    ticks = [multiple * 10.0**power for power in powers[::-stride] for multiple in multiples]
    labels = {tick: _label(tick, tick) for tick in ticks if low <= tick <= high}
    return Axis(title, low, high, labels, log=True)


def level_axis(title: str, levels: list[str]) -> Axis:
    """Levels at 0, 1, 2 and so on. Of many, only some are named."""
    stride = math.ceil(len(levels) / MOST_TICKS)
    ticks = {float(place): levels[place] for place in range(0, len(levels), stride)}
    return Axis(title, -0.5, len(levels) - 0.5, ticks)


def _label(tick: float, step: float) -> str:
    if tick == 0:
        return "0"
    if not 1e-6 <= step < 1e12:
        return f"{tick:.10g}"
    for size, suffix in SUFFIXES:
        if step >= size:
            return f"{tick / size:,.0f}{suffix}"
    return f"{tick:,.{max(0, -math.floor(math.log10(step) + 1e-9))}f}"
