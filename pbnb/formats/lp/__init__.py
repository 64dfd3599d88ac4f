"""LP files, as CPLEX, Gurobi, HiGHS, PuLP, Pyomo, SCIP and people write them."""

from pbnb.formats.lp.reader import read_lp

__all__ = ["read_lp"]
