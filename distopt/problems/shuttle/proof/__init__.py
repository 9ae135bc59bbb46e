"""Branch and cut on the integer model, which bounds the demand and proves a plan optimal."""
