"""Which tracks are clones: the model, and the choice among overlapping ones."""
