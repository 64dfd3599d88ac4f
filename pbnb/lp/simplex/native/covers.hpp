// Mixed-integer rounding of one covering row: the sum of size * x is at least a demand.
#pragma once

#include <limits>
#include <vector>

namespace pbnb {

// An integer x, from zero to `most`. If it is the capacity of a `flow`, that may count in its
// place. An item of no size is a flow alone.
struct Item {
  double size, value, most, flow = std::numeric_limits<double>::infinity();
};

// A rounding of the row. An x beyond `turn` times its `most`, if its capacity is mostly in use, is
// *turned*: measured down from that.
struct Cover {
  double demand = 0, divisor = 1, turn = 2;
  // The fraction of the divided demand, and what the rounded row must reach in x as measured.
  double fraction = 1, least = 0;
  // By how much the items' values break the rounded row, over its largest coefficient.
  double violation = -1e9;

  bool is_turned(const Item& item) const {
    return item.size > 0 && item.value > turn * item.most && 2 * item.flow > item.size * item.value;
  }
  // The coefficient of a flow in the rounded row.
  double flow_rate() const { return 1 / (divisor * fraction); }
  bool counts_flow(const Item& item) const {
    return item.size == 0 ||
           (!is_turned(item) && flow_rate() * item.flow < coefficient(item) * item.value);
  }
  // Return the item's coefficient in the rounded row. A turned one adds `most` times it to `least`.
  double coefficient(const Item& item) const;
};

// Return the rounding that the items' values break most. Items at zero may be left out.
// A fraction below `least_fraction` is not used. `tried` counts the items that are rounded.
Cover best_cover(const std::vector<Item>& items, double demand, double least_fraction, long& tried);

}  // namespace pbnb
