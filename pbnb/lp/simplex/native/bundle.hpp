// The solutions that are known for one case, and the multipliers that they suggest.
//
// A solution has a cost and a reach: the box of stage 1's coordinates within which it is feasible.
// Under multipliers m, the least of cost + m . z over all reaches is a model of the case's
// Lagrangian function. It lies above that function, and equals it if every solution is known.
#pragma once

#include <algorithm>
#include <cstdint>

#include "sparse.hpp"

namespace pbnb {

using Vector = std::vector<double>;

struct Question {
  // The coordinates at which a high cut is wanted, and the box in which it must hold.
  Vector point, lower, upper;
  // A typical length along each coordinate.
  Vector scale;
  // A reach that misses a box or a point by this share of a coordinate still meets it.
  double tolerance;
};

struct Proposal {
  Vector multipliers;
  // The model's value under them. It is infinite if no known solution reaches the box.
  double value = kInfinity;
  // The cheapest mixture of solutions whose coordinates average to the point, which no cut can
  // pass. It is infinite if the limits on the multipliers bind.
  double ceiling = kInfinity;
  // The cheapest solution that is known to reach the point itself.
  double known = kInfinity;
  // By coordinate, how far that mixture's solutions are from reaching the point, on average.
  // Solutions of one family are averaged first, since that gives a solution too.
  Vector spread;
};

class Bundle {
 public:
  explicit Bundle(int width) : width_(width) {}

  int size() const { return static_cast<int>(uses_.size()); }
  // The largest size of any solution's cost.
  double largest() const {
    return size() ? std::max(std::abs(*solution(0)), std::abs(*solution(size() - 1))) : 0;
  }
  // Add a solution unless another is as cheap and reaches as far. Return the steps taken.
  // Solutions with the same `family`, unless it is zero, have the same integer values.
  long add(double cost, const double* lower, const double* upper, int64_t family = 0);
  // Forget the solutions that have gone unused for longest.
  void keep_at_most(int count);
  // Find the multipliers between `least` and `most` whose cut the model puts highest at the point.
  // Return the steps taken.
  long propose(const Question& question, const double* least, const double* most, Proposal& found);

 private:
  size_t stride() const { return 1 + 2 * width_; }
  const double* solution(int at) const { return solutions_.data() + at * stride(); }
  void erase(int at);

  int width_;
  // The cheapest first. Each is its cost, then its reach's lower ends, then the upper ones.
  Vector solutions_;
  // When each was last added or in a mixture.
  std::vector<long> uses_;
  std::vector<int64_t> families_;
  long clock_ = 0;
};

}  // namespace pbnb
