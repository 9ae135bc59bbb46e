"""How riders fare on the minibuses and on the fixed lines: per request, by hour and in all."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from distopt.problems.dial_a_ride.fixed_lines import Timetable
from distopt.problems.dial_a_ride.instance import Instance
from distopt.problems.dial_a_ride.tours import Tour, rides_of

FORMAT = 1
RIDERS_FILE = "riders.parquet"
HOURS_FILE = "hours.parquet"
MINIBUS, LINES = "minibus", "lines"
MEASURES = ("wait_minutes", "ride_minutes", "ride_ratio", "ride_distance", "transfers")
NO_JOURNEY = "the lines offer no journey between its stops at that time"


class Comparison:
    """The same requests on the minibuses and on the fixed lines.

    `riders` has a row for each request and service. Means count each rider of a group.
    """

    def __init__(
        self,
        instance: Instance,
        tours: Sequence[Tour],
        timetable: Timetable | None,
        late_minutes: Mapping[int, float],
    ) -> None:
        requests = _requests(instance)
        services = {MINIBUS: _on_minibuses(instance, tours, late_minutes)}
        self._driven = {MINIBUS: _driven_by_minibuses(tours)}
        if timetable:
            services[LINES], self._driven[LINES] = _on_lines(timetable), _driven_by_lines(timetable)
        frames = [requests.join(rides).assign(service=name) for name, rides in services.items()]
        riders = pd.concat(frames, ignore_index=True)
        direct = riders["direct_minutes"].where(riders["direct_minutes"] > 0)
        riders["ride_ratio"] = riders["ride_minutes"] / direct
        riders.insert(0, "service", riders.pop("service"))
        self.riders = riders.astype({"vehicle": "Int64", "reason": "string"})

    def hours(self) -> pd.DataFrame:
        """Riders count in the hour that they asked for, and a vehicle's leg in the hour it ends."""
        groups = dict(iter(self.riders.groupby(["service", "hour"])))
        driven = pd.concat(self._driven)
        return pd.DataFrame(
            {"service": service, "hour": hour}
            | _summary(groups.get((service, hour), self.riders[:0]))
            | {"distance": float(driven.get((service, hour), 0))}
            for service, hour in sorted(groups.keys() | set(driven.index))
        )

    def metrics(self) -> dict[str, Any]:
        """The lines' figures, and both services' for the requests that both of them serve."""
        if LINES not in self._driven:
            return {}
        by_service = dict(iter(self.riders.groupby("service")))
        both = np.logical_and(*(rows["served"].to_numpy() for rows in by_service.values()))
        metrics = {f"lines_{name}": value for name, value in _summary(by_service[LINES]).items()}
        metrics |= {
            "lines_distance": float(self._driven[LINES].sum()),
            "both_served": int(both.sum()),
        }
        for service in (MINIBUS, LINES):
            paired = _summary(by_service[service][both])
            for name in ("mean_wait_minutes", "mean_ride_minutes"):
                metrics[f"both_{service}_{name}"] = paired[name]
        return {name: value for name, value in metrics.items() if not np.isnan(value)}

    def write(self, folder: Path) -> None:
        for name, frame in ((RIDERS_FILE, self.riders), (HOURS_FILE, self.hours())):
            table = pa.Table.from_pandas(frame, preserve_index=False)
            versioned = table.schema.metadata | {b"distopt_format": str(FORMAT).encode()}
            pq.write_table(table.replace_schema_metadata(versioned), folder / name)


def _summary(rows: pd.DataFrame) -> dict[str, Any]:
    served, riders = rows["served"].to_numpy(), rows["riders"].to_numpy()
    summary: dict[str, Any] = {
        "served": int(served.sum()),
        "rejected": int((~served).sum()),
        "rejected_riders": int(riders[~served].sum()),
    }
    for name in MEASURES:
        values = rows[name].to_numpy()
        known = ~np.isnan(values)
        count = riders[known].sum()
        summary[f"mean_{name}"] = float(values[known] @ riders[known] / count) if count else np.nan
    return summary


def _requests(instance: Instance) -> pd.DataFrame:
    """Cordeau's requests ask for no time, so their earliest pick-up stands in."""
    rows = [
        {
            "request": request.id,
            "from": instance.places[request.pickup.stop].id,
            "to": instance.places[request.dropoff.stop].id,
            "riders": request.riders,
            "time": request.narrowed[0].opens if instance.cordeau_rules else request.wanted,
            "arrive_by": request.arrive_by,
            "direct_minutes": request.direct,
        }
        for request in instance.requests
    ]
    frame = pd.DataFrame(rows).replace({"direct_minutes": {np.inf: np.nan}})
    return frame.assign(hour=(frame["time"] // 60).astype(int))


def _on_minibuses(
    instance: Instance, tours: Sequence[Tour], late_minutes: Mapping[int, float]
) -> pd.DataFrame:
    numbers, rides = range(len(instance.requests)), rides_of(instance, tours)

    def column(field: str) -> list[float]:
        return [getattr(rides[number], field) if number in rides else np.nan for number in numbers]

    return pd.DataFrame(
        {
            "served": [number in rides for number in numbers],
            "reason": [None if number in rides else instance.reason(number) for number in numbers],
            "vehicle": column("vehicle"),
            "wait_minutes": np.nan if instance.cordeau_rules else column("wait"),
            "ride_minutes": column("minutes"),
            "ride_distance": column("distance"),
            "transfers": [0 if number in rides else np.nan for number in numbers],
            "transfer_wait_minutes": [0 if number in rides else np.nan for number in numbers],
            "replay_late_minutes": [late_minutes.get(number, np.nan) for number in numbers],
        }
    )


def _on_lines(timetable: Timetable) -> pd.DataFrame:
    journeys = pd.DataFrame(timetable.journeys())
    served = np.isfinite(journeys["arrival"])
    wait = (journeys["arrival"] - journeys["moving"]).clip(lower=0)
    measures = {
        "wait_minutes": wait,
        "ride_minutes": journeys["moving"],
        "ride_distance": journeys["distance"],
        "transfers": (journeys["boardings"] - 1.0).clip(lower=0),
        "transfer_wait_minutes": (wait - journeys["first_wait"]).clip(lower=0),
    }
    reasons = [None if found else NO_JOURNEY for found in served]
    return pd.DataFrame(measures).where(served).assign(served=served, reason=reasons)


def _driven_by_minibuses(tours: Sequence[Tour]) -> pd.Series:
    halts = [halt for tour in tours for halt in tour.halts[1:]]
    return _by_hour([halt.arrival for halt in halts], [halt.distance for halt in halts])


def _driven_by_lines(timetable: Timetable) -> pd.Series:
    ends = [each.arrive[1:].ravel() for each in timetable.directions]
    legs = [np.diff(each.distance).repeat(each.arrive.shape[1]) for each in timetable.directions]
    return _by_hour(np.concatenate(ends), np.concatenate(legs))


def _by_hour(times: Any, distances: Any) -> pd.Series:
    return pd.Series(distances, dtype=float).groupby((np.array(times) // 60).astype(int)).sum()
