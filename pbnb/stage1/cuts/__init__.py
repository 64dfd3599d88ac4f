"""Cuts that tighten the relaxation."""
