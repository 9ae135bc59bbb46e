"""The problem `sumo`: optimise, calibrate or sweep a user's own SUMO scenario."""
