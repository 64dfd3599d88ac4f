// The primal simplex method, which takes the few pivots that true costs need after shifted ones.
#include <algorithm>

#include "simplex.hpp"

namespace pbnb {
namespace {

// Without feasibility to keep, only a pivot this large is worth taking.
constexpr double kSafePivot = 1e-6;

}  // namespace

// Make basic each free column that has a reduced cost: the dual method would have to ignore it.
void Simplex::admit_free_columns() {
  bool settled = false;
  for (int entering = 0; entering < program.columns(); ++entering) {
    if (status_[entering] != kAtZero || !dual_infeasibility(entering)) continue;
    if (!settled) settle_values();
    settled = true;
    const double direction = reduced_[entering] < 0 ? 1 : -1;
    double step = 0;
    factor_.solve(program.by_column[entering], column_, true);
    const int blocking = choose_blocking(direction, step, false);
    if (blocking >= 0) pivot_primal(entering, blocking, direction, step);
    refresh();
  }
}

Verdict Simplex::run_primal() {
  for (int entering; refresh(), (entering = choose_improving()) >= 0;) {
    if (pivots_ >= most_pivots_) return Verdict::kLimit;
    const double direction = reduced_[entering] < 0 ? 1 : -1;
    const double range = upper_[entering] - lower_[entering];
    double step = kInfinity;
    factor_.solve(program.by_column[entering], column_, true);
    const int blocking = choose_blocking(direction, step, true);
    if (range <= step) {
      if (range == kInfinity) return Verdict::kUnknown;
      move(entering, direction * range);
      place(entering, direction > 0 ? kAtUpper : kAtLower);
      ++pivots_;
    } else if (!pivot_primal(entering, blocking, direction, step)) {
      return Verdict::kUnknown;
    }
  }
  return Verdict::kOptimal;
}

int Simplex::choose_improving() const {
  charge_sweeps(1);
  int best = -1;
  double most = 0;
  for (int each = 0; each < program.variables(); ++each) {
    if (const double wrong = dual_infeasibility(each); wrong > most) best = each, most = wrong;
  }
  return best;
}

// Return the place in the column of the first variable to reach a bound, or -1: Harris's test.
int Simplex::choose_blocking(double direction, double& step, bool feasible) const {
  charge(kCandidates, 2 * column_.size());
  const double least = feasible ? kLeastPivot : kSafePivot;
  const auto room = [&](const Entry& entry) {
    const int each = entry.index;
    const double left =
        direction * entry.value > 0 ? value_[each] - lower_[each] : upper_[each] - value_[each];
    return feasible ? std::max(left, 0.0) : left;
  };
  double reach = kInfinity, largest = least;
  for (const Entry& entry : column_) {
    if (std::abs(entry.value) <= least) continue;
    reach = std::min(reach, (room(entry) + 0.1 * allowed_[entry.index]) / std::abs(entry.value));
  }
  int best = -1;
  for (size_t at = 0; at < column_.size() && reach < kInfinity; ++at) {
    const double size = std::abs(column_[at].value);
    if (size <= largest || room(column_[at]) / size > reach) continue;
    best = static_cast<int>(at), largest = size, step = room(column_[at]) / size;
  }
  return best;
}

// Pivot, or ask for new factors if these are unsound. Return false if they are new already.
bool Simplex::pivot_primal(int entering, int blocking, double direction, double step) {
  const auto [leaving, pivot] = column_[blocking];
  find_row(leaving);
  double by_row = 0;
  for (const Entry& entry : row_) {
    if (entry.index == entering) by_row = entry.value;
  }
  if (std::abs(pivot - by_row) > (factor_.updates() ? 1e-8 : 1e-5) * std::abs(pivot)) {
    factored_ = !factor_.updates();
    return !factored_;
  }
  move(entering, direction * step);
  exchange(leaving, entering, pivot, direction * pivot > 0 ? kAtLower : kAtUpper);
  return true;
}

}  // namespace pbnb
