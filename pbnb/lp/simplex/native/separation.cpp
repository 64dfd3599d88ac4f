#include "separation.hpp"

namespace pbnb {
namespace {

constexpr double kLeastViolation = 0.01;
constexpr int kMostDivisors = 6, kMostTried = 100, kMostCuts = 30;
// A longer cut would slow every later solve by more than it gains.
constexpr size_t kLongestCut = 200;

// A variable as its distance from a bound: anchor + sign * distance.
struct Anchor {
  double value, sign;
};

// The rounding of an inequality whose right-hand side is `least`.
struct Rounding {
  explicit Rounding(double least)
      : fraction(least - std::floor(least)), rounded(fraction * std::ceil(least)) {}
  bool is_safe(const RoundingLimits& limits) const {
    return std::min(fraction, 1 - fraction) > limits.least_fraction &&
           std::abs(rounded) < limits.largest_range;
  }
  double of(double term, bool integer) const {
    if (!integer) return std::max(term, 0.0);
    return fraction * std::floor(term) + std::min(term - std::floor(term), fraction);
  }
  double fraction, rounded;
};

// A basic variable, the bound that it would reach, and what to divide its row by.
struct Source {
  int variable;
  Anchor anchor;
  double divisor, depth;
};

class Separator : Unfixed {
 public:
  Separator(Simplex& simplex, const Integers& integers, const RoundingLimits& limits)
      : Unfixed(simplex, integers), simplex_(simplex), limits_(limits) {
    sum_.resize(program_.variables());
    cut_.resize(program_.columns());
  }

  Inequalities run() {
    std::vector<Source> sources = find_sources();
    std::stable_sort(sources.begin(), sources.end(),
                     [](const Source& a, const Source& b) { return a.depth > b.depth; });
    Inequalities found;
    double last = 0;
    int tried = 0;
    for (const Source& source : sources) {
      // Variables that move together give one cut.
      if (std::abs(std::exchange(last, source.depth) - source.depth) <= 1e-9 * source.depth)
        continue;
      if (round(source)) keep(found);
      if (++tried == kMostTried || found.rows.size() == kMostCuts) break;
    }
    return found;
  }

 private:
  Anchor nearest(int variable) const {
    const double value = simplex_.value(variable);
    if (upper(variable) - value < value - lower(variable)) return {upper(variable), -1};
    return {lower(variable), 1};
  }
  double distance(int variable, Anchor anchor) const {
    return anchor.sign * (simplex_.value(variable) - anchor.value);
  }
  bool is_integer(int variable, Anchor anchor) const {
    return variable < program_.columns() && integers_.integer[variable] &&
           anchor.value == std::round(anchor.value);
  }

  // Judge each row of the tableau by stage 1's columns alone: all others are at their anchors.
  std::vector<Source> find_sources() {
    List<Triple> rates;
    for (int link = first_link_; link < program_.columns(); ++link) {
      const Anchor anchor = nearest(link);
      if (!(distance(link, anchor) > 0) || std::isinf(anchor.value)) continue;
      simplex_.tableau_column(link, line_);
      for (const auto& [variable, rate] : line_)
        rates.push_back({variable, link, -anchor.sign * rate});
    }
    simplex_.charge(kSeparated, 2 * rates.size() + program_.variables());
    Lines by_variable;
    by_variable.gather(program_.variables(), [&](auto put) {
      for (const Triple& each : rates) put(each.row, {each.column, each.value});
    });
    std::vector<Source> sources;
    for (int each = 0; each < program_.variables(); ++each) {
      if (!by_variable[each].size() || is_link(each)) continue;
      for (const Anchor anchor : {Anchor{lower(each), 1}, Anchor{upper(each), -1}}) {
        if (std::isinf(anchor.value)) continue;
        const Source source = best_division(each, anchor, by_variable[each]);
        if (source.depth > 0) sources.push_back(source);
      }
    }
    return sources;
  }

  // `rates` says how the variable moves as each of stage 1's columns leaves its anchor.
  Source best_division(int variable, Anchor anchor, Line rates) const {
    Source best{variable, anchor, 0, 0};
    const double room = std::max(distance(variable, anchor), 0.0);
    int tried = 0;
    for (const auto& [column, divisor_rate] : rates) {
      const double divisor = std::abs(divisor_rate), value = simplex_.value(column);
      if (divisor <= std::max(room, 1 / limits_.largest_range) || divisor == best.divisor) continue;
      if (!integers_.integer[column] ||
          std::abs(value - std::round(value)) < limits_.least_fraction)
        continue;
      simplex_.charge(kSeparated, 2 * rates.size());
      double least = -room, reached = 0, norm = 0;
      for (const auto& [link, rate] : rates)
        least += anchor.sign * rate * distance(link, nearest(link));
      const Rounding rounding(least / divisor);
      if (!rounding.is_safe(limits_)) continue;
      for (const auto& [link, rate] : rates) {
        const Anchor own = nearest(link);
        const double term = rounding.of(anchor.sign * rate / divisor, is_integer(link, own));
        reached += term * distance(link, own), norm += term * term;
      }
      const double violation = rounding.rounded - reached;
      const double depth = violation / std::sqrt(norm + 1e-6);
      if (violation > kLeastViolation && depth > best.depth)
        best.divisor = divisor, best.depth = depth;
      if (++tried == kMostDivisors) break;
    }
    return best;
  }

  // Sum the rows into the source's row of the tableau, and round that into `cut_` and `least_`.
  // The sum is of the matrix itself, so that an error in the multipliers cannot make it false.
  bool round(const Source& source) {
    simplex_.inverse_row(source.variable, line_);
    const double factor = -source.anchor.sign / source.divisor;
    double largest = 0;
    for (const auto& [row, multiplier] : line_) {
      sum_.add(program_.given[row], factor * multiplier);
      sum_.add(program_.columns() + row, -factor * multiplier);
      largest = std::max(largest,
                         std::abs(factor * multiplier * program_.scale[program_.columns() + row]));
    }
    const auto anchor_of = [&](int each) {
      return each == source.variable ? source.anchor : nearest(each);
    };
    double total = 0;
    line_.clear();
    sum_.take_all([&](int each, double term) {
      if (std::abs(term) * program_.scale[each] <= limits_.zero * largest) return;
      line_.push_back({each, term});
      total -= term * anchor_of(each).value;
    });
    sum_.added.report(*program_.work);
    simplex_.charge(kSeparated, 2 * line_.size());
    const Rounding rounding(total);
    if (!rounding.is_safe(limits_)) return false;
    least_ = rounding.rounded;
    for (const auto& [each, term] : line_) {
      const Anchor anchor = anchor_of(each);
      const double slope = anchor.sign * rounding.of(anchor.sign * term, is_integer(each, anchor));
      if (slope == 0 || lower(each) == upper(each)) continue;
      least_ += slope * anchor.value;
      if (each < program_.columns()) cut_.add(each, slope);
      if (each >= program_.columns()) cut_.add(program_.given[each - program_.columns()], slope);
    }
    return true;
  }

  // Trade the cut's tiny terms for a weaker constant, and keep it if it is short and still broken.
  void keep(Inequalities& found) {
    double largest = 0, reached = 0;
    line_.clear();
    cut_.take_all([&](int column, double slope) {
      line_.push_back({column, slope});
      largest = std::max(largest, std::abs(slope) * program_.scale[column]);
    });
    cut_.added.report(*program_.work);
    simplex_.charge(kSeparated, line_.size());
    size_t count = 0;
    for (const auto [column, slope] : line_) {
      const double share = std::abs(slope) * program_.scale[column] / largest;
      if (!(share > limits_.zero / 100)) continue;
      const double most = slope > 0 ? upper(column) : lower(column);
      if (share < 1 / limits_.largest_range && std::isfinite(most)) {
        least_ -= slope * most;
      } else {
        line_[count++] = {column, slope}, reached += slope * simplex_.value(column);
      }
    }
    line_.resize(count);
    least_ -= limits_.relaxation * std::max(1.0, std::abs(least_));
    if (!count || count > kLongestCut || !(least_ - reached > kLeastViolation / 2)) return;
    found.rows.add_line(all_of(line_));
    found.least.push_back(least_);
  }

  Simplex& simplex_;
  const RoundingLimits& limits_;
  Packed line_;
  Marked sum_, cut_;
  double least_ = 0;
};

}  // namespace

Inequalities separate(Simplex& simplex, const Integers& integers, const RoundingLimits& limits) {
  return Separator(simplex, integers, limits).run();
}

}  // namespace pbnb
