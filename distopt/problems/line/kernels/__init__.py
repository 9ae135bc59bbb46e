"""The compiled model of a plan that `auto` searches."""
