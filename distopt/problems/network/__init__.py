"""The urban transit routing problem: a set of routes on a road graph."""
