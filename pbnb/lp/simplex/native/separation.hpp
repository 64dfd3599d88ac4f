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

// A scenario's LP with the bounds that hold for every plan. A far bound counts as none.
class Unfixed {
 public:
  Unfixed(const Simplex& simplex, const Integers& integers)
      : program_(simplex.program),
        integers_(integers),
        first_link_(program_.columns() - static_cast<int>(integers.lower.size())),
        far_bound_(simplex.far_bound) {}

  // Whether a variable is one of stage 1's columns.
  bool is_link(int variable) const {
    return first_link_ <= variable && variable < program_.columns();
  }
  double lower(int variable) const {
    const double bound =
        is_link(variable) ? integers_.lower[variable - first_link_] : program_.lower[variable];
    return bound <= -far_bound_ ? -kInfinity : bound;
  }
  double upper(int variable) const {
    const double bound =
        is_link(variable) ? integers_.upper[variable - first_link_] : program_.upper[variable];
    return bound >= far_bound_ ? kInfinity : bound;
  }

 protected:
  const Program& program_;
  const Integers& integers_;
  const int first_link_;
  const double far_bound_;
};

// Each row is at least its `least`.
struct Inequalities {
  Lines rows;
  std::vector<double> least;
};

// The program must just have been solved.
Inequalities separate(Simplex& simplex, const Integers& integers, const RoundingLimits& limits);

}  // namespace pbnb
