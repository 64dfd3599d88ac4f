#include "program.hpp"

#include <algorithm>

namespace pbnb {
namespace {

// No variable is scaled by more than two to this power.
constexpr int kWidestScale = 20;

double power_of_two(double value) {
  if (!(value > 0) || !std::isfinite(value)) return 1;
  return std::ldexp(1.0, std::clamp(std::ilogb(1.4 * value), -kWidestScale, kWidestScale));
}

struct Range {
  double least = kInfinity, most = 0;
  void include(double value) {
    if (value != 0)
      least = std::min(least, std::abs(value)), most = std::max(most, std::abs(value));
  }
  // The geometric middle, in which a stray tiny entry counts for little.
  double middle() const { return most > 0 ? std::sqrt(std::max(least, 1e-6 * most) * most) : 1; }
};

}  // namespace

Program::Program(int columns, std::shared_ptr<Work> work)
    : work(std::move(work)),
      cost(columns),
      lower(columns),
      upper(columns),
      scale(columns, 1.0),
      columns_(columns) {}

void Program::scale_columns(const Lines& rows) {
  for (int pass = 0; pass < 2; ++pass) {
    std::vector<Range> ranges(columns_);
    for (int row = 0; row < rows.size(); ++row) {
      Range range;
      for (const Entry& entry : rows[row]) range.include(entry.value * scale[entry.index]);
      for (const Entry& entry : rows[row])
        ranges[entry.index].include(entry.value / range.middle());
    }
    for (int column = 0; column < columns_; ++column) {
      scale[column] = power_of_two(1 / ranges[column].middle());
    }
  }
}

void Program::add_rows(const Lines& more) {
  work->add(kArranged, (scaled_ ? 1 : 4) * (more.entries.size() + more.size()));
  if (!scaled_) scale_columns(more);
  for (int row = 0; row < more.size(); ++row) {
    Range range;
    for (const Entry& entry : more[row]) range.include(entry.value * scale[entry.index]);
    given.add_line(more[row]);
    scale.push_back(power_of_two(range.most));
  }
  cost.resize(variables(), 0.0);
  lower.resize(variables(), -kInfinity);
  upper.resize(variables(), kInfinity);
  scaled_ = true, arranged_ = false;
}

void Program::keep_rows(const std::vector<char>& kept) {
  work->add(kArranged, given.entries.size() / 2 + rows());
  Lines left;
  for (int row = 0; row < rows(); ++row) {
    if (!kept[row]) continue;
    for (auto* each : {&cost, &lower, &upper, &scale}) {
      (*each)[columns_ + left.size()] = (*each)[columns_ + row];
    }
    left.add_line(given[row]);
  }
  given = std::move(left);
  for (auto* each : {&cost, &lower, &upper, &scale}) each->resize(variables());
  arranged_ = false;
}

void Program::set_entries(const double* values) {
  for (Entry& entry : given.entries)
    arranged_ &= std::exchange(entry.value, *values) == *values, ++values;
}

void Program::arrange() {
  if (arranged_) return;
  work->add(kArranged, given.entries.size() + variables());
  by_row.starts.assign(1, 0);
  by_row.entries.refill(given.entries.size(), [&](auto put) {
    for (int row = 0, count = 0; row < rows(); ++row) {
      const double shrink = 1 / scale[columns_ + row];
      for (const auto& [column, value] : given[row]) {
        put({column, value * scale[column] * shrink}, value != 0);
        count += value != 0;
      }
      by_row.starts.push_back(count);
    }
  });
  by_column.gather(variables(), [&](auto put) {
    for (int row = 0; row < rows(); ++row) {
      for (const Entry& entry : by_row[row]) put(entry.index, {row, entry.value});
      put(columns_ + row, {row, -1.0});
    }
  });
  arranged_ = true;
}

}  // namespace pbnb
