"""Turns a city's own data into inputs and jobs."""
