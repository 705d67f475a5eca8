"""The audit hook, in a folder of its own because that folder goes on a plug-in's ``PYTHONPATH``."""
