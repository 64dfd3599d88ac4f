// Cut-set inequalities: the capacity into a set of nodes must cover their demand, rounded up.
//
// A tabu search adds and drops one node at a time under one scenario. The sets at which it ends
// are then tried under every scenario.
#pragma once

#include <random>
#include <unordered_set>

#include "covers.hpp"
#include "separation.hpp"

namespace pbnb {

// See `CapacityGraph` in pbnb/problem/presolve/capacities.py.
struct CapacityGraph {
  int nodes, scenarios;
  std::vector<int> tails, heads, columns, demand_nodes, demand_commodities;
  std::vector<double> capacities, demands;
};

class CutSets {
 public:
  CutSets(CapacityGraph graph, double slack);

  // Return the cuts that `values` break, from so many searches. `upper` has the columns' bounds.
  Inequalities separate(const double* values, const double* upper, int searches);
  int columns() const { return count_of(graph_.columns); }
  // Return the number of steps since the last call, as a measure of work.
  long take_steps() { return std::exchange(steps_, 0); }

 private:
  static int count_of(const std::vector<int>& indices) {
    return indices.empty() ? 0 : 1 + *std::max_element(indices.begin(), indices.end());
  }
  // Flow that must leave a set is flow that must enter it in the reversed graph.
  int from(int arc) const { return reversed_ ? graph_.heads[arc] : graph_.tails[arc]; }
  int to(int arc) const { return reversed_ ? graph_.tails[arc] : graph_.heads[arc]; }
  double capacity(int arc) const;
  double demand(int place) const;
  Item item(int arc) const;

  void search(int seed, Inequalities& found);
  void toggle(int node);
  void take_scenario(int scenario);
  double demand_after(int node);
  Cover cover_after(int node);
  void add_cut(Inequalities& found);

  CapacityGraph graph_;
  double slack_;
  // By node: its arcs, those of them that are open, and its places among the demands.
  std::vector<std::vector<int>> arcs_, open_arcs_, places_;
  std::vector<uint64_t> keys_;
  std::mt19937_64 random_;
  const double *values_ = nullptr, *upper_ = nullptr;
  long steps_ = 0;

  // The present scenario, direction and set, with its key, and the open arcs that enter it.
  int scenario_ = 0;
  bool reversed_ = false;
  std::vector<char> inside_;
  std::vector<int> members_, entering_;
  uint64_t key_ = 0;
  // The set's net demand for each commodity, and the sum of those that are positive.
  std::vector<double> net_;
  double total_ = 0;

  std::unordered_set<uint64_t> tried_;
  std::vector<Item> items_;
};

}  // namespace pbnb
