// Finds mixed-integer rounding cuts for one scenario's LP, in which stage 1's columns are fixed.
//
// Each comes from a basic variable that would reach a bound before some fractional column of stage
// 1 became integer. It is drawn from stage 1's own bounds, and so holds for every plan.
#pragma once

#include "simplex.hpp"

namespace pbnb {

struct Integers {
  // By column. Stage 1's come last, and these are their bounds when they are not fixed.
  std::vector<char> integer;
  std::vector<double> lower, upper;
};

// Limits that keep the arithmetic safe. pbnb/common/tolerances.py gives and explains them.
struct RoundingLimits {
  double least_fraction, largest_range, zero, relaxation;
};

// Each row is at least its `least`.
struct Inequalities {
  Lines rows;
  std::vector<double> least;
};

// The program must just have been solved.
Inequalities separate(Simplex& simplex, const Integers& integers, const RoundingLimits& limits);

}  // namespace pbnb
