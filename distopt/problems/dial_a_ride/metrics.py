"""The names, units and digits with which reports show dial-a-ride's metrics."""

from distopt.core.metrics import Metric
from distopt.problems.dial_a_ride.instance import Instance

_RIDES = {
    "mean_wait_minutes": Metric("Mean wait", "min", 1),
    "mean_ride_minutes": Metric("Mean ride", "min", 1),
    "mean_transfers": Metric("Mean transfers", "", 2),
    "mean_ride_ratio": Metric("Ride as a multiple of the direct one", "", 2),
}
_SERVICES = {
    "lines": "Fixed lines",
    "both_minibus": "Where both serve, by minibus",
    "both_lines": "Where both serve, by fixed lines",
}
_METRICS = {
    "cost": Metric("Cost to riders and operator"),
    "served": Metric("Requests served"),
    "rejected": Metric("Requests rejected"),
    "rejected_riders": Metric("Riders rejected"),
    "vehicles": Metric("Vehicles", cost=True),
    "lines_served": Metric("Fixed lines: requests served"),
    "lines_rejected": Metric("Fixed lines: requests without a journey"),
    "lines_rejected_riders": Metric("Fixed lines: riders without a journey"),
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


def labels(instance: Instance) -> dict[str, Metric]:
    """Distances are in kilometres or in minutes of driving, and have no unit in Cordeau's files."""
    unit = "" if instance.cordeau_rules else instance.travel.unit
    decimals = 1 if unit else 2
    distances = {
        "distance": Metric("Distance driven", unit, decimals, cost=True),
        "empty_distance": Metric("Distance driven empty", unit, decimals),
        "mean_ride_distance": Metric("Mean length of a ride", unit, decimals),
        "lines_distance": Metric("Fixed lines: distance driven", unit, decimals),
        "lines_mean_ride_distance": Metric("Fixed lines: mean length of a ride", unit, decimals),
    }
    shown = _METRICS | distances | {"objective": Metric("Cost, with a penalty for each rejection")}
    if instance.cordeau_rules:
        # Here the cost and the distance only repeat the objective.
        shown |= dict.fromkeys(["cost", "distance"], Metric(None))
        shown["objective"] = Metric("Total length of the routes", "", decimals)
    return shown
