// Mixing inequalities: several cuts on one cost, joined into a staircase.
//
// Write cut k as cost >= peak_k - sum of a_kj x_j, where x_j >= 0 is a column's distance from the
// bound at which the cut is highest. With the peaks in falling order, the cost's part between peak
// k + 1 and peak k is at least their difference less that sum. One unit of an integer column can
// take no more than the whole step, so there its a_kj may be lowered to the step's height.
#pragma once

#include "separation.hpp"

namespace pbnb {

// Cut i says: the cost of `pieces[i]` >= `constants[i]` + `slopes[i]` . x.
struct PieceCuts {
  std::vector<int> pieces;
  std::vector<double> constants;
  Lines slopes;
};

struct Point {
  // By column of stage 1, and then by piece.
  std::vector<double> values, costs;
};

// Return each piece's highest staircase at the point, if that is above the piece's cost there.
// `steps` counts the terms that are visited.
PieceCuts mix(const PieceCuts& cuts, const Point& point, const Integers& box, long& steps);

}  // namespace pbnb
