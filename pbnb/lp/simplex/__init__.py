"""LPs that are solved again and again: a compiled simplex method, with HiGHS behind it."""
