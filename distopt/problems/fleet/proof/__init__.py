"""Column generation and branching, which bound the cost and prove a plan optimal."""
