"""Booked minibuses: their routes, and how they compare with fixed lines."""
