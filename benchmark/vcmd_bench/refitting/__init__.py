"""Fits the weights of `verified`: the examples, their measurements, and the models."""
