"""`verified`: sparse Zernike matches propose clones, and the pixels decide."""
