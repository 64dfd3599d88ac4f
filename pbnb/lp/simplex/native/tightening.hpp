// Solves one scenario's LP under the rounding cuts that it has gathered, and gathers more.
#pragma once

#include "separation.hpp"

namespace pbnb {

// What a scenario keeps between solves. The basis has the cuts' slacks too.
struct Tightening {
  Inequalities cuts;
  std::vector<int> ages;
  Basis basis;
};

struct Tightened {
  Verdict verdict = Verdict::kUnknown;
  double cost = 0;
  // The duals of the program's own rows, and the dual-weighted sum of the cuts: `sum` . z >=
  // `least`.
  std::vector<double> duals, sum;
  double least = 0;
};

// Solve, seek cuts and solve again. The program is left with its own rows, and `kept`
// is left as it was unless the verdict is `kOptimal`.
Tightened solve_tightened(Simplex& simplex, Tightening& kept, const Integers& integers,
                          const RoundingLimits& limits, const Pulse& pulse);

}  // namespace pbnb
