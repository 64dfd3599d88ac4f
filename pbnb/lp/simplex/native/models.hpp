// Several models whose entries are in the same places, such as the cases of one block.
#pragma once

#include "sparse.hpp"

namespace pbnb {

// A row of numbers for each model. With a stride of zero they share one.
struct Table {
  const double* data;
  size_t stride;
  const double* operator[](int model) const { return data + stride * model; }
};

struct Models {
  int count;
  // The matrix's rows. Their values are in `entries`, in the same order.
  Lines pattern;
  std::vector<char> integer;
  Table cost, entries, row_lower, row_upper, lower, upper;

  int rows() const { return pattern.size(); }
  int columns() const { return static_cast<int>(integer.size()); }
  // Return a row's activity, and the sum of its terms' sizes.
  std::pair<double, double> activity(int model, int row, const double* values) const {
    double sum = 0, size = 0;
    for (int at = pattern.starts[row]; at < pattern.starts[row + 1]; ++at) {
      const double term = entries[model][at] * values[pattern.entries[at].index];
      sum += term, size += std::abs(term);
    }
    return {sum, size};
  }
  double cost_of(int model, const double* values) const {
    double sum = 0;
    for (int column = 0; column < columns(); ++column) sum += cost[model][column] * values[column];
    return sum;
  }
};

}  // namespace pbnb
