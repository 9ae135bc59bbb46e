"""A module for each algorithm."""
