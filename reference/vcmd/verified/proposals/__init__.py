"""Where a clone may be: matching keypoints, changes that repeat, and local cuts."""
