#include "covers.hpp"

#include <algorithm>
#include <cmath>

namespace pbnb {
namespace {

// A divisor just below a whole share of the demand rounds every size up.
constexpr double kJustBelow = 1 - 1e-4;
constexpr double kLargestQuotient = 1e4;
constexpr int kMostSizesTried = 3;

// The quotients are small, and this is much quicker than `std::floor` where that is a call.
double floor_of(double value) {
  const double cut = static_cast<double>(static_cast<long long>(value));
  return cut - (cut > value);
}

}  // namespace

double Cover::coefficient(const Item& item) const {
  const double sign = is_turned(item) ? -1 : 1;
  const double quotient = sign * std::min(item.size, demand) / divisor, whole = floor_of(quotient);
  return sign * (whole + std::min((quotient - whole) / fraction, 1.0));
}

Cover best_cover(const std::vector<Item>& items, double demand, double least_fraction,
                 long& tried) {
  Cover best;
  const auto consider = [&](double divisor, double turn, double left) {
    if (!(demand < kLargestQuotient * divisor)) return;
    const double quotient = left / divisor, whole = floor_of(quotient);
    Cover cover{demand, divisor, turn, quotient - whole, whole + 1};
    if (cover.fraction < least_fraction) return;
    const double rate = cover.flow_rate();
    double missing = cover.least, largest = 1;
    for (const Item& item : items) {
      const double coefficient = cover.coefficient(item);
      const double flowing = rate * item.flow;
      missing -= item.size == 0          ? flowing
                 : cover.is_turned(item) ? coefficient * (item.value - item.most)
                                         : std::min(coefficient * item.value, flowing);
      largest = std::max(largest, coefficient);
    }
    tried += items.size() + 1;
    cover.violation = missing / largest;
    if (cover.violation > best.violation) best = cover;
  };
  for (const double turn : {2.0, 0.6}) {
    double left = demand, largest = 0;
    for (const Item& item : items) {
      const double size = std::min(item.size, demand);
      if (Cover{demand, 1, turn}.is_turned(item)) {
        left -= size * item.most;
      } else {
        largest = std::max(largest, size);
      }
    }
    if (!(left > 0) || (turn < 1 && left == demand)) continue;
    if (largest >= left || largest == 0) consider(left / kJustBelow, turn, left);
    if (largest == 0) continue;
    consider(kJustBelow * left / std::max(1.0, floor_of(std::min(left / largest, 1e9))), turn,
             left);
    int sizes = 0;
    if (largest < left) consider(largest, turn, left);
    for (const Item& item : items) {
      const double size = std::min(item.size, demand), part = item.value - floor_of(item.value);
      if (size == 0 || size == largest || size == demand || part < 0.1 || part > 0.95) continue;
      consider(size, turn, left);
      if (++sizes == kMostSizesTried) break;
    }
  }
  return best;
}

}  // namespace pbnb
