"""The compiled parts of the searches. They count time in whole ticks."""
