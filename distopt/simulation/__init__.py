"""SUMO: scenarios, bus routing, the simulator and its outputs. It knows no Ray."""
