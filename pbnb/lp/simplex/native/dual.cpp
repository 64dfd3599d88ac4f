// The dual simplex method, with steepest edges and a ratio test that flips bounds.
#include <algorithm>

#include "simplex.hpp"

namespace pbnb {
namespace {

// Costs are moved by this share to break ties: whenever so many pivots in a row gain nothing, and
// in a program of many rows also once when so many of a solve's pivots have.
constexpr int kLongStall = 100, kManyRows = 500, kManyTies = 30;
constexpr double kPerturbation = 5e-7;
// From this many infeasible variables, only the best one in so many is priced at each pivot.
constexpr size_t kManySuspects = 200, kShortlistShare = 12;
// The ratio test lets a reduced cost take the wrong sign by this much, to find a larger pivot.
constexpr double kSlack = 1e-9;
// The ratio test stops short rather than take a pivot this much smaller than one that it passed.
constexpr double kPoorPivot = 1e-2;
// In a proof of infeasibility, this share of a sum is rounding error.
constexpr double kNoise = 1e-12;

}  // namespace

// Put each variable with two bounds at the one that its reduced cost favours.
bool Simplex::flip_to_suit_costs() {
  bool flipped = false;
  for (int each = 0; each < program.variables(); ++each) {
    if (!dual_infeasibility(each) || upper_[each] - lower_[each] == kInfinity) continue;
    place(each, reduced_[each] > 0 ? kAtLower : kAtUpper);
    flipped = true;
  }
  return flipped;
}

// Shift costs until every reduced cost has the right sign.
void Simplex::shift_costs(bool perturb) {
  static constexpr double kSigns[] = {1, -1, 0, 0, 0};
  if (suspects_.empty()) return;
  charge_sweeps(2);
  const double share = perturb ? kPerturbation : 0;
  for (int each = 0; each < program.variables(); ++each) {
    const double sign = kSigns[status_[each]];
    const double size = std::abs(cost_[each]) + std::min(program.scale[each], 1.0);
    const double wanted =
        sign * (std::max(sign * reduced_[each], 0.0) + share * noise_[each] * size);
    const double shift = status_[each] < kFixed ? wanted - reduced_[each] : 0.0;
    cost_[each] += shift;
    reduced_[each] += shift;
  }
}

Verdict Simplex::run_dual() {
  for (int stalled = 0, ties = 0;;) {
    if (refresh()) shift_costs(false);
    if (stalled > kLongStall || ties == kManyTies) shift_costs(true), stalled = 0, ++ties;
    const int leaving = choose_leaving();
    if (leaving < 0) return Verdict::kOptimal;
    if (pivots_ >= most_pivots_) return Verdict::kLimit;
    const bool rises = value_[leaving] < lower_[leaving];
    find_row(leaving);
    const int chosen = choose_entering(rises ? -1 : 1, primal_infeasibility(leaving));
    if (chosen < 0 && proves_infeasible(leaving)) return Verdict::kInfeasible;
    const int entering = chosen < 0 ? -1 : row_[chosen].index;
    double pivot = chosen < 0 ? 0 : row_[chosen].value;
    if (chosen < 0 || !find_column(entering, leaving, pivot)) {
      if (!factor_.updates()) return Verdict::kUnknown;
      factored_ = false;
      continue;
    }
    if (reduced_[entering] * pivot * (rises ? -1 : 1) < 0) {
      cost_[entering] -= reduced_[entering];
      reduced_[entering] = 0;
    }
    stalled = std::abs(reduced_[entering]) > kSlack ? 0 : stalled + 1;
    ties += stalled > 0 && program.rows() >= kManyRows;
    flip_passed();
    move(entering, (value_[leaving] - (rises ? lower_ : upper_)[leaving]) / pivot);
    exchange(leaving, entering, pivot, rises ? kAtLower : kAtUpper);
  }
}

int Simplex::choose_leaving() {
  if (listing_ == kShortlisted) {
    if (const int chosen = choose_from_shortlist(); chosen >= 0) return chosen;
    listing_ = kSuspected;
  }
  int best = -1;
  charge(kCandidates, suspects_.size());
  double best_square = 0, best_weight = 1;
  size_t count = 0;
  for (int each : suspects_) {
    const double beyond = primal_infeasibility(each);
    const bool still = beyond > allowed_[each];
    suspects_[count] = each;
    count += suspected_[each] = still;
    if (still && beyond * beyond * best_weight > best_square * weight_[each]) {
      best = each, best_square = beyond * beyond, best_weight = weight_[each];
    }
  }
  suspects_.resize(count);
  if (count >= kManySuspects) make_shortlist();
  return best;
}

// A merit is the squared infeasibility over the weight. Only a variable that moves changes its own.
void Simplex::make_shortlist() {
  charge(kCandidates, 3 * suspects_.size());
  merits_.clear();
  for (int each : suspects_) {
    const double beyond = primal_infeasibility(each);
    merits_.push_back({each, beyond * beyond / weight_[each]});
  }
  Entry* const end = merits_.begin() + merits_.size() / kShortlistShare;
  std::nth_element(merits_.begin(), end, merits_.end(), [](const Entry& one, const Entry& other) {
    return one.value != other.value ? one.value > other.value : one.index < other.index;
  });
  listing_ = kShortlisted, least_merit_ = end->value;
  shortlist_.clear();
  for (const Entry* each = merits_.begin(); each != end; ++each) list_if_infeasible(each->index);
}

int Simplex::choose_from_shortlist() {
  charge(kCandidates, shortlist_.size());
  int best = -1;
  double most = 0;
  size_t count = 0;
  for (int each : shortlist_) {
    const double beyond = primal_infeasibility(each), merit = beyond * beyond / weight_[each];
    const bool still = beyond > allowed_[each] && merit >= least_merit_;
    shortlist_[count] = each;
    count += still;
    suspected_[each] = still ? kShortlisted : kSuspected;
    if (still && merit > most) best = each, most = merit;
  }
  shortlist_.resize(count);
  return best;
}

// Return the pivot's place in the row, or -1. Variables that the step passes go into `passed_`.
int Simplex::choose_entering(double direction, double infeasibility) {
  charge(kCandidates, row_.size());
  candidates_.resize(row_.size());
  size_t count = 0;
  for (size_t at = 0; at < row_.size(); ++at) {
    const Entry& entry = row_[at];
    const Status status = status_[entry.index];
    const double pull = direction * entry.value;
    const double sign = status == kAtZero ? std::copysign(1.0, pull) : 1.0 - 2.0 * status;
    candidates_[count] = {static_cast<int>(at), sign * pull, sign * reduced_[entry.index]};
    count += sign * pull > kLeastPivot;
  }
  passed_.clear();
  Candidate before{-1, 0, 0};
  size_t passed_before = 0;
  while (count) {
    charge(kCandidates, count);
    double room = kInfinity, over = 1;
    for (size_t at = 0; at < count; ++at) {
      const Candidate& each = candidates_[at];
      const double own = std::max(each.room, 0.0) + kSlack;
      if (own * over < room * each.pivot) room = own, over = each.pivot;
    }
    const double reach = room / over;
    const size_t passed_so_far = passed_.size();
    Candidate best{-1, 0, 0};
    size_t left = 0;
    for (size_t at = 0; at < count; ++at) {
      const Candidate each = candidates_[at];
      if (each.room > reach * each.pivot * (1 + 1e-15)) {
        candidates_[left++] = each;
        continue;
      }
      const int variable = row_[each.variable].index;
      passed_.push_back(variable);
      infeasibility -= each.pivot * (upper_[variable] - lower_[variable]);
      if (each.pivot > best.pivot) best = each;
    }
    count = left;
    if (!(infeasibility > (count ? 0 : primal_tolerance))) {
      const bool poor = best.pivot < kPoorPivot * before.pivot;
      passed_.resize(poor ? passed_before : passed_so_far);
      return (poor ? before : best).variable;
    }
    if (best.pivot >= kPoorPivot * before.pivot) before = best, passed_before = passed_so_far;
  }
  return -1;
}

void Simplex::flip_passed() {
  if (passed_.empty()) return;
  right_.clear();
  for (int each : passed_) {
    const double was = value_[each];
    place(each, status_[each] == kAtLower ? kAtUpper : kAtLower);
    for (const Entry& entry : program.by_column[each]) {
      right_.push_back({entry.index, entry.value * (was - value_[each])});
    }
  }
  factor_.solve(all_of(right_), solved_);
  for (const Entry& entry : solved_) {
    value_[entry.index] += entry.value;
    list_if_infeasible(entry.index);
  }
}

std::vector<double> Simplex::dual_ray() const {
  std::vector<double> ray(program.rows());
  double largest = 0;
  for (const Entry& entry : inverse_) largest = std::max(largest, std::abs(entry.value));
  for (const auto& [row, multiplier] : inverse_) {
    if (row < program.rows() && std::abs(multiplier) > kNoise * largest)
      ray[row] = ray_sign_ * multiplier / program.scale[program.columns() + row];
  }
  return ray;
}

// Say whether the rows, summed by the pivot's row of the inverse, cannot be kept within the bounds.
bool Simplex::proves_infeasible(int leaving) {
  double largest = 0;
  for (const Entry& entry : inverse_) largest = std::max(largest, std::abs(entry.value));
  // A column without a bound must cancel out. A term that is merely small can grow without end.
  std::vector<double> sizes(program.variables());
  for (const auto& [row, multiplier] : inverse_) {
    if (std::abs(multiplier) <= kNoise * largest) continue;
    sums_.add(program.by_row[row], multiplier);
    sums_.add(program.columns() + row, -multiplier);
    for (const Entry& entry : program.by_row[row])
      sizes[entry.index] += std::abs(multiplier * entry.value);
  }
  sums_.added.report(*program.work);
  const double direction = value_[leaving] < lower_[leaving] ? 1 : -1;
  ray_sign_ = -direction;
  double least = 0, doubt = 0;
  sums_.drain([&](int variable, double value) {
    const double bound = (direction * value > 0 ? lower_ : upper_)[variable];
    if (std::isinf(bound) && std::abs(value) <= 100 * kNoise * sizes[variable]) return;
    least += direction * value * bound;
    doubt += kNoise * std::abs(value * bound);
  });
  return least > doubt + primal_tolerance / program.scale[leaving];
}

}  // namespace pbnb
