"""Placing forgeries in footage as a person would, from a seed. No detector has a part in it."""
