// Depth-first branch and bound, for MIPs so small that cuts and presolve would not repay their
// time.
#pragma once

#include "simplex.hpp"

namespace pbnb {

struct MipRules {
  // A value this near a whole number is whole, and a bound within this share of the best prunes.
  double integrality, pruning;
  // Some optimum costs a multiple of this, unless it is zero.
  double step;
  int most_vertices;
};

struct MipAnswer {
  // Nothing may be concluded from `kUnknown`.
  Verdict verdict = Verdict::kUnknown;
  double cost = kInfinity, bound = kInfinity;
  std::vector<double> values;
};

// Solve a program in which the columns marked `whole` are integer. Their bounds must be whole.
MipAnswer solve_mip(Simplex& simplex, const std::vector<char>& whole, const MipRules& rules,
                    const Pulse& pulse);

}  // namespace pbnb
