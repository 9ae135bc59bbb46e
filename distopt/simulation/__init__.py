"""SUMO: scenarios, routing, buses and passengers, the simulator and its outputs. No Ray."""
