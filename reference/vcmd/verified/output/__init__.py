"""What is reported of a clone: its mask, its map and its description."""
