"""Presolve for two stages. It changes no plan's cost, and keeps every column and row."""
