#include "listing.hpp"

#include <algorithm>

namespace pbnb {
namespace {

// An integer column with a wider range is not worth listing.
constexpr double kWidest = 1000;
// A reach's end is rounded inward only if it is further than this from an integer.
constexpr double kIntegrality = 1e-6;

// The least and the most of a coefficient times a value in a range.
std::pair<double, double> span(double coefficient, double lower, double upper) {
  if (coefficient == 0) return {0, 0};
  return std::minmax({coefficient * lower, coefficient * upper});
}

// A depth-first search over the integer columns in order, which turns back at a broken row.
class Listing {
 public:
  Listing(const Models& models, int model, const Links& links, Bundle& bundle)
      : models_(models), model_(model), links_(links), bundle_(bundle) {}

  long steps = 0;

  bool run(long most_steps) {
    most_steps_ = most_steps;
    if (!arrange() || !bound_integers()) return false;
    for (int row = 0; row < models_.rows(); ++row)
      if (is_broken(row)) return true;
    return visit(0);
  }

 private:
  double entry(int at) const { return models_.entries[model_][at]; }

  // Give each row the range that its integers may fill, once its slack and its link have moved.
  bool arrange() {
    const int rows = models_.rows(), columns = models_.columns();
    lower_.assign(models_.lower[model_], models_.lower[model_] + columns);
    upper_.assign(models_.upper[model_], models_.upper[model_] + columns);
    from_.assign(models_.row_lower[model_], models_.row_lower[model_] + rows);
    to_.assign(models_.row_upper[model_], models_.row_upper[model_] + rows);
    by_column_.gather(columns, [&](auto put) {
      for (int row = 0; row < rows; ++row)
        for (int at = models_.pattern.starts[row]; at < models_.pattern.starts[row + 1]; ++at)
          if (entry(at) != 0) put(models_.pattern.entries[at].index, {row, entry(at)});
    });
    steps += 10 * (models_.pattern.entries.size() + rows + columns);
    const auto widen = [&](int row, std::pair<double, double> by) {
      from_[row] -= by.second, to_[row] -= by.first;
    };
    std::vector<char> is_taken(rows, false);
    for (int row = 0; row < rows; ++row) {
      if (const int j = links_.coordinates[row]; j >= 0) {
        widen(row, span(links_.coefficients[model_][row], links_.lower[j], links_.upper[j]));
        is_taken[row] = true;
      }
    }
    for (int column = 0; column < columns; ++column) {
      if (lower_[column] > upper_[column]) return false;
      if (models_.integer[column] || lower_[column] == upper_[column]) {
        if (models_.integer[column]) {
          lower_[column] = std::ceil(lower_[column] - kIntegrality);
          upper_[column] = std::floor(upper_[column] + kIntegrality);
        }
        integers_.push_back(column);
        continue;
      }
      if (by_column_[column].size() != 1) return false;
      const auto [row, value] = *by_column_[column].begin();
      if (std::exchange(is_taken[row], true)) return false;
      widen(row, span(value, lower_[column], upper_[column]));
      slacks_.push_back(column);
    }
    values_.assign(columns, 0.0);
    return true;
  }

  // Sum each row's least and most activity, and bound by it the integers that lack a bound.
  bool bound_integers() {
    sum_activities();
    for (const int column : integers_) {
      const double lower = lower_[column];
      if (upper_[column] - lower <= 1 || lower == -kInfinity) continue;
      for (const auto& [row, value] : by_column_[column]) {
        const double room = value > 0 ? to_[row] - least_[row] : most_[row] - from_[row];
        const double reach = std::floor((room + slop(row)) / std::abs(value));
        if (std::isfinite(reach)) upper_[column] = std::min(upper_[column], lower + reach);
      }
    }
    for (const int column : integers_)
      if (!(upper_[column] - lower_[column] <= kWidest)) return false;
    sum_activities();
    return true;
  }

  void sum_activities() {
    least_.assign(models_.rows(), 0.0), most_ = sizes_ = least_;
    for (const int column : integers_) {
      for (const auto& [row, value] : by_column_[column]) {
        const auto [least, most] = span(value, lower_[column], upper_[column]);
        least_[row] += least, most_[row] += most;
        for (const double term : {least, most})
          if (std::isfinite(term)) sizes_[row] += std::abs(term);
      }
    }
  }

  double slop(int row) const { return links_.tolerance * (1 + sizes_[row]); }
  bool is_broken(int row) const {
    return least_[row] > to_[row] + slop(row) || most_[row] < from_[row] - slop(row);
  }

  // Fix a column, or with a sign of -1 free it again. Say whether its rows can still be kept.
  bool fix(int column, double at, double sign) {
    bool holds = true;
    for (const auto& [row, value] : by_column_[column]) {
      const auto [least, most] = span(value, lower_[column], upper_[column]);
      least_[row] += sign * (value * at - least), most_[row] += sign * (value * at - most);
      holds &= !is_broken(row);
    }
    steps += 2 + 3 * by_column_[column].size();
    return holds;
  }

  bool visit(size_t depth) {
    if (steps > most_steps_) return false;
    if (depth == integers_.size()) return keep();
    const int column = integers_[depth];
    for (double at = lower_[column]; at <= upper_[column]; ++at) {
      values_[column] = at;
      if (fix(column, at, 1) && !visit(depth + 1)) return false;
      fix(column, at, -1);
    }
    return true;
  }

  bool keep() {
    for (const int column : slacks_) {
      const auto [row, value] = *by_column_[column].begin();
      values_[column] = 0;
      const double used = models_.activity(model_, row, values_.data()).first;
      const auto [least, most] = span(1 / value, models_.row_lower[model_][row] - used,
                                      models_.row_upper[model_][row] - used);
      const double cost = models_.cost[model_][column];
      const double wanted = cost == 0 ? std::clamp(0.0, least, most) : cost > 0 ? least : most;
      values_[column] = std::clamp(wanted, lower_[column], upper_[column]);
      if (std::isinf(values_[column])) return false;
    }
    steps += models_.pattern.entries.size() + models_.columns();
    if (!find_reach(models_, model_, links_, values_.data(), reach_lower_, reach_upper_))
      return true;
    const double cost = models_.cost_of(model_, values_.data());
    steps += bundle_.add(cost, reach_lower_.data(), reach_upper_.data());
    return true;
  }

  const Models& models_;
  const int model_;
  const Links& links_;
  Bundle& bundle_;
  long most_steps_ = 0;
  Lines by_column_;
  std::vector<int> integers_, slacks_;
  Vector lower_, upper_, values_, reach_lower_, reach_upper_;
  // By row: the range for its integers, their least and most activity, and their terms' sizes.
  Vector from_, to_, least_, most_, sizes_;
};

}  // namespace

bool find_reach(const Models& models, int model, const Links& links, const double* values,
                Vector& lower, Vector& upper) {
  lower = links.lower, upper = links.upper;
  for (int row = 0; row < models.rows(); ++row) {
    const int j = links.coordinates[row];
    if (j < 0 || links.coefficients[model][row] == 0) continue;
    const double coefficient = links.coefficients[model][row];
    const double used = models.activity(model, row, values).first;
    const auto [least, most] = std::minmax({(models.row_lower[model][row] - used) / coefficient,
                                            (models.row_upper[model][row] - used) / coefficient});
    lower[j] = std::max(lower[j], least), upper[j] = std::min(upper[j], most);
  }
  bool exists = true;
  for (int j = 0; j < links.width(); ++j) {
    if (links.integer[j]) {
      lower[j] = std::ceil(lower[j] - links.tolerance * (1 + std::abs(lower[j])));
      upper[j] = std::floor(upper[j] + links.tolerance * (1 + std::abs(upper[j])));
    }
    if (lower[j] <= upper[j]) continue;
    exists &= lower[j] - upper[j] <= links.tolerance * (1 + std::abs(upper[j]));
    std::swap(lower[j], upper[j]);
  }
  return exists;
}

bool list_solutions(const Models& models, int model, const Links& links, long most_steps,
                    Bundle& bundle, long& steps) {
  Listing listing(models, model, links, bundle);
  const bool is_complete = listing.run(most_steps);
  steps += listing.steps;
  return is_complete;
}

}  // namespace pbnb
