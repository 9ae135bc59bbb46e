"""The names, units and digits with which reports show a fleet's metrics."""

from distopt.core.metrics import Metric

METRICS = {
    "objective": Metric("Cost"),
    "vehicles": Metric("Vehicles", cost=True),
    "empty_time": Metric("Empty driving", "min", 0, cost=True),
    "driving_time": Metric("All driving", "min", 0),
}
