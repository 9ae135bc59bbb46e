"""The compiled surrogate of a plan's objective, and the annealing that searches it."""
