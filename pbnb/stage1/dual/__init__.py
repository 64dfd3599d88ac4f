"""Dual decomposition: Lagrangian cuts as the bound of a vertex, and branching on disagreement."""
