"""The prior on feature matrices. It knows trees, and no likelihood."""
