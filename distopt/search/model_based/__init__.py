"""Bayesian optimisation: searches that ask a model of the objective before they simulate."""
