"""How a day's trips use buses, hour by hour."""

from collections.abc import Sequence

import numpy as np

from distopt.core.arrays import Floats
from distopt.formats.gtfs import NOT_AVAILABLE, Trip


def bus_minutes(starts: Floats, ends: Floats, hours: int) -> Floats:
    """The minutes of each span, in rows, that fall into each hour after midnight."""
    edges = 60.0 * np.arange(hours + 1)
    return np.diff(edges.clip(starts[:, None], ends[:, None]), axis=1)


def hourly_bus_minutes(trips: Sequence[Trip], layover: float) -> Floats:
    """The time on trips and in the layovers after them, in each hour until the last ends."""
    starts = np.array([trip.departure for trip in trips])
    ends = starts + [trip.minutes[-1] + layover for trip in trips]
    return np.asarray(bus_minutes(starts, ends, int(ends.max() // 60) + 1).sum(axis=0))


def without_passing_points(trip: Trip) -> Trip:
    """The trip with only the calls at which somebody may board or alight."""
    kinds = enumerate(zip(trip.pickups, trip.drop_offs, strict=True))
    calls = [place for place, kind in kinds if kind != (NOT_AVAILABLE, NOT_AVAILABLE)]
    if len(calls) == len(trip.stops):
        return trip
    fields = ("stops", "minutes", "arrivals", "departures", "pickups", "drop_offs")
    kept = {name: tuple(getattr(trip, name)[place] for place in calls) for name in fields}
    return trip._replace(**kept)  # type: ignore[arg-type]
