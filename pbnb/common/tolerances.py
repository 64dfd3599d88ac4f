"""Every tolerance, with its reason. Costs are in the problem's cost unit (`problem.scaling`)."""

#: A value this near an integer is tried as that integer. The rounded point must then keep every
#: row and cost no more, or the search branches on the value after all.
INTEGRALITY = 1e-6

#: A row holds if it is broken by no more than the first figure, plus the second times the sum of
#: its terms' sizes. That allows for the rounding error of a sum of some hundreds of doubles.
FEASIBILITY = 1e-6
ROUNDING = 1e-13

#: Two numbers in a file that differ by this share may be one, since many writers keep 12 digits.
WRITTEN = 2e-11

#: The master keeps its rows more tightly than stage 2 does, or a feasibility cut could leave the
#: very allocation that it was made to remove.
MASTER_FEASIBILITY = 1e-9

#: The master would overlook a feasibility cut that is violated by less.
LEAST_VIOLATION = 10 * MASTER_FEASIBILITY

#: A MIP's solution must keep its rows this tightly once it is rounded, unless no solution does.
#: Otherwise a search would find the places where the tolerance saves a fixed charge.
ROUNDED_FEASIBILITY = 1e-9

#: The least feasibility tolerance that HiGHS accepts.
SHARPEST = 1e-10

#: A bound this far from zero probably stands for infinity. It is kept, but used only where the
#: optimum needs it, since rounding errors grow with the numbers in a sum.
FAR_BOUND = 5e8

#: A reduced cost this small is not multiplied by such a bound: it is rounding error.
FAR_DUAL = 1e-9

#: A cut is violated when it is broken by this share of its own size: just above rounding error.
CUT_VIOLATION = 1e-9

#: A cut is lowered by this share of its terms' sizes, so that rounding cannot make it too high.
#: That shows only beside huge penalties.
CUT_ROUNDING = 2e-16

#: An LP's primal and dual values must agree to this share of the terms summed, or it is solved
#: again. HiGHS keeps each row and reduced cost to 1e-7, and the errors add up.
DUALITY = 1e-6

#: A reduced cost of the wrong sign counts as zero up to this size, which is ten times what HiGHS
#: allows itself, plus the rounding error of the duals.
DUAL_SIGN = 1e-6

#: A vertex whose bound is within this share of the incumbent holds nothing better.
PRUNING = 1e-9

#: The smallest gap that LP arithmetic can prove. A smaller request is met at this gap.
SMALLEST_GAP = 1e-7

#: A cut's coefficient below the first figure is traded for a weaker constant. Below the second,
#: the least that HiGHS keeps, it is rounding error.
SMALL_COEFFICIENT = 1e-9
NOISE = 1e-12

#: Presolve makes no coefficient smaller than this, since a solver might take it for zero.
LEAST_IMPLIED = 1e-4

#: A cut is scaled down until no coefficient is larger: HiGHS loses accuracy long before it
#: rejects one at 1e15.
LARGE_COEFFICIENT = 1e6

#: No rounding cut is drawn from a row whose right-hand side is this near an integer, since the
#: cut would magnify the row's error.
ROUNDING_LEAST_FRACTION = 0.02

#: A rounding cut's coefficients may lie this far apart. Smaller ones go into its constant.
ROUNDING_LARGEST_RANGE = 1e6

#: In a row of the tableau, an entry below this share of the largest is rounding error.
ROUNDING_ZERO = 1e-11

#: A rounding cut is relaxed by this share of its right-hand side, to cover what error is left.
ROUNDING_RELAXATION = 1e-8
