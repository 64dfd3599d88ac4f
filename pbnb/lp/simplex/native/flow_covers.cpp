#include "flow_covers.hpp"

#include <algorithm>
#include <map>
#include <optional>

#include "covers.hpp"

namespace pbnb {
namespace {

constexpr double kFlowing = 1e-7, kLeastViolation = 0.02;
// A search adds at most so many rows, and ends after so many that did not help.
constexpr int kMostRows = 20, kPatience = 3;
constexpr size_t kMostSeeds = 200, kMostCuts = 30, kMostMoves = 24, kLongestRow = 500;

// y <= size * x, for an integer column x of stage 1 whose lower bound is zero.
struct Capacity {
  int link = -1;
  double size = 0;
};

// A row times a multiplier, whose sign picks a side that the row has.
struct Move {
  int row;
  double multiplier;
};

struct Found {
  double violation;
  std::vector<Move> moves;
};

class FlowCovers : Unfixed {
 public:
  FlowCovers(const Simplex& simplex, int rows, const Integers& integers,
             const RoundingLimits& limits)
      : Unfixed(simplex, integers),
        simplex_(simplex),
        limits_(limits),
        capacities_(program_.columns()),
        in_sum_(rows) {
    std::vector<char> is_node(rows);
    for (int row = 0; row < rows; ++row) is_node[row] = !take_capacities(row);
    // The search sees only the columns that are off zero, or that zero does not bound.
    for (int row = 0; row < rows; ++row) {
      for (const Entry& entry : program_.given[row]) {
        const bool counts = simplex_.value(entry.index) > kFlowing || lower(entry.index) != 0;
        if (is_node[row] && counts && entry.value != 0) live_.entries.push_back(entry);
      }
      live_.end_line();
      steps_ += program_.given[row].size();
    }
    rows_of_.gather(program_.columns(), [&](auto put) {
      for (int row = 0; row < rows; ++row) {
        for (const Entry& entry : live_[row]) put(entry.index, {row, entry.value});
      }
    });
  }

  void run(Inequalities& found) {
    std::vector<Found> best;
    size_t seeds = 0;
    for (int row = 0; row < live_.size() && seeds < kMostSeeds; ++row) {
      for (const double sign : {1.0, -1.0}) {
        if (!live_[row].size() || !(side({row, sign}) > 0) || !has_fraction(row)) continue;
        ++seeds;
        if (Found own = search({row, sign}); own.violation > kLeastViolation) best.push_back(own);
      }
    }
    std::stable_sort(best.begin(), best.end(),
                     [](const Found& a, const Found& b) { return a.violation > b.violation; });
    double last = 0;
    for (size_t at = 0, count = 0; at < best.size() && count < kMostCuts; ++at) {
      // Searches that end at one set of rows give one cut.
      if (std::abs(std::exchange(last, best[at].violation) - best[at].violation) < 1e-12) continue;
      count += write(best[at].moves, found);
    }
    simplex_.charge(kSeparated, steps_ / 3);
  }

 private:
  bool is_switch(int column) const {
    return is_link(column) && integers_.integer[column] && lower(column) == 0;
  }
  // The least that a row times its multiplier can be.
  double side(Move move) const {
    const auto& sides = move.multiplier > 0 ? program_.lower : program_.upper;
    const double bound = sides[program_.columns() + move.row];
    return std::abs(bound) < far_bound_ ? move.multiplier * bound : -kInfinity;
  }

  // Note the capacities that a row gives, if it says that some flows sum to at most u x.
  bool take_capacities(int row) {
    const Line line = program_.given[row];
    const auto link = std::find_if(line.begin(), line.end(), [&](const Entry& entry) {
      return is_link(entry.index) && entry.value != 0;
    });
    if (link == line.end() || !is_switch(link->index)) return false;
    if (side({row, link->value}) != 0) return false;
    for (const Entry& entry : line) {
      if (&entry == link || entry.value == 0) continue;
      if (is_link(entry.index) || entry.value * link->value > 0 || lower(entry.index) != 0)
        return false;
    }
    const double opened = simplex_.value(link->index);
    for (const Entry& entry : line) {
      if (&entry == link || entry.value == 0) continue;
      Capacity& own = capacities_[entry.index];
      const double size = -link->value / entry.value;
      if (own.link < 0 ||
          size * (opened + kFlowing) < own.size * (simplex_.value(own.link) + kFlowing))
        own = {link->index, size};
    }
    return true;
  }

  bool has_fraction(int row) const {
    return std::any_of(live_[row].begin(), live_[row].end(), [&](const Entry& entry) {
      const int link = is_switch(entry.index) ? entry.index : capacities_[entry.index].link;
      // A flow without a capacity may lead to a row that has one.
      return link < 0 || std::abs(simplex_.value(link) - std::round(simplex_.value(link))) > 0.01;
    });
  }

  Found search(Move seed) {
    std::vector<Move> moves{seed};
    add(sum_ = {}, seed, trial_);
    std::swap(sum_, trial_);
    in_sum_[seed.row] = true;
    double demand = side(seed);
    Found best{cover(sum_, demand).violation, moves};
    while (moves.size() < std::min<size_t>(best.moves.size() + kPatience, kMostRows)) {
      Move chosen{-1, 0};
      double most = -kInfinity;
      size_t tried = 0;
      for (const Entry& term : sum_) {
        if (is_link(term.index)) continue;
        for (const auto& [row, value] : rows_of_[term.index]) {
          const Move move{row, -term.value / value};
          if (in_sum_[row] || std::isinf(side(move)) || ++tried > kMostMoves) continue;
          add(sum_, move, trial_);
          const double violation = cover(trial_, demand + side(move)).violation;
          if (violation > most) most = violation, chosen = move;
        }
      }
      if (chosen.row < 0) break;
      add(sum_, chosen, trial_);
      std::swap(sum_, trial_);
      demand += side(chosen), in_sum_[chosen.row] = true;
      moves.push_back(chosen);
      if (most > best.violation + 1e-6) best = {most, moves};
    }
    for (const Move& move : moves) in_sum_[move.row] = false;
    return best;
  }

  // Both lists are in order of column.
  void add(const std::vector<Entry>& sum, Move move, std::vector<Entry>& result) {
    result.clear();
    auto own = sum.begin();
    for (const Entry& entry : live_[move.row]) {
      while (own != sum.end() && own->index < entry.index) result.push_back(*own++);
      const double before = own != sum.end() && own->index == entry.index ? own++->value : 0.0;
      const double value = before + move.multiplier * entry.value;
      if (std::abs(value) > limits_.zero * std::abs(before)) result.push_back({entry.index, value});
    }
    result.insert(result.end(), own, sum.end());
    steps_ += result.size();
  }

  // Return how a term counts towards a demand, which is lowered by what the term gives for sure.
  // An item of no size is a plain flow. A term that can only take away has no item.
  std::optional<Item> item_of(const Entry& term, double& demand) const {
    const int column = term.index;
    const double value = simplex_.value(column), least = lower(column), most = upper(column);
    if (term.value > 0 && is_switch(column)) return Item{term.value, value, most};
    if (const Capacity& own = capacities_[column]; term.value > 0 && own.link >= 0)
      return Item{term.value * own.size, simplex_.value(own.link), upper(own.link),
                  std::abs(term.value * value)};
    const double anchor = most - value < value - least ? most : least;
    demand = std::isinf(anchor) ? -kInfinity : demand - term.value * anchor;
    if ((term.value > 0) != (anchor == least)) return std::nullopt;
    return Item{0, anchor, 0, std::abs(term.value * (value - anchor))};
  }

  Cover cover(const std::vector<Entry>& terms, double demand) {
    items_.clear();
    for (const Entry& term : terms) {
      if (const auto item = item_of(term, demand); item && item->flow > 0) items_.push_back(*item);
    }
    return demand > 1e-5 ? best_cover(items_, demand, limits_.least_fraction, steps_) : Cover();
  }

  // Add up the rows in full, and write the cut. Say whether there was one.
  bool write(const std::vector<Move>& moves, Inequalities& found) {
    std::map<int, double> sum, cut;
    double demand = 0, largest = 0;
    for (const Move& move : moves) {
      demand += side(move);
      for (const auto& [column, value] : program_.given[move.row]) {
        sum[column] += move.multiplier * value;
        largest = std::max(largest, std::abs(move.multiplier * value));
      }
    }
    steps_ += 20 * sum.size();
    sum_.clear();
    for (const auto& [column, value] : sum) {
      if (std::abs(value) > 1e-14 * largest) sum_.push_back({column, value});
    }
    demand -= limits_.relaxation * std::abs(demand);
    const Cover best = cover(sum_, demand);
    if (best.violation < kLeastViolation) return false;
    double least = best.least;
    for (const Entry& term : sum_) {
      const auto counted = item_of(term, demand);
      if (!counted) continue;
      const Item& item = *counted;
      if (best.counts_flow(item)) {
        cut[term.index] += term.value * best.flow_rate();
        if (item.size == 0) least += term.value * best.flow_rate() * item.value;
        continue;
      }
      const double coefficient = best.coefficient(item);
      cut[is_link(term.index) ? term.index : capacities_[term.index].link] += coefficient;
      if (best.is_turned(item)) least += coefficient * item.most;
    }
    if (cut.empty() || cut.size() > kLongestRow) return false;
    for (const auto& [column, value] : cut) found.rows.entries.push_back({column, value});
    found.rows.end_line();
    found.least.push_back(least - limits_.relaxation * std::max(1.0, std::abs(least)));
    return true;
  }

  const Simplex& simplex_;
  const RoundingLimits& limits_;
  std::vector<Capacity> capacities_;
  Lines live_, rows_of_;
  std::vector<char> in_sum_;
  std::vector<Entry> sum_, trial_;
  std::vector<Item> items_;
  long steps_ = 0;
};

}  // namespace

void separate_flow_covers(const Simplex& simplex, int rows, const Integers& integers,
                          const RoundingLimits& limits, Inequalities& found) {
  FlowCovers(simplex, rows, integers, limits).run(found);
}

}  // namespace pbnb
