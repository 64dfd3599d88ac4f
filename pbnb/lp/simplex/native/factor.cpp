#include "factor.hpp"

#include <algorithm>

namespace pbnb {
namespace {

constexpr int kMostUpdates = 500;
// An entry of a factorisation takes about as long as this many entries of a solve.
constexpr double kFactorCost = 12;
// A right-hand side with this many entries for each of the factors' gives no sparse result.
constexpr double kDenseShare = 0.02;
// Solves go unmarked while their results fill this share of the rows, in a fading average.
constexpr double kWellFilled = 0.3, kForgetting = 0.25;

}  // namespace

bool Factor::build(const Lines& columns, int rows, std::vector<int>& basic) {
  rows_ = rows;
  elimination_.run(columns, basic, rows);
  counts_->add(kEliminated, elimination_.touched);
  counts_->add(kRanks, rows);
  counts_->add(kFactored, elimination_.lower.size() + elimination_.upper.size());
  const size_t found = elimination_.pivots.size();
  if (found == basic.size() && found == static_cast<size_t>(rows)) {
    arrange(basic, columns.size());
    return true;
  }
  std::vector<int> mended;
  for (const Triple& pivot : elimination_.pivots) mended.push_back(basic[pivot.column]);
  for (int row = 0; row < rows; ++row) {
    if (elimination_.row_rank[row] < 0) mended.push_back(columns.size() - rows + row);
  }
  basic = mended;
  return false;
}

void Factor::arrange(const std::vector<int>& basic, int variables) {
  Elimination& done = elimination_;
  row_at_.resize(rows_);
  variable_at_.resize(rows_);
  inverse_diagonal_.resize(rows_);
  variable_rank_.resize(variables);
  for (int rank = 0; rank < rows_; ++rank) {
    const Triple& pivot = done.pivots[rank];
    row_at_[rank] = pivot.row;
    variable_at_[rank] = basic[pivot.column];
    variable_rank_[basic[pivot.column]] = rank;
    inverse_diagonal_[rank] = 1 / pivot.value;
  }
  const auto both_ways = [&](List<Triple>& triples, Lines& by_column, Lines& by_row) {
    for (Triple& each : triples) {
      each = {done.row_rank[each.row], done.column_rank[each.column], each.value};
    }
    by_column.gather(rows_, [&](auto put) {
      for (const Triple& each : triples) put(each.column, {each.row, each.value});
    });
    by_row.gather(rows_, [&](auto put) {
      for (const Triple& each : triples) put(each.row, {each.column, each.value});
    });
  };
  both_ways(done.lower, l_columns_, l_rows_);
  both_ways(done.upper, u_columns_, u_rows_);
  u_run_.resize(done.upper.size());
  ends_.assign(u_columns_.starts.begin() + 1, u_columns_.starts.end());
  for (const Triple& each : done.upper) {
    u_run_[--ends_[each.column]] = {each.row, each.column,
                                    each.value * inverse_diagonal_[each.column]};
  }
  dense_.resize(rows_ + kMostUpdates);
  first_in_l_ = done.lower.empty() ? rows_ : done.lower[0].column;
  latest_link_.assign(rows_, -1);
  links_.clear();
  etas_.clear();
  retired_.clear();
  work_.resize(rows_ + kMostUpdates);
  effort_ = kFactorCost * (rows_ + done.lower.size() + done.upper.size());
  waste_ = 0;
}

template <class Solve>
void Factor::as_suits(double& filled, const Packed& result, Solve solve) {
  work_in(work_, ranks(), filled > kWellFilled, *counts_, solve);
  counts_->add(kScanned, updates());
  filled += kForgetting * (result.size() / (rows_ + 1.0) - filled);
}

template <class Vector>
void Factor::solve_in(Vector& work, Line right, Packed& result, bool entering) {
  double* const values = work_.values.data();
  for (const Entry& entry : right) work.add(elimination_.row_rank[entry.index], entry.value);
  counts_->add(kEntries, right.size() + etas_.entries.size());
  work.ascend(first_in_l_, [&](int rank) {
    if (std::abs(values[rank]) > kTiny) work.add(l_columns_[rank], -values[rank]);
  });
  for (int update = 0; update < updates(); ++update) {
    double sum = values[retired_[update]];
    values[retired_[update]] = 0;
    for (const Entry& entry : etas_[update]) sum += entry.value * values[entry.index];
    if (sum != 0) work.add(rows_ + update, sum);
  }
  if (entering) {
    spike_.refill(ranks(), [&](auto put) {
      work.ascend(0, [&](int rank) { put({rank, values[rank]}, std::abs(values[rank]) > kTiny); });
    });
  }
  result.refill(ranks(), [&](auto put) {
    work.drain([&](int rank, double value) {
      if ((value *= inverse_diagonal_[rank]) == 0) return;
      put({variable_at_[rank], value});
      work.add(u_columns_[rank], -value);
    });
  });
}

void Factor::solve(Line right, Packed& result, bool entering) {
  as_suits(filled_[0][entering], result,
           [&](auto& work) { solve_in(work, right, result, entering); });
}

void Factor::solve_for(Line right, const Packed& wanted, List<double>& result) {
  result.resize(wanted.size());
  double* const values = dense_.data();
  const Lines& l = l_columns_;
  if (kDenseShare * (l.entries.size() + u_columns_.entries.size() + rows_ / 4) > right.size()) {
    solve(right, solved_);
    for (const Entry& entry : solved_) values[variable_rank_[entry.index]] = entry.value;
    for (size_t at = 0; at < wanted.size(); ++at)
      result[at] = values[variable_rank_[wanted[at].index]];
    for (const Entry& entry : solved_) values[variable_rank_[entry.index]] = 0;
    return;
  }
  counts_->add(kEntries, elimination_.lower.size() + etas_.entries.size() + u_run_.size());
  counts_->add(kScanned, updates() + ranks() / 4);
  for (const Entry& entry : right) values[elimination_.row_rank[entry.index]] = entry.value;
  for (const Triple& each : elimination_.lower)
    values[each.row] -= each.value * values[each.column];
  for (int update = 0; update < updates(); ++update) {
    double sum = values[retired_[update]];
    for (const Entry& entry : etas_[update]) sum += entry.value * values[entry.index];
    values[rows_ + update] = sum;
  }
  for (const Triple* each = u_run_.end(); each != u_run_.begin();) {
    --each;
    values[each->row] -= each->value * values[each->column];
  }
  for (size_t at = 0; at < wanted.size(); ++at) {
    const int rank = variable_rank_[wanted[at].index];
    result[at] = values[rank] * inverse_diagonal_[rank];
  }
  std::fill_n(values, ranks(), 0.0);
}

template <class Vector>
void Factor::solve_transposed_in(Vector& work, Line right, Packed& result, bool leaving) {
  double* const values = work_.values.data();
  for (const Entry& entry : right) work.add(variable_rank_[entry.index], entry.value);
  if (leaving) multipliers_.clear();
  int followed = 0;
  work.ascend(0, [&](int rank) {
    const double value = values[rank] *= inverse_diagonal_[rank];
    if (std::abs(value) <= kTiny) return;
    if (leaving) multipliers_.push_back({rank, value});
    if (rank < rows_) work.add(u_rows_[rank], -value);
    for (int link = latest_link_[rank]; link >= 0; link = links_[link].next) {
      work.add(links_[link].rank, -value * links_[link].value);
      ++followed;
    }
  });
  counts_->add(kEntries, right.size() + 2 * followed);
  for (int update = updates() - 1; update >= 0; --update) {
    const double value = values[rows_ + update];
    values[rows_ + update] = 0;
    if (std::abs(value) <= kTiny) continue;
    work.add(retired_[update], value);
    work.add(etas_[update], value);
  }
  result.refill(rows_, [&](auto put) {
    work.drain([&](int rank, double value) {
      put({row_at_[rank], value});
      work.add(l_rows_[rank], -value);
    });
  });
}

void Factor::solve_transposed(Line right, Packed& result, bool leaving) {
  as_suits(filled_[1][leaving], result,
           [&](auto& work) { solve_transposed_in(work, right, result, leaving); });
}

void Factor::update(int leaving, int entering, double pivot) {
  const int old = variable_rank_[leaving], fresh = rows_ + updates();
  const double diagonal = 1 / inverse_diagonal_[old], inverse = inverse_diagonal_[old] / pivot;
  for (int at = u_columns_.starts[old]; at < u_columns_.starts[old + 1]; ++at) u_run_[at].value = 0;
  for (const Entry& entry : multipliers_) {
    if (entry.index != old) etas_.entries.push_back({entry.index, diagonal * entry.value});
  }
  etas_.end_line();
  counts_->add(kCandidates, multipliers_.size() + spike_.size());
  retired_.push_back(old);
  for (const Entry& entry : spike_) {
    if (entry.index == old) continue;
    u_columns_.entries.push_back(entry);
    u_run_.push_back({entry.index, fresh, entry.value * inverse});
    links_.push_back({latest_link_[entry.index], fresh, entry.value});
    latest_link_[entry.index] = static_cast<int>(links_.size()) - 1;
  }
  u_columns_.end_line();
  latest_link_.push_back(-1);
  inverse_diagonal_[old] = 0;
  inverse_diagonal_.push_back(inverse);
  variable_at_.push_back(entering);
  variable_rank_[entering] = fresh;
  waste_ += 4.0 * updates() + etas_.entries.size() + 0.5 * links_.size();
}

bool Factor::is_stale() const { return updates() >= kMostUpdates || waste_ > effort_; }

}  // namespace pbnb
