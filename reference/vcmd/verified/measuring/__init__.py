"""What is measured on a track: how alike its sides are, how it begins and ends, and what else is like it."""
