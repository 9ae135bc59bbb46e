"""Writes any plan for other programs, from its `Layout`."""
