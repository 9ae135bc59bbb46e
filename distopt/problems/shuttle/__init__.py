"""Shuttle loops, an arc orienteering problem: closed walks that collect most demand in time."""
