"""The objective `service`: routes and headways for the least door-to-door time."""
