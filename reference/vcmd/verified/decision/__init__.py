"""Which tracks are clones: their measurements, the model, and the choice among overlapping ones."""
