#include "simplex.hpp"

#include <algorithm>

namespace pbnb {
namespace {

// How often the two methods may hand over to each other, and a basis or its values be mended.
constexpr int kMostTurns = 8, kMostMends = 3;
// A sum is good to this share of the sizes of its terms.
constexpr double kRounding = 1e-14;
constexpr double kLeastWeight = 1e-4;

}  // namespace

Simplex::Simplex(int columns, std::shared_ptr<Work> work)
    : program(columns, std::move(work)),
      factor_(*program.work),
      status_(columns, kAtLower),
      weight_(columns, 1.0) {}

void Simplex::add_rows(const Lines& more) {
  program.add_rows(more);
  status_.resize(program.variables(), kBasic);
  weight_.resize(program.variables(), 1.0);
  factored_ = false;
}

void Simplex::keep_rows(const std::vector<char>& kept) {
  int count = program.columns();
  for (int row = 0; row < program.rows(); ++row) {
    if (!kept[row]) continue;
    status_[count] = status_[program.columns() + row];
    weight_[count++] = weight_[program.columns() + row];
  }
  status_.resize(count);
  weight_.resize(count);
  program.keep_rows(kept);
  factored_ = false;
}

void Simplex::set_entries(const double* values) {
  program.set_entries(values);
  factored_ = false;
}

Basis Simplex::basis() const {
  charge_sweeps(1);
  Basis saved{status_, std::vector<float>(status_.size() + 1)};
  size_t count = 0;
  for (size_t each = 0; each < status_.size(); ++each) {
    saved.weights[count] = static_cast<float>(weight_[each]);
    count += status_[each] == kBasic;
  }
  saved.weights.resize(count);
  saved.weights.shrink_to_fit();
  return saved;
}

void Simplex::restore(const Basis& basis) {
  charge_sweeps(1);
  status_ = basis.statuses;
  std::fill(weight_.begin(), weight_.end(), 1.0);
  for (size_t each = 0, count = 0; count < basis.weights.size(); ++each) {
    weight_[each] = basis.weights[count];
    count += status_[each] == kBasic;
  }
  factored_ = false;
}

void Simplex::restore(const Basis& basis, const std::vector<int>& origins) {
  weight_.resize(basis.statuses.size());
  restore(basis);
  const std::vector<double> weights = weight_;
  status_.resize(program.variables());
  weight_.resize(program.variables());
  for (int row = 0, columns = program.columns(); row < program.rows(); ++row) {
    const bool fresh = origins[row] < 0;
    status_[columns + row] = fresh ? kBasic : basis.statuses[columns + origins[row]];
    weight_[columns + row] = fresh ? 1.0 : weights[columns + origins[row]];
  }
}

double Simplex::objective() const {
  double sum = 0;
  for (int column = 0; column < program.columns(); ++column)
    sum += program.cost[column] * value(column);
  return sum;
}

double Simplex::violation() const {
  charge_sweeps(1);
  double most = 0;
  for (int each = 0; each < program.variables(); ++each)
    most = std::max(most, primal_infeasibility(each) * program.scale[each]);
  return most;
}

void Simplex::inverse_row(int variable, Packed& multipliers) {
  const Entry unit{variable, program.scale[variable]};
  factor_.solve_transposed({&unit, &unit + 1}, multipliers);
  for (Entry& entry : multipliers) entry.value /= program.scale[program.columns() + entry.index];
}

void Simplex::tableau_column(int variable, Packed& rates) {
  factor_.solve(program.by_column[variable], rates);
  for (Entry& entry : rates) entry.value *= program.scale[entry.index] / program.scale[variable];
}

bool Simplex::factorise() {
  if (factored_) return true;
  charge_sweeps(1);
  program.arrange();
  basic_.resize(status_.size() + 1);
  size_t count = 0;
  for (int each = 0; each < program.variables(); ++each) {
    basic_[count] = each;
    count += status_[each] == kBasic;
  }
  basic_.resize(count);
  factored_ = true;
  if (factor_.build(program.by_column, program.rows(), basic_)) return true;
  for (int mends = 0; !factor_.build(program.by_column, program.rows(), basic_); ++mends) {
    if (mends >= kMostMends) basic_.clear();
  }
  std::replace(status_.begin(), status_.end(), kBasic, kAtLower);
  for (int each : basic_) status_[each] = kBasic;
  std::fill(weight_.begin(), weight_.end(), 1.0);
  return false;
}

Verdict Simplex::solve(int most_pivots, const Pulse& pulse) {
  pivots_ = 0, most_pivots_ = most_pivots, pulse_ = &pulse;
  // Whatever the verdict, a long run of updates is not worth its rounding error.
  factored_ &= !factor_.is_stale();
  factorise();
  if (!far_in_use_) {
    const Verdict verdict = solve_within(far_bound);
    const bool stands = verdict == Verdict::kOptimal ? !(relaxed_ && reaches_far_bound())
                                                     : verdict != Verdict::kUnknown;
    if (stands || !relaxed_) return verdict;
    factorise();
  }
  const Verdict verdict = solve_within(kInfinity);
  far_in_use_ = reaches_far_bound();
  return verdict;
}

bool Simplex::reaches_far_bound() const {
  for (int each = 0; each < program.variables(); ++each) {
    const double at = value(each);
    if (at >= std::max(program.upper[each], far_bound)) return true;
    if (at <= std::min(program.lower[each], -far_bound)) return true;
  }
  return false;
}

// Solve without the bounds that lie `farthest` out or further.
Verdict Simplex::solve_within(double farthest) {
  charge(kSolves);
  charge_sweeps(8);
  scale_data(farthest);
  for (int each = 0; each < program.variables(); ++each) {
    if (lower_[each] <= upper_[each]) continue;
    // An equation's two sides, if worked out apart, can cross by a rounding error.
    if (lower_[each] - upper_[each] > 0.01 * allowed_[each]) return Verdict::kUnknown;
    upper_[each] = lower_[each];
    if (status_[each] != kBasic) place(each, kAtLower);
  }
  const Verdict verdict = iterate();
  return verdict == Verdict::kOptimal && !std::isfinite(objective()) ? Verdict::kUnknown : verdict;
}

Verdict Simplex::iterate() {
  find_reduced_costs();
  admit_free_columns();
  flip_to_suit_costs();
  settle_values();
  for (int turn = 0; turn < kMostTurns; ++turn) {
    shift_costs(false);
    if (const Verdict verdict = run_dual(); verdict != Verdict::kOptimal) return verdict;
    for (int each = 0; each < program.variables(); ++each) {
      cost_[each] = program.cost[each] * program.scale[each];
    }
    bool sound = find_reduced_costs();
    const int before = pivots_;
    if (const Verdict verdict = run_primal(); verdict != Verdict::kOptimal) return verdict;
    if (pivots_ > before) sound = find_reduced_costs() && choose_improving() < 0;
    sound &= settle_values();
    if (!sound) {
      factored_ = false;
      refresh();
    } else if (choose_leaving() < 0) {
      return Verdict::kOptimal;
    }
  }
  return Verdict::kUnknown;
}

void Simplex::scale_data(double farthest) {
  const int count = program.variables();
  for (auto* each : {&lower_, &upper_, &cost_, &value_, &reduced_, &allowed_, &dual_allowed_}) {
    each->resize(count);
  }
  sums_.resize(count);
  for (uint32_t each = static_cast<uint32_t>(noise_.size()); each < static_cast<uint32_t>(count);
       ++each) {
    uint32_t mixed = (each + 1) * 2654435761u;
    mixed = (mixed ^ (mixed >> 15)) * 2246822519u;
    noise_.push_back(1 + (mixed ^ (mixed >> 13)) / 4294967296.0);
  }
  int far = 0;
  for (int each = 0; each < count; ++each) {
    const double lower = program.lower[each], upper = program.upper[each];
    const double shrink = 1 / program.scale[each];
    lower_[each] = lower * shrink;
    upper_[each] = upper * shrink;
    allowed_[each] = primal_tolerance * std::min(shrink, 1.0);
    dual_allowed_[each] = dual_tolerance * std::min(program.scale[each], 1.0);
    far +=
        ((lower <= -farthest) & (lower > -kInfinity)) | ((upper >= farthest) & (upper < kInfinity));
  }
  relaxed_ = far > 0;
  for (int each = 0; relaxed_ && each < count; ++each) {
    if (program.lower[each] == program.upper[each]) continue;
    if (program.lower[each] <= -farthest) lower_[each] = -kInfinity;
    if (program.upper[each] >= farthest) upper_[each] = kInfinity;
  }
  for (int each = 0; each < count; ++each) {
    cost_[each] = program.cost[each] * program.scale[each];
    value_[each] = 0;
    if (status_[each] != kBasic) place(each, status_[each]);
  }
}

// Put a variable that is not basic at the bound wanted, or at one that it has.
void Simplex::place(int variable, Status wanted) {
  const double lower = lower_[variable], upper = upper_[variable];
  if (lower > -kInfinity && (wanted != kAtUpper || upper == kInfinity || lower == upper)) {
    status_[variable] = lower == upper ? kFixed : kAtLower;
    value_[variable] = lower;
  } else {
    status_[variable] = upper < kInfinity ? kAtUpper : kAtZero;
    value_[variable] = upper < kInfinity ? upper : 0;
  }
}

// Correct the basic values until the matrix itself finds its rows kept. Say whether it does.
bool Simplex::settle_values() {
  const int rows = program.rows(), columns = program.columns();
  bool settled = false;
  for (int mends = 0; mends <= kMostMends; ++mends) {
    by_row_.assign(2 * rows, 0.0);
    Additions added;
    for (int column = 0; column < columns; ++column) {
      if (value_[column] == 0) continue;
      added.note(program.by_column[column]);
      for (const Entry& entry : program.by_column[column]) {
        by_row_[2 * entry.index] -= entry.value * value_[column];
        by_row_[2 * entry.index + 1] += std::abs(entry.value * value_[column]);
      }
    }
    added.report(*program.work);
    charge_sweeps(1);
    right_.clear();
    settled = true;
    for (int row = 0; row < rows; ++row) {
      const double missing = by_row_[2 * row] + value_[columns + row];
      if (missing == 0) continue;
      right_.push_back({row, missing});
      settled &=
          std::abs(missing) <= 0.01 * allowed_[columns + row] + kRounding * by_row_[2 * row + 1];
    }
    if (settled || mends == kMostMends) break;
    factor_.solve(all_of(right_), solved_);
    for (const Entry& entry : solved_) value_[entry.index] += entry.value;
  }
  suspects_.clear();
  listing_ = kSuspected;
  suspected_.assign(program.variables(), false);
  for (int each = 0; each < program.variables(); ++each) list_if_infeasible(each);
  return settled;
}

// Say whether the matrix itself finds that the basic variables' reduced costs are zero.
bool Simplex::find_reduced_costs() {
  const int columns = program.columns();
  std::copy(cost_.begin(), cost_.end(), reduced_.begin());
  double largest = 0;
  bool settled = false;
  for (int mends = 0; mends <= kMostMends; ++mends) {
    charge_sweeps(1);
    right_.resize(program.rows() + 1);
    size_t count = 0;
    double worst = 0;
    for (int each = 0; each < program.variables(); ++each) {
      const double left = status_[each] == kBasic ? reduced_[each] : 0.0;
      right_[count] = {each, left};
      count += left != 0;
      worst = std::max(worst, std::abs(left) - 0.01 * dual_allowed_[each]);
    }
    right_.resize(count);
    settled = worst <= kRounding * largest;
    if (settled || mends == kMostMends) break;
    factor_.solve_transposed(all_of(right_), solved_);
    Additions added;
    for (const Entry& dual : solved_) {
      added.note(program.by_row[dual.index]);
      for (const Entry& entry : program.by_row[dual.index])
        reduced_[entry.index] -= dual.value * entry.value;
      reduced_[columns + dual.index] += dual.value;
      largest = std::max(largest, std::abs(dual.value));
    }
    added.report(*program.work);
  }
  for (const Entry& entry : right_) reduced_[entry.index] = 0;
  dual_noise_ = 0.1 * kRounding * largest;
  return settled;
}

// Find a basic variable's row of the inverse, and of the tableau as far as variables can move.
void Simplex::find_row(int leaving) {
  const Entry unit{leaving, 1.0};
  factor_.solve_transposed({&unit, &unit + 1}, inverse_, true);
  const Status* const status = status_.data();
  int terms = 0;
  for (const Entry& entry : inverse_) terms += program.by_row[entry.index].size();
  work_in(sums_, program.columns(), terms > program.columns(), *program.work, [&](auto& sums) {
    row_.refill(program.variables(), [&](auto put) {
      for (const Entry& entry : inverse_) {
        sums.add(program.by_row[entry.index], entry.value);
        const int slack = program.columns() + entry.index;
        put({slack, -entry.value}, status[slack] < kFixed);
      }
      sums.take_all([&](int variable, double value) {
        put({variable, value}, (status[variable] < kFixed) & (std::abs(value) > kTiny));
      });
    });
  });
}

// Find a variable's column of the tableau and the pivot in it. Say whether the row agrees.
bool Simplex::find_column(int entering, int leaving, double& pivot) {
  factor_.solve(program.by_column[entering], column_, true);
  const double by_row = pivot;
  pivot = 0;
  for (const Entry& entry : column_) {
    if (entry.index == leaving) pivot = entry.value;
  }
  return std::abs(pivot - by_row) <= (factor_.updates() ? 1e-8 : 1e-5) * std::abs(by_row);
}

void Simplex::move(int entering, double step) {
  value_[entering] += step;
  for (const Entry& entry : column_) {
    value_[entry.index] -= step * entry.value;
    list_if_infeasible(entry.index);
  }
}

// Change the basis, with its reduced costs, weights and factors.
void Simplex::exchange(int leaving, int entering, double pivot, Status bound) {
  charge(kPivots);
  charge(kCandidates, row_.size() + 2 * column_.size());
  const double step = reduced_[entering] / pivot;
  for (const Entry& entry : row_) reduced_[entry.index] -= step * entry.value;
  reduced_[entering] = 0;
  reduced_[leaving] = -step;

  double weight = 0;
  for (const Entry& entry : inverse_) weight += entry.value * entry.value;
  factor_.solve_for(all_of(inverse_), column_, products_);
  const double shrink = 1 / pivot;
  for (size_t at = 0; at < column_.size(); ++at) {
    const double ratio = column_[at].value * shrink;
    double& own = weight_[column_[at].index];
    own = std::max(own + ratio * (ratio * weight - 2 * products_[at]), kLeastWeight);
  }
  weight_[entering] = std::max(weight * shrink * shrink, kLeastWeight);

  factor_.update(leaving, entering, pivot);
  status_[entering] = kBasic;
  place(leaving, bound);
  list_if_infeasible(entering);
  ++pivots_;
}

// Factorise afresh if that is due. Say whether values and reduced costs were found afresh too.
bool Simplex::refresh() {
  if (factored_ && !factor_.is_stale()) return false;
  const bool trusted = factored_;
  factored_ = false;
  (*pulse_)();
  if (factorise() && trusted) return false;
  for (int each = 0; each < program.variables(); ++each) {
    if (status_[each] != kBasic) place(each, status_[each]);
  }
  find_reduced_costs();
  settle_values();
  return true;
}

}  // namespace pbnb
