"""Electric multi-depot vehicle scheduling: battery-limited vehicles serve timed trips."""
