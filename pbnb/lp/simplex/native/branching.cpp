#include "branching.hpp"

#include <numeric>

namespace pbnb {
namespace {

constexpr int kVerticesAPulse = 64, kMostPasses = 5;
// Each level of the search is a frame on the stack, and holds a basis.
constexpr int kDeepest = 1000;
// The optimum is first sought within one step of the LP's value, then two more, up to this many.
constexpr int kMostSteps = 8;
// An LP's value is trusted to this share where it is compared with a multiple of the step.
constexpr double kDoubt = 1e-6;
// Fixed columns are taken out of the program once they are this share of it.
constexpr double kFixedShare = 0.5;
// A nearly integer value is rounded if that moves no row by more than this.
constexpr double kHarmless = 1e-9;

// A shorter branch counts as this long, so that it cannot swamp its column's history.
constexpr double kLeastDistance = 0.01;

// Propagation goes on past so many trials only if it narrows a bound once in the second figure.
constexpr int kTrials = 64, kSeldom = 10;
// An exploration that has used its vertices stops at this depth or above, and deeper as it
// overruns.
constexpr int kHandedOver = 5;

double size_of(double cost) { return std::max(1.0, std::abs(cost)); }

// What all vertices share.
struct Search {
  const std::vector<char>& integer;
  const MipRules& rules;
  Pseudocosts& history;
  const Pulse& pulse;
  MipAnswer best{};
  // By original column. Those that a subtree has removed as fixed hold their values here.
  std::vector<double> values{};
  // A proven lower bound on the optimum.
  double floor = -kInfinity;
  // The least that a solution may cost in the parts of the tree that were pruned.
  double pruned = kInfinity;
  int vertices = 0;
  // If the tree is only explored, where its leaves go, and how many are wanted.
  Exploration* exploration = nullptr;
  size_t most_leaves = 0;
  std::vector<Turn> path{};
  // How often bounds were propagated, and how often that narrowed any.
  long propagations = 0, narrowings = 0;

  bool must_stop() const {
    if (!exploration) return vertices > rules.most_vertices;
    if (exploration->leaves.size() >= most_leaves) return true;
    const double overrun = static_cast<double>(vertices) / rules.most_vertices - 1;
    return overrun > 0 && path.size() <= kHandedOver * (1 + overrun);
  }
  // Dense rows seldom narrow anything, and take longer to read than the LP does to solve.
  bool is_worth_propagating() const {
    return propagations < kTrials + kSeldom * narrowings || vertices % kTrials == 0;
  }

  // A vertex whose LP costs this much holds no better solution.
  double cutoff() const {
    const double cost = best.cost;
    if (cost == kInfinity) return cost;
    const double near = cost - rules.pruning * size_of(cost);
    if (!goes_in_steps()) return near;
    return std::min(near, rounded_up(cost) - rules.step + kDoubt * size_of(cost));
  }
  bool goes_in_steps() const { return rules.step > 4 * kDoubt * size_of(best.cost); }
  // Say whether a part of the tree with this bound is done with, and if so record the bound.
  bool prunes(double bound) {
    if (bound < cutoff()) return false;
    if (!goes_in_steps()) pruned = std::min(pruned, bound);
    return true;
  }
  double rounded_up(double cost) const {
    return rules.step * std::ceil((cost - kDoubt * size_of(cost)) / rules.step);
  }
  Verdict solve(Simplex& lp) const { return lp.solve(lp.usual_limit(), pulse); }
};

// How a vertex came from its parent.
struct Branch {
  // In the original program, or -1 if there was no branch.
  int column = -1;
  bool up = false;
  double distance = 0, parent = 0;
};

// A part of the tree, and the program of the columns that are not fixed in all of it.
class Subtree {
 public:
  Subtree(Search& search, Simplex lp, std::vector<int> columns, double constant)
      : search_(search), lp_(std::move(lp)), columns_(std::move(columns)), constant_(constant) {}

  // Search within the present bounds. Return false to give up.
  bool visit(int depth, const Branch& from = {}) {
    ++search_.vertices;
    if (search_.must_stop() || depth > kDeepest) return false;
    if (search_.vertices % kVerticesAPulse == 0) search_.pulse();
    lp_.charge(kVertices);
    lp_.charge(kPropagated, 4 * count());
    const Verdict verdict = propagate() ? search_.solve(lp_) : Verdict::kInfeasible;
    if (verdict != Verdict::kOptimal && verdict != Verdict::kInfeasible) return false;
    const double objective = verdict == Verdict::kOptimal ? constant_ + lp_.objective() : kInfinity;
    const double gain = std::min(objective, search_.best.cost) - from.parent;
    if (from.column >= 0 && gain < kInfinity)
      search_.history.learn(from.column, from.up, std::max(gain, 0.0) / from.distance);
    if (verdict == Verdict::kInfeasible) return true;
    if (search_.prunes(objective)) return true;
    const int fractional = choose(objective),
              column = fractional < 0 ? choose_nearly_integer() : fractional;
    if (column < 0) return keep_solution(objective), true;
    if (fix_by_reduced_costs(objective) < kFixedShare * count())
      return branch(column, objective, depth);
    return without_fixed().visit(depth + 1);
  }

 private:
  int count() const { return lp_.program.columns(); }
  bool is_integer(int column) const { return search_.integer[columns_[column]]; }

  // Narrow integer columns to what each row has room for. Return false if a row cannot be kept.
  bool propagate() {
    Program& program = lp_.program;
    if (!search_.is_worth_propagating()) return true;
    ++search_.propagations;
    for (int pass = 0, narrowed = 1; narrowed && pass < kMostPasses; ++pass) {
      search_.narrowings += pass == 1;
      narrowed = 0;
      lp_.charge(kPropagated, 2 * program.given.entries.size());
      for (int row = 0; row < program.rows(); ++row) {
        for (const double sign : {1.0, -1.0}) {
          double room = sign * (sign > 0 ? program.upper : program.lower)[count() + row];
          if (room == kInfinity) continue;
          double size = size_of(room);
          for (const auto& [column, value] : program.given[row]) {
            if (value == 0) continue;
            const double least =
                sign * value * (sign * value > 0 ? program.lower : program.upper)[column];
            room -= least, size += std::abs(least);
          }
          room += search_.rules.integrality * size;
          if (room < 0) return ++search_.narrowings, false;
          for (const auto& [column, value] : program.given[row]) {
            double &lower = program.lower[column], &upper = program.upper[column];
            if (!(std::abs(value) * (upper - lower) > room) || !is_integer(column)) continue;
            const double reach = std::floor(room / std::abs(value));
            sign* value > 0 ? upper = lower + reach : lower = upper - reach;
            ++narrowed;
          }
        }
      }
    }
    return true;
  }

  // Branch on the fractional column whose two children are expected to gain most. A column without
  // a history is judged by its cost, as one packs the large items first.
  int choose(double objective) const {
    const Pseudocosts& history = search_.history;
    const double least = kDoubt * size_of(objective);
    int best = -1;
    std::pair<bool, double> most{false, -1};
    for (int each = 0; each < count(); ++each) {
      if (!lp_.is_basic(each) || !is_integer(each)) continue;
      const double fraction = lp_.value(each) - std::floor(lp_.value(each));
      if (std::min(fraction, 1 - fraction) <= search_.rules.integrality) continue;
      const int column = columns_[each];
      std::pair<bool, double> score{true, std::abs(lp_.program.cost[each])};
      if (search_.vertices > search_.rules.plain_vertices && history.is_known(column, true) &&
          history.is_known(column, false)) {
        score = {false, std::max(least, fraction * history.rate(column, false)) *
                            std::max(least, (1 - fraction) * history.rate(column, true))};
      }
      if (score > most) best = each, most = score;
    }
    return best;
  }

  // The column whose rounding would move a row the most, as a binary of 1e-7 in a big-M row does.
  int choose_nearly_integer() const {
    const Program& program = lp_.program;
    int best = -1;
    double most = kHarmless;
    lp_.charge(kPropagated, 2 * program.given.entries.size());
    for (const auto& [column, entry] : program.given.entries) {
      const double value = lp_.value(column), moved = std::abs(entry * (value - std::round(value)));
      const bool inside = program.lower[column] < value && value < program.upper[column];
      if (moved > most && inside && is_integer(column)) best = column, most = moved;
    }
    return best;
  }

  void keep_solution(double objective) {
    if (search_.exploration)
      return search_.exploration->leaves.push_back({search_.path, objective});
    for (int each = 0; each < count(); ++each) search_.values[columns_[each]] = lp_.value(each);
    search_.best.values = search_.values;
    search_.best.cost = objective;
  }

  // Return how many columns are now fixed.
  int fix_by_reduced_costs(double objective) {
    Program& program = lp_.program;
    const double room = search_.cutoff() - objective + kDoubt * size_of(objective);
    int fixed = 0;
    for (int each = 0; each < count(); ++each) {
      if (is_integer(each) && std::abs(lp_.reduced_cost(each)) > room) {
        program.lower[each] = program.upper[each] = lp_.value(each);
      }
      fixed += program.lower[each] == program.upper[each];
    }
    return fixed;
  }

  bool branch(int column, double objective, int depth) {
    Program& program = lp_.program;
    const double value = lp_.value(column), below = std::floor(value);
    const Basis basis = lp_.basis();
    const std::vector<double> lower = program.lower, upper = program.upper;
    // A binary that is set decides more than one that is cleared.
    const bool first = upper[column] - lower[column] <= 1 || value - below >= 0.5;
    for (const bool up : {first, !first}) {
      if (up != first) {
        if (search_.prunes(std::max(objective, search_.floor))) return true;
        program.lower = lower, program.upper = upper;
        lp_.restore(basis);
      }
      up ? program.lower[column] = below + 1 : program.upper[column] = below;
      const double distance = std::max(std::abs(below + up - value), kLeastDistance);
      search_.path.push_back({columns_[column], below, up, up != first, objective});
      if (!visit(depth + 1, {columns_[column], up, distance, objective})) return false;
      search_.path.pop_back();
    }
    return true;
  }

  // The same LP, with the same basis, less its fixed columns and the rows that have no others.
  Subtree without_fixed() const {
    const Program& old = lp_.program;
    std::vector<int> place(count(), -1), kept, columns;
    double constant = constant_;
    for (int each = 0; each < count(); ++each) {
      if (old.lower[each] < old.upper[each]) {
        place[each] = static_cast<int>(kept.size());
        kept.push_back(each), columns.push_back(columns_[each]);
      } else {
        constant += old.cost[each] * (search_.values[columns_[each]] = old.lower[each]);
      }
    }
    Lines rows;
    std::vector<double> used(kept.size());
    for (int row = 0; row < old.rows(); ++row) {
      double activity = 0;
      for (const auto& [column, value] : old.given[row]) {
        if (place[column] >= 0) rows.entries.push_back({place[column], value});
        if (place[column] < 0) activity += value * old.lower[column];
      }
      if (static_cast<int>(rows.entries.size()) == rows.starts.back()) continue;
      rows.end_line(), kept.push_back(count() + row), used.push_back(activity);
    }
    lp_.charge(kArranged, old.given.entries.size() + old.variables());
    Simplex lp(static_cast<int>(columns.size()), old.work);
    lp.far_bound = lp_.far_bound;
    lp.add_rows(rows);
    Basis basis = lp.basis();
    const Basis before = lp_.basis();
    for (size_t at = 0; at < kept.size(); ++at) {
      lp.program.cost[at] = old.cost[kept[at]];
      lp.program.lower[at] = old.lower[kept[at]] - used[at];
      lp.program.upper[at] = old.upper[kept[at]] - used[at];
      basis.statuses[at] = before.statuses[kept[at]];
    }
    basis.weights.clear();
    lp.restore(basis);
    return {search_, std::move(lp), std::move(columns), constant};
  }

  Search& search_;
  Simplex lp_;
  // Each column's number in the original program, and what those taken out cost.
  std::vector<int> columns_;
  double constant_;
};

}  // namespace

MipAnswer solve_mip(Simplex& simplex, const std::vector<char>& integer, const MipRules& rules,
                    Pseudocosts& history, const Pulse& pulse) {
  Search search{integer, rules, history, pulse};
  if (const Verdict verdict = search.solve(simplex); verdict != Verdict::kOptimal) {
    return {
        verdict == Verdict::kInfeasible ? verdict : Verdict::kUnknown, kInfinity, kInfinity, {}};
  }
  std::vector<int> columns(integer.size());
  std::iota(columns.begin(), columns.end(), 0);
  search.values.resize(integer.size());
  if (rules.step > 0) search.floor = search.rounded_up(simplex.objective());
  // Search first under a target a few steps above the LP's value, where reduced costs fix most
  // columns at once. If no solution beats the target, raise it.
  for (int steps = 1;; steps *= 2) {
    const bool aspires = rules.step > 0 && steps <= kMostSteps;
    const double target = search.best.cost =
        aspires ? search.floor + steps * rules.step : rules.cutoff;
    search.pruned = kInfinity;
    simplex.charge(kArranged, simplex.program.given.entries.size() + simplex.program.variables());
    if (!Subtree(search, simplex, columns, 0).visit(0)) return {};
    if (search.best.cost < target) break;
    if (!aspires) {
      const double bound = std::min(search.pruned, target);
      return {bound < kInfinity ? Verdict::kLimit : Verdict::kInfeasible, kInfinity, bound, {}};
    }
    search.floor = target;
  }
  search.best.verdict = Verdict::kOptimal;
  search.best.bound = std::min(search.best.cost, search.pruned);
  return search.best;
}

Exploration explore(Simplex& simplex, const std::vector<char>& integer, const MipRules& rules,
                    int most_leaves, Pseudocosts& history, const Pulse& pulse) {
  Exploration found;
  Search search{integer, rules, history, pulse};
  search.exploration = &found, search.most_leaves = most_leaves, search.best.cost = rules.cutoff;
  search.values.resize(integer.size());
  std::vector<int> columns(integer.size());
  std::iota(columns.begin(), columns.end(), 0);
  found.is_finished = Subtree(search, simplex, columns, 0).visit(0);
  found.path = search.path, found.vertices = search.vertices;
  return found;
}

}  // namespace pbnb
