"""The names, units and digits with which reports show a shuttle's metrics."""

from distopt.core.metrics import Metric

METRICS = {
    "objective": Metric("Demand collected"),
    "travel_time": Metric("Time of all loops", "min", 1),
    "longest_route_time": Metric("Longest loop", "min", 1),
    "demand_share": Metric("Share of all demand", "%", 1, 100),
}
