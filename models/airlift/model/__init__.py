"""The scenarios, and the two-stage program that is built over them."""
