"""Battery-limited vehicles that serve timed trips from several depots."""
