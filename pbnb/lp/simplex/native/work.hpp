// Counts what the method does, so that its effort can be measured without a clock.
#pragma once

#include <array>
#include <cstdint>
#include <utility>

namespace pbnb {

// In the order of `COMPILED` in pbnb/lp/work.py, which has the cost of each.
enum Count {
  kCalls,       // Calls from Python.
  kCopied,      // Values that those calls take or return.
  kSolves,      // Solves of an LP.
  kSwept,       // Variables visited by passes over all of them.
  kPivots,      // Changes of basis.
  kLines,       // Sparse rows or columns that are added to a vector.
  kEntries,     // The entries of those rows and columns.
  kScanned,     // Places of a vector that are tested for a nonzero.
  kCandidates,  // Variables considered by pricing and ratio tests, or updated by a pivot.
  kRanks,       // Rows of new factorisations.
  kFactored,    // Their entries off the diagonal.
  kEliminated,  // Entries searched or changed by Gaussian elimination.
  kArranged,    // Entries of the matrix that are copied, scaled or transposed.
  kVertices,    // Vertices of branch and bound.
  kPropagated,  // Entries read by bound propagation and by branching.
  kSeparated,   // Terms that are rounded in the search for cuts.
  kCounts
};

struct Work {
  std::array<int64_t, kCounts> counts{};
  std::array<double, kCounts> rates{};

  void add(Count kind, int64_t amount = 1) { counts[kind] += amount; }
  // Return the cost of what has been counted, and count afresh.
  double take() {
    double sum = 0;
    for (int kind = 0; kind < kCounts; ++kind) sum += rates[kind] * std::exchange(counts[kind], 0);
    return sum;
  }
};

}  // namespace pbnb
