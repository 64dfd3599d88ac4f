"""HiGHS behind the solver seam, with its traps handled."""
