"""A user's own problem, written in Python."""
