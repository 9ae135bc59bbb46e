"""The names, units and digits with which reports show a line's metrics."""

from distopt.core.metrics import Metric
from distopt.problems.line.settings import LineSettings

METRICS = {
    "z": Metric("Operator's cost Z", "", 0),
    "buses_due": Metric("Buses in the timetable"),
    "missed_charge": Metric("Charge for buses that could not run", "", 0),
    "buses_departed": Metric("Buses that set off"),
    "buses_finished": Metric("Buses that served every stop"),
    "trip_minutes": Metric("Time of a trip", "min", 1),
    "trip_kilometres": Metric("Length of a trip", "km", 1),
    "bus_hours": Metric("Bus-hours", "", 1, cost=True),
    "bus_kilometres": Metric("Bus-kilometres", "", 0, cost=True),
    "buses_needed": Metric("Buses needed", "", 0, cost=True),
    "trips_due": Metric("Round trips in the timetable"),
    "trips_finished": Metric("Round trips completed"),
    "stops_served": Metric("Stops served", "", 0),
    "punctuality": Metric("Departures at most 5 minutes late", "%", 0, scale=100),
    "mean_late_minutes": Metric("Mean lateness at the ends", "min", 1),
    "headway_spread_minutes": Metric("Spread of headways", "min", 1),
    "walking_hours": Metric("Walking, in all", "h", 1),
    "halts": Metric("Halts in traffic", "", 0),
    "served": Metric("Passengers who arrive", "", 0),
    "unserved": Metric("Passengers who do not arrive", "", 0),
    "waiting_hours": Metric("Waiting, in all", "h", 1),
    "riding_hours": Metric("Riding, in all", "h", 1),
    "mean_wait_minutes": Metric("Mean wait", "min", 1),
    "mean_ride_minutes": Metric("Mean ride", "min", 1, cost=True),
    # The summary gives these in a sentence.
    **{f"confirmed_{key}": Metric(None) for key in ("seeds", "infeasible", "mean", "low", "high")},
}


def labels(settings: LineSettings) -> dict[str, Metric]:
    shown = dict(METRICS)
    if settings.objective == "social":
        shown |= {"objective": Metric("Cost to passengers and operator"), "z": Metric(None)}
    if settings.round_trip:
        # These only repeat `buses_needed`. The summary tells of any bus that could not run.
        shown |= dict.fromkeys(["buses_due", "buses_departed", "buses_finished"], Metric(None))
        shown["trip_minutes"] = Metric("Time of a round trip", "min", 1)
        shown["trip_kilometres"] = Metric("Length of a round trip", "km", 1)
    return shown
