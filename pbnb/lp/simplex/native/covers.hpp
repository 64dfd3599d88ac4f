// Mixed-integer rounding of one covering row: the sum of size * x is at least a demand.
#pragma once

#include <vector>

namespace pbnb {

// An integer x, from zero to `most`, with a positive `size`.
struct Item {
  double size, value, most;
};

// A rounding of the row. It measures an x beyond `turn` times its `most` down from that.
struct Cover {
  double demand = 0, divisor = 1, turn = 2;
  // The fraction of the divided demand, and what the rounded row must reach in x as measured.
  double fraction = 1, least = 0;
  // By how much the items' values break the rounded row, over its largest coefficient.
  double violation = -1e9;

  bool is_turned(const Item& item) const { return item.value > turn * item.most; }
  // Return the item's coefficient in the rounded row. A turned one adds `most` times it to `least`.
  double coefficient(const Item& item) const;
};

// Return the rounding that the items' values break most. Items at zero may be left out.
// `tried` counts the items that are rounded.
Cover best_cover(const std::vector<Item>& items, double demand, long& tried);

}  // namespace pbnb
