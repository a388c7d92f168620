"""Trees as flat arrays, and the ways to make them."""
