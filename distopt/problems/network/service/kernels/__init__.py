"""The compiled assignment, moves and annealing of `service`."""
