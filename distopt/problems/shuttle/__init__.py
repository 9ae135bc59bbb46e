"""Shuttle loops: closed walks from a centre that collect most demand within a time limit."""
