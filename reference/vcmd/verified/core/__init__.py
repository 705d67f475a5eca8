"""Types and pixel operations that every stage shares."""
