"""Vehicles as a flow through the day, batteries aside: a bound for any job, and its plan."""
