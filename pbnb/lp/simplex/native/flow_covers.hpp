// Flow cover inequalities for one scenario's LP, in which stage 1's columns are fixed.
//
// Rows are added up so that flows between them cancel, which leaves: what flows in covers a demand.
// A flow y <= u x may count there as u x. Rounding then gives a cut that holds for every plan.
#pragma once

#include "separation.hpp"

namespace pbnb {

// Add cuts from the program's first `rows` rows to `found`. The program must just have been solved.
void separate_flow_covers(const Simplex& simplex, int rows, const Integers& integers,
                          const RoundingLimits& limits, Inequalities& found);

}  // namespace pbnb
