"""Stabilised Benders steps on the relaxation at the root."""
