"""A plan in SUMO: its files, its simulation, and the bounds that spare one."""
