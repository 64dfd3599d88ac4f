"""Solving a vertex, and branching on it."""
