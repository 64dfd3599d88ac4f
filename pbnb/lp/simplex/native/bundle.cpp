#include "bundle.hpp"

#include <algorithm>

namespace pbnb {
namespace {

// The point is moved this share of the way to the middle of the box. On a face of the box many
// cuts are equally high, and the move picks one that is high inside too.
constexpr double kInward = 1e-6;
constexpr double kLeastStep = 1e-10, kOptimality = 1e-11;
constexpr int kPivotsARow = 40;

// The cheapest mixture of solutions whose coordinates average to zero: a small dense LP, solved by
// the primal simplex method. Its duals are the multipliers, so their limits are the prices of
// missing zero. Its accuracy decides only how high a cut is, and never whether it holds.
class Mixture {
 public:
  int width = 0;
  // By solution. A reach is `width` lower ends and then the upper ones.
  Vector costs, reaches;
  // By coordinate.
  Vector least, most, multipliers;
  // By basic column: its solution, or -1 - j if it misses along j; its weight; and its cost.
  std::vector<int> basic;
  Vector weights, prices;

  const double* reach(int solution) const { return reaches.data() + 2 * width * solution; }

  long solve() {
    const int rows = width + 1;
    double size = 1e-300;
    for (const double cost : costs) size = std::max(size, std::abs(cost));
    start();
    long steps = 0;
    for (int pivot = 0; pivot < kPivotsARow * rows; ++pivot) {
      steps += 3 * rows * rows + static_cast<long>(costs.size()) * rows;
      find_duals();
      if (!(choose_miss(kOptimality * size) || choose_solution(kOptimality * size))) break;
      if (!exchange()) break;
    }
    return steps;
  }

 private:
  double corner(int solution, int j) const {
    const double lower = reach(solution)[j], upper = reach(solution)[width + j];
    if (multipliers[j] == 0) return std::clamp(0.0, lower, upper);
    return multipliers[j] > 0 ? lower : upper;
  }
  double* inverse(int row) { return inverse_.data() + row * (width + 1); }

  // The cheapest solution alone, with all that it misses.
  void start() {
    const int rows = width + 1;
    multipliers.assign(width, 0.0), inverse_.assign(rows * rows, 0.0);
    basic.resize(rows), weights.resize(rows), prices.resize(rows);
    for (int j = 0; j < width; ++j) {
      const double value = corner(0, j), sign = value > 0 ? -1 : 1;
      basic[j] = -1 - j, weights[j] = std::abs(value), prices[j] = sign < 0 ? most[j] : -least[j];
      inverse(j)[j] = sign, inverse(j)[width] = -sign * value;
    }
    basic[width] = 0, weights[width] = inverse(width)[width] = 1, prices[width] = costs[0];
  }

  void find_duals() {
    duals_.assign(width + 1, 0.0);
    for (int row = 0; row <= width; ++row) {
      if (prices[row] == 0) continue;
      for (int j = 0; j <= width; ++j) duals_[j] += prices[row] * inverse(row)[j];
    }
    for (int j = 0; j < width; ++j) multipliers[j] = std::clamp(-duals_[j], least[j], most[j]);
  }

  bool choose_miss(double allowed) {
    int best = -1;
    double furthest = 0;
    for (int j = 0; j < width; ++j) {
      const double beyond = std::abs(duals_[j] + multipliers[j]);
      if (beyond > std::max(furthest, allowed + kOptimality * std::abs(duals_[j])))
        best = j, furthest = beyond;
    }
    if (best < 0) return false;
    const bool is_high = -duals_[best] > most[best];
    column_.assign(width + 1, 0.0), column_[best] = is_high ? -1 : 1;
    entering_ = -1 - best, price_ = is_high ? most[best] : -least[best];
    return true;
  }

  bool choose_solution(double allowed) {
    int best = -1;
    double lowest = duals_[width] - allowed - kOptimality * std::abs(duals_[width]);
    places_.clear();
    for (int j = 0; j < width; ++j)
      if (multipliers[j] != 0)
        places_.push_back({multipliers[j] > 0 ? j : width + j, multipliers[j]});
    for (int each = 0; each < static_cast<int>(costs.size()); ++each) {
      double value = costs[each];
      for (const auto& [place, multiplier] : places_) value += multiplier * reach(each)[place];
      if (value < lowest) best = each, lowest = value;
    }
    if (best < 0) return false;
    column_.assign(width + 1, 1.0);
    for (int j = 0; j < width; ++j) column_[j] = corner(best, j);
    entering_ = best, price_ = costs[best];
    return true;
  }

  bool exchange() {
    rates_.assign(width + 1, 0.0);
    int leaving = -1;
    double step = kInfinity;
    for (int row = 0; row <= width; ++row) {
      for (int j = 0; j <= width; ++j) rates_[row] += inverse(row)[j] * column_[j];
      if (rates_[row] < kLeastStep) continue;
      const double ratio = weights[row] / rates_[row];
      if (ratio < step || (ratio == step && rates_[row] > rates_[leaving]))
        leaving = row, step = ratio;
    }
    if (leaving < 0) return false;
    for (int j = 0; j <= width; ++j) inverse(leaving)[j] /= rates_[leaving];
    for (int row = 0; row <= width; ++row) {
      if (row == leaving || rates_[row] == 0) continue;
      for (int j = 0; j <= width; ++j) inverse(row)[j] -= rates_[row] * inverse(leaving)[j];
      weights[row] = std::max(0.0, weights[row] - step * rates_[row]);
    }
    basic[leaving] = entering_, weights[leaving] = step, prices[leaving] = price_;
    return true;
  }

  Vector inverse_, duals_, column_, rates_;
  std::vector<Entry> places_;
  int entering_ = 0;
  double price_ = 0;
};

// Say whether a reach holds all of a box.
bool covers(const double* lower, const double* upper, const double* inner_lower,
            const double* inner_upper, int width) {
  for (int j = 0; j < width; ++j)
    if (lower[j] > inner_lower[j] || upper[j] < inner_upper[j]) return false;
  return true;
}

bool meets(const double* reach, const Vector& lower, const Vector& upper, double tolerance) {
  const size_t width = lower.size();
  for (size_t j = 0; j < width; ++j) {
    if (reach[j] > upper[j] + tolerance * (1 + std::abs(upper[j]))) return false;
    if (reach[width + j] < lower[j] - tolerance * (1 + std::abs(lower[j]))) return false;
  }
  return true;
}

double moved_inward(const Question& question, int j) {
  const double point = question.point[j], scale = question.scale[j];
  const double middle =
      (std::max(question.lower[j], point - scale) + std::min(question.upper[j], point + scale)) / 2;
  return point + kInward * (middle - point);
}

}  // namespace

long Bundle::add(double cost, const double* lower, const double* upper, int64_t family) {
  int place = 0;
  for (; place < size() && *solution(place) <= cost; ++place) {
    const double* const other = solution(place) + 1;
    if (covers(other, other + width_, lower, upper, width_)) return uses_[place] = ++clock_, place;
  }
  for (int at = size() - 1; at >= 0 && *solution(at) >= cost; --at) {
    if (!covers(lower, upper, solution(at) + 1, solution(at) + 1 + width_, width_)) continue;
    erase(at), place -= at < place;
  }
  const auto begin = solutions_.insert(solutions_.begin() + place * stride(), stride(), cost);
  std::copy_n(upper, width_, std::copy_n(lower, width_, begin + 1));
  uses_.insert(uses_.begin() + place, ++clock_);
  families_.insert(families_.begin() + place, family);
  return 2 * size() + stride();
}

void Bundle::erase(int at) {
  solutions_.erase(solutions_.begin() + at * stride(), solutions_.begin() + (at + 1) * stride());
  uses_.erase(uses_.begin() + at), families_.erase(families_.begin() + at);
}

void Bundle::keep_at_most(int count) {
  while (size() > count)
    erase(static_cast<int>(std::min_element(uses_.begin(), uses_.end()) - uses_.begin()));
}

long Bundle::propose(const Question& question, const double* least, const double* most,
                     Proposal& found) {
  thread_local Mixture mixture;
  thread_local std::vector<int> live, free;
  const auto &lower = question.lower, &upper = question.upper, &scale = question.scale;
  const auto end = [&](int each, int j, bool is_upper) {
    return std::clamp(solution(each)[1 + j + is_upper * width_], lower[j], upper[j]);
  };
  found.value = found.ceiling = found.known = kInfinity;
  found.multipliers.assign(width_, 0.0), found.spread.assign(width_, 0.0);
  live.clear(), free.clear();
  long steps = 20 * stride();
  for (int each = 0; each < size(); ++each, steps += width_) {
    const double* const reach = solution(each) + 1;
    if (!meets(reach, lower, upper, question.tolerance)) continue;
    live.push_back(each), steps += 4 * stride();
    if (found.known == kInfinity &&
        meets(reach, question.point, question.point, question.tolerance))
      found.known = *solution(each);
    if (covers(reach, reach + width_, lower.data(), upper.data(), width_)) break;
  }
  if (live.empty()) return steps;

  // A multiplier's sign is limited by a reach without end, and by reaches that all share an end.
  mixture.least.clear(), mixture.most.clear();
  for (int j = 0; j < width_; ++j) {
    bool all_low = true, all_high = true, any_low = false, any_high = false;
    for (const int each : live) {
      const double low = end(each, j, false), high = end(each, j, true);
      all_low &= low == lower[j], all_high &= high == upper[j];
      any_low |= low == -kInfinity, any_high |= high == kInfinity;
    }
    double from = least[j] * scale[j], to = most[j] * scale[j];
    if (all_high || any_high) from = std::max(from, 0.0), to = std::max(to, 0.0);
    if (all_low || any_low) from = std::min(from, 0.0), to = std::min(to, 0.0);
    if (all_low && all_high) continue;
    free.push_back(j), mixture.least.push_back(from), mixture.most.push_back(to);
  }
  const int width = mixture.width = static_cast<int>(free.size());
  mixture.costs.clear(), mixture.reaches.resize(2 * width * live.size());
  for (const int each : live) mixture.costs.push_back(*solution(each));
  for (int at = 0; at < width; ++at) {
    const int j = free[at];
    const double aim = moved_inward(question, j);
    for (size_t each = 0; each < live.size(); ++each) {
      for (const bool side : {false, true})
        mixture.reaches[(2 * each + side) * width + at] =
            (end(live[each], j, side) - aim) / scale[j];
    }
  }
  steps += mixture.solve();

  for (int at = 0; at < width; ++at)
    found.multipliers[free[at]] = mixture.multipliers[at] / scale[free[at]];
  for (const int each : live) {
    double value = *solution(each);
    for (const int j : free) {
      const double multiplier = found.multipliers[j];
      if (multiplier != 0) value += multiplier * end(each, j, multiplier < 0);
    }
    found.value = std::min(found.value, value);
  }
  found.ceiling = 0, ++clock_;
  thread_local std::vector<Entry> mixed;
  mixed.clear();
  for (int row = 0; row <= width; ++row) {
    const double weight = mixture.weights[row];
    if (mixture.basic[row] >= 0) {
      const int each = live[mixture.basic[row]];
      uses_[each] = clock_, found.ceiling += weight * *solution(each);
      if (weight > 0) mixed.push_back({each, weight});
    } else if (weight > kInward && mixture.prices[row] != 0) {
      const int j = free[-1 - mixture.basic[row]];
      found.ceiling = kInfinity, found.spread[j] += weight * scale[j];
    }
  }
  std::stable_sort(mixed.begin(), mixed.end(), [&](const Entry& one, const Entry& other) {
    return families_[one.index] < families_[other.index];
  });
  for (auto first = mixed.begin(), last = first; first != mixed.end(); first = last) {
    const int64_t family = families_[first->index];
    for (++last; last != mixed.end() && family && families_[last->index] == family;) ++last;
    for (const int j : free) {
      double short_of = 0, beyond = 0;
      for (auto each = first; each != last; ++each) {
        short_of += each->value * (question.point[j] - end(each->index, j, true));
        beyond += each->value * (end(each->index, j, false) - question.point[j]);
      }
      const double distance = std::max(short_of, beyond);
      // An average misses the point by as much as that was moved.
      if (distance > (last - first > 1) * 2 * kInward * scale[j]) found.spread[j] += distance;
    }
  }
  return steps;
}

}  // namespace pbnb
