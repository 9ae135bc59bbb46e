"""Signal programs: reading them, their parameters, and good timings to start from."""
