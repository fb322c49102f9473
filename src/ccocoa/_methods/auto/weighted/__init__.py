"""Local searches with adaptive weights on what is violated."""
