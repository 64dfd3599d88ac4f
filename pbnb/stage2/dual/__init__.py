"""Lagrangian cuts: each case solved with its own copy of stage 1, under its own multipliers."""
