"""The forger: a recipe makes a forged video, its pristine twin and exact truth."""
