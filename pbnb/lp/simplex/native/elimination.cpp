#include "elimination.hpp"

#include <algorithm>

namespace pbnb {
namespace {

constexpr double kLeastPivot = 1e-10;
// A pivot is at least this share of its column's largest entry.
constexpr double kThreshold = 0.1;
constexpr int kColumnsSearched = 4;

}  // namespace

void Elimination::run(const Lines& columns, const std::vector<int>& chosen, int rows) {
  touched = 0;
  pivots.clear();
  lower.clear();
  upper.clear();
  row_rank.assign(rows, -1);
  column_rank.assign(chosen.size(), -1);
  take_singletons(columns, chosen);
  if (pivots.size() == chosen.size()) return;
  gather_rest(columns, chosen);
  for (int row = 0, column = 0; choose_pivot(row, column);) eliminate(row, column);
}

void Elimination::take(int row, int column, double value) {
  row_rank[row] = column_rank[column] = static_cast<int>(pivots.size());
  pivots.push_back({row, column, value});
}

void Elimination::take_singletons(const Lines& columns, const std::vector<int>& chosen) {
  const int rows = static_cast<int>(row_rank.size());
  open_.clear();
  // Slacks come last among the variables, and are the columns best kept.
  for (int column = static_cast<int>(chosen.size()) - 1; column >= 0; --column) {
    const Line entries = columns[chosen[column]];
    if (entries.size() != 1) {
      open_.push_back(column);
    } else if (row_rank[entries.first->index] < 0 && std::abs(entries.first->value) > kLeastPivot) {
      take(entries.first->index, column, entries.first->value);
    }
  }
  pattern_.gather(rows, [&](auto put) {
    for (int column : open_) {
      for (const Entry& entry : columns[chosen[column]]) {
        if (row_rank[entry.index] < 0) put(entry.index, {column, entry.value});
      }
    }
  });
  column_counts_.assign(chosen.size(), 0);
  for (const Entry& entry : pattern_.entries) ++column_counts_[entry.index];
  row_counts_.resize(rows);
  for (int row = 0; row < rows; ++row) {
    if ((row_counts_[row] = pattern_[row].size()) == 1) lone_rows_.push_back(row);
  }
  for (int column : open_) {
    if (column_counts_[column] == 1) lone_columns_.push_back(column);
  }
  while (!lone_columns_.empty()) {
    const int column = lone_columns_.back();
    lone_columns_.pop_back();
    for (const Entry& entry : columns[chosen[column]]) {
      if (row_rank[entry.index] >= 0 || std::abs(entry.value) <= kLeastPivot) continue;
      take(entry.index, column, entry.value);
      take_singleton(columns[chosen[column]], entry.index, column);
      for (const Entry& other : pattern_[entry.index]) {
        if (--column_counts_[other.index] == 1) lone_columns_.push_back(other.index);
      }
      break;
    }
  }
  while (!lone_rows_.empty()) {
    const int row = lone_rows_.back();
    lone_rows_.pop_back();
    if (row_rank[row] >= 0) continue;
    for (const Entry& entry : pattern_[row]) {
      if (column_rank[entry.index] >= 0 || std::abs(entry.value) <= kLeastPivot) continue;
      take(row, entry.index, entry.value);
      take_singleton(columns[chosen[entry.index]], row, entry.index);
      break;
    }
  }
}

// A singleton changes no other entry, so its column goes into L and U as it is.
void Elimination::take_singleton(Line entries, int row, int column) {
  for (const Entry& entry : entries) {
    if (row_rank[entry.index] < 0) {
      lower.push_back({entry.index, column, entry.value / pivots.back().value});
      if (--row_counts_[entry.index] == 1) lone_rows_.push_back(entry.index);
    } else if (entry.index != row) {
      upper.push_back({entry.index, column, entry.value});
    }
  }
}

void Elimination::gather_rest(const Lines& columns, const std::vector<int>& chosen) {
  const size_t rows = row_rank.size();
  rest_.resize(std::max(rest_.size(), chosen.size()));
  members_.resize(std::max(members_.size(), rows));
  by_row_.resize(rows);
  seen_.assign(rows, stamp_ = 0);
  heads_.assign(rows - pivots.size() + 1, -1);
  next_.resize(chosen.size());
  previous_.resize(chosen.size());
  filed_ = shortest_ = 0;
  for (size_t row = 0; row < rows; ++row) {
    if (row_rank[row] < 0) members_[row].clear();
  }
  for (int column : open_) {
    if (column_rank[column] >= 0) continue;
    rest_[column].clear();
    for (const Entry& entry : columns[chosen[column]]) {
      if (row_rank[entry.index] >= 0) {
        upper.push_back({entry.index, column, entry.value});
      } else {
        rest_[column].push_back(entry);
        members_[entry.index].push_back(column);
      }
    }
    file(column);
  }
}

bool Elimination::choose_pivot(int& row, int& column) {
  double least = kInfinity, largest_pivot = 0;
  int searched = 0;
  while (filed_ && heads_[shortest_] < 0) ++shortest_;
  for (int count = shortest_; searched < filed_; ++count) {
    for (int each = heads_[count]; each >= 0; each = next_[each]) {
      touched += 2 * count;
      double largest = kLeastPivot / kThreshold;
      for (const Entry& entry : rest_[each]) largest = std::max(largest, std::abs(entry.value));
      for (const Entry& entry : rest_[each]) {
        const double share = std::abs(entry.value) / largest;
        const double fill = (count - 1.0) * (row_counts_[entry.index] - 1.0);
        if (share >= kThreshold && (fill < least || (fill == least && share > largest_pivot))) {
          least = fill, largest_pivot = share, row = entry.index, column = each;
        }
      }
      if (++searched >= kColumnsSearched ? least < kInfinity : least <= 1) return true;
    }
  }
  return least < kInfinity;
}

void Elimination::eliminate(int row, int column) {
  unfile(column);
  multipliers_.clear();
  for (const Entry& entry : rest_[column]) {
    if (entry.index == row) take(row, column, entry.value);
  }
  for (const Entry& entry : rest_[column]) {
    --row_counts_[entry.index];
    const double multiplier = entry.value / pivots.back().value;
    if (entry.index == row || std::abs(multiplier) <= kTiny) continue;
    by_row_[entry.index] = multiplier;
    multipliers_.push_back({entry.index, multiplier});
    lower.push_back({entry.index, column, multiplier});
  }
  for (int other : members_[row]) {
    if (column_rank[other] >= 0) continue;
    unfile(other);
    update_column(row, other);
    file(other);
  }
  for (const Entry& entry : multipliers_) by_row_[entry.index] = 0;
}

// Move a column's entry in the pivot row to U, and subtract that multiple of the pivot column.
void Elimination::update_column(int row, int column) {
  Packed& entries = rest_[column];
  touched += entries.size() + multipliers_.size();
  Entry* found = entries.begin();
  while (found->index != row) ++found;
  const double value = found->value;
  *found = entries.back();
  entries.pop_back();
  if (std::abs(value) <= kTiny) return;
  upper.push_back({row, column, value});
  if (multipliers_.empty()) return;
  const int stamp = ++stamp_;
  for (Entry& entry : entries) {
    entry.value -= value * by_row_[entry.index];
    seen_[entry.index] = stamp;
  }
  for (const Entry& entry : multipliers_) {
    if (seen_[entry.index] == stamp) continue;
    entries.push_back({entry.index, -value * entry.value});
    members_[entry.index].push_back(column);
    ++row_counts_[entry.index];
  }
}

void Elimination::file(int column) {
  const int count = static_cast<int>(rest_[column].size());
  previous_[column] = -1;
  if ((next_[column] = heads_[count]) >= 0) previous_[heads_[count]] = column;
  heads_[count] = column;
  shortest_ = std::min(shortest_, count);
  ++filed_;
}

void Elimination::unfile(int column) {
  const int before = previous_[column], after = next_[column];
  (before >= 0 ? next_[before] : heads_[rest_[column].size()]) = after;
  if (after >= 0) previous_[after] = before;
  --filed_;
}

}  // namespace pbnb
