"""The names, units and digits with which reports show a network's metrics."""

from distopt.core.metrics import Metric

_EITHER_METHOD = {
    "att": Metric("Average travel time", "min", 2, cost=True),
    "d0": Metric("Trips with no change", "%", 1),
    "d1": Metric("Trips with one change", "%", 1),
    "d2": Metric("Trips with two changes", "%", 1),
    "dun": Metric("Trips with more changes, or no journey", "%", 1),
    "riding_minutes": Metric("Riding", "min", 1),
    "transfers": Metric("Changes in a journey", "", 2),
}
METRICS = {
    "journey_minutes": Metric("Mean journey from door to door", "min", 1),
    "walk_minutes": Metric("Walking", "min", 1),
    "wait_minutes": Metric("Waiting", "min", 1),
    "buses": Metric("Buses", "", 1, cost=True),
    "changes": Metric("Routes changed from today"),
    "routes": Metric("Routes"),
    "route_time": Metric("Route time", "min", 0, cost=True),
    "unreachable": Metric("Trips with no journey", "%", 1),
    "mean_wait_minutes": Metric("Mean wait", "min", 1),
    "peak_load": Metric("Passengers in the fullest bus", "", 0),
    "front_plans": Metric("Plans on the front"),
    "front_least_route_time": Metric("Least route time on the front", "min", 0),
    "front_most_att": Metric("Longest average travel time on the front", "min", 2),
    **_EITHER_METHOD,
    # The paper's method 1 matters to researchers, who find it in result.json.
    **{f"{key}_method_1": Metric(None) for key in _EITHER_METHOD},
}
