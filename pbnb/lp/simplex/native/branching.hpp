// Depth-first branch and bound, for MIPs so small that cuts and presolve would not repay their
// time.
#pragma once

#include "simplex.hpp"

namespace pbnb {

struct MipRules {
  // A value this near an integer counts as one, and a bound within this share of the best prunes.
  double integrality, pruning;
  // The optimal cost is a multiple of this. Zero means that no such step is known.
  double step;
  int most_vertices;
};

struct MipAnswer {
  // Nothing may be concluded from `kUnknown`.
  Verdict verdict = Verdict::kUnknown;
  double cost = kInfinity, bound = kInfinity;
  std::vector<double> values;
};

// Solve a program in which the columns marked `integer` are integer. Their bounds must be integers.
MipAnswer solve_mip(Simplex& simplex, const std::vector<char>& integer, const MipRules& rules,
                    const Pulse& pulse);

}  // namespace pbnb
