"""Takes a job from its first run to its result: slices, scheduling and the ending."""
