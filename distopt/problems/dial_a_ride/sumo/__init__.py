"""Minibuses on real streets: measuring their travel times, and replaying a plan."""
