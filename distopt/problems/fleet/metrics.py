"""The names, units and digits with which reports show a fleet's metrics."""

from distopt.core.metrics import Metric

METRICS = {
    "objective": Metric("Cost"),
    "vehicles": Metric("Vehicles", cost=True),
    "empty_time": Metric("Empty driving", "min", 0, cost=True),
    "driving_time": Metric("All driving", "min", 0),
    "fewest_vehicles": Metric("Vehicles that any plan needs"),
    "lowest_charge_share": Metric("Lowest charge of a battery", "%", 0, 100),
    "energy_kwh": Metric("Energy used", "kWh", 0),
    "charges": Metric("Charges between trips"),
    "charging_minutes": Metric("Charging between trips", "min", 0),
}
