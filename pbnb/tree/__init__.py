"""A parallel branch-and-bound tree, which knows nothing of how a vertex is solved."""
