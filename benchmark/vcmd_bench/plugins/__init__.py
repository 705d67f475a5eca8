"""Detectors of every kind behind one call: built-ins, functions, commands and masks computed elsewhere."""
