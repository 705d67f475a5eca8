"""Datasets, the forger and attacks."""
