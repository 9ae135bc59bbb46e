"""The names, units and digits with which reports show dial-a-ride's metrics."""

from distopt.core.metrics import Metric

_RIDES = {
    "mean_wait_minutes": Metric("Mean wait", "min", 1),
    "mean_ride_minutes": Metric("Mean ride", "min", 1),
    "mean_ride_ratio": Metric("Ride as a multiple of the direct one", "", 2),
}
_SERVICES = {
    "lines": "Fixed lines",
    "both_minibus": "Where both serve, by minibus",
    "both_lines": "Where both serve, by fixed lines",
}
METRICS = {
    "served": Metric("Requests served"),
    "rejected": Metric("Requests rejected"),
    "rejected_riders": Metric("Riders rejected"),
    # Cordeau's instances have no unit of distance.
    "distance": Metric("Distance driven", "", 1, cost=True),
    "empty_distance": Metric("Distance driven empty", "", 1),
    "vehicles": Metric("Vehicles", cost=True),
    "lines_served": Metric("Fixed lines: requests served"),
    "lines_distance": Metric("Fixed lines: distance driven", "km", 1),
    "both_served": Metric("Requests that both services serve"),
    "replay_delivered": Metric("In SUMO: riders who arrive"),
    "replay_missed_pickups": Metric("In SUMO: missed pick-ups"),
    "replay_distance": Metric("In SUMO: distance driven", "km", 1),
    "replay_mean_late_minutes": Metric("In SUMO: mean lateness", "min", 1),
    "replay_p95_late_minutes": Metric("In SUMO: lateness of 95% at most", "min", 1),
    "replay_max_late_minutes": Metric("In SUMO: greatest lateness", "min", 1),
    **_RIDES,
    **{
        f"{prefix}_{key}": metric._replace(label=f"{service}: {metric.noun}")
        for prefix, service in _SERVICES.items()
        for key, metric in _RIDES.items()
    },
}
