"""The integer model with its cuts, which bounds the demand and proves a plan optimal."""
