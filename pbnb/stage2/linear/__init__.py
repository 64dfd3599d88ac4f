"""A block's recourse as an LP: its data, its solves, and the cuts that their duals prove."""
