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
  // So many vertices are branched on by cost alone, and the search gives up after the second
  // figure.
  int plain_vertices, most_vertices;
  // Only a solution that costs less is wanted.
  double cutoff = kInfinity;
};

struct MipAnswer {
  // Nothing may be concluded from `kUnknown`. `kLimit` has a bound, and no solution under the
  // cutoff.
  Verdict verdict = Verdict::kUnknown;
  double cost = kInfinity, bound = kInfinity;
  std::vector<double> values;
};

// How far the LP's value has risen for each unit that a column was moved, down and up. Models with
// the same pattern are alike in this, so they share one history.
class Pseudocosts {
 public:
  explicit Pseudocosts(int columns) : gains_(2 * columns), counts_(2 * columns) {}

  int columns() const { return static_cast<int>(gains_.size()) / 2; }
  bool is_known(int column, bool up) const { return counts_[2 * column + up] > 0; }
  double rate(int column, bool up) const { return gains_[2 * column + up]; }
  void learn(int column, bool up, double rate) {
    double &gain = gains_[2 * column + up], &count = counts_[2 * column + up];
    count = std::min(count + 1, kMemory), gain += (rate - gain) / count;
  }

 private:
  // A mean is over about this many of the latest observations.
  static constexpr double kMemory = 50;
  std::vector<double> gains_, counts_;
};

// Solve a program in which the columns marked `integer` are integer. Their bounds must be integers.
MipAnswer solve_mip(Simplex& simplex, const std::vector<char>& integer, const MipRules& rules,
                    Pseudocosts& history, const Pulse& pulse);

// One branch on the way from a subtree's root.
struct Turn {
  // The column is at most `below`, or if `up` at least one more.
  int column;
  double below;
  bool up;
  // Whether the other branch has been searched, and the bound from before either was taken.
  bool is_second;
  double bound;
};

struct Leaf {
  std::vector<Turn> path;
  double bound;
};

struct Exploration {
  // The vertices at which the LP's solution is integer and under the cutoff.
  std::vector<Leaf> leaves;
  // If the search stopped early, the way to the vertex that was next.
  std::vector<Turn> path;
  bool is_finished = false;
  int vertices = 0;
};

// Find all of a tree that lies under the cutoff, without believing the cost of any integer
// solution. It stops at the last of `most_leaves`. Past `most_vertices` it stops where little of
// the way from the root is left to hand over.
Exploration explore(Simplex& simplex, const std::vector<char>& integer, const MipRules& rules,
                    int most_leaves, Pseudocosts& history, const Pulse& pulse);

}  // namespace pbnb
