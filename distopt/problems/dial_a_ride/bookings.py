"""Requests as riders make them: read from a table, or drawn as in the paper's study."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from distopt.core.errors import InputError
from distopt.formats.notation import clock_text
from distopt.formats.tables import Row, by_id, read_table, write_csv
from distopt.problems.dial_a_ride.settings import LATEST_MINUTE, MOST_REQUESTS, Generate

MOST_RIDERS = 10_000
"""The largest group: beyond any vehicle, and far within the integers of the kernels."""

PAPER_SECONDS = 14 * 3600
"""The length of the paper's day. The two peaks below are the paper's too."""

PEAK_SECONDS = np.array([5400, 37_800])
PEAK_SPREAD_SECONDS = np.array([3600, 9450])


class Booking(NamedTuple):
    """A trip as a rider asked for it.

    `time` is the wanted pick-up in minutes since midnight, or with `arrive_by` the drop-off.
    """

    id: str
    origin: str
    destination: str
    time: float
    riders: int = 1
    arrive_by: bool = False


def read_bookings(path: Path) -> dict[Booking, Row]:
    """The table `id,from,to,time`, with `riders` and `arrive_by` if it has them."""
    rows = read_table(path, ("id", "from", "to", "time"), ("riders", "arrive_by"), MOST_REQUESTS)
    if not 1 <= len(rows) <= MOST_REQUESTS:
        raise InputError(f"{path}: a job has 1 to {MOST_REQUESTS:,} requests, not {len(rows):,}")
    return {_booking(row): row for row in by_id(rows).values()}


def _booking(row: Row) -> Booking:
    time = row.minutes("time")
    if not 0 <= time <= LATEST_MINUTE:
        raise row.error(
            f"time is not a clock time such as 07:30, or 0 to {LATEST_MINUTE:,} minutes since "
            f"midnight: {row.text('time')}"
        )
    riders = row.number("riders", 1) if row.has("riders") else 1
    if riders % 1 or riders > MOST_RIDERS:
        raise row.error(f"riders is not a whole number up to {MOST_RIDERS:,}: {row.text('riders')}")
    arrive_by = row.has("arrive_by") and row.flag("arrive_by")
    return Booking(row.text("id"), row.text("from"), row.text("to"), time, int(riders), arrive_by)


def draw_bookings(settings: Generate, stops: Sequence[str], eligible: ArrayLike) -> list[Booking]:
    """Each eligible pair of stops is as likely as any other, and so is each of the two peaks."""
    rng = np.random.default_rng(settings.seed)
    shares = np.empty(0)
    while len(shares) < settings.requests:
        peaks = rng.integers(2, size=settings.requests)
        drawn = rng.normal(PEAK_SECONDS[peaks], PEAK_SPREAD_SECONDS[peaks]) / PAPER_SECONDS
        shares = np.append(shares, drawn[(drawn >= 0) & (drawn < 1)])
    seconds = np.floor(np.sort(shares[: settings.requests]) * settings.hours * 3600)
    pairs = rng.choice(np.argwhere(eligible), settings.requests)
    return [
        Booking(str(number), stops[origin], stops[destination], settings.start + float(second) / 60)
        for number, ((origin, destination), second) in enumerate(
            zip(pairs, seconds, strict=True), 1
        )
    ]


def write_bookings(path: Path, bookings: Sequence[Booking]) -> None:
    """Drawn bookings as a table that the key `requests` reads."""
    rows = (
        (each.id, each.origin, each.destination, clock_text(60 * each.time)) for each in bookings
    )
    write_csv(path, ("id", "from", "to", "time"), rows)
