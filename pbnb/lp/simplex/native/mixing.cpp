#include "mixing.hpp"

#include <algorithm>
#include <map>

namespace pbnb {
namespace {

constexpr size_t kMostStairs = 20;
// A staircase must pass the cost by this share of its size, and of its own height.
constexpr double kLeastGain = 1e-5, kLeastShare = 1e-3;
constexpr double kAtBound = 1e-6, kRounding = 1e-14;

// A term that lowers a cut at the point, by `rate` for each unit of `distance`.
struct Fall {
  double rate, distance;
  bool integer;
};

struct Stair {
  int cut;
  double peak, height;
  // Its falls, among those of all stairs.
  size_t first, last;
};

class Mixer {
 public:
  Mixer(const PieceCuts& cuts, const Point& point, const Integers& box, long& steps)
      : cuts_(cuts), point_(point), box_(box), steps_(steps) {}

  void mix(int piece, Line own, PieceCuts& found) {
    stairs_.clear(), falls_.clear();
    for (const Entry& entry : own) add_stair(entry.index);
    choose_stairs(point_.costs[piece]);
    const int count = stairs_.size();
    if (count < 2) return;
    // `best[k]` is the highest staircase from stair k down, and `next[k]` its second stair.
    std::vector<double> best(count);
    std::vector<int> next(count, -1);
    for (int upper = count - 1; upper >= 0; --upper) {
      best[upper] = stairs_[upper].height;
      for (int lower = upper + 1; lower < count; ++lower) {
        const double height = best[lower] + gain(stairs_[upper], stairs_[lower].peak);
        if (height > best[upper]) best[upper] = height, next[upper] = lower;
      }
    }
    const int top = std::max_element(best.begin(), best.end()) - best.begin();
    const double cost = point_.costs[piece];
    const double least = kLeastGain * std::abs(cost) + kLeastShare * (stairs_[top].peak - cost);
    if (next[top] >= 0 && best[top] - cost > least + 1e-9) write(piece, top, next, found);
  }

 private:
  double corner(const Entry& term) const {
    return (term.value > 0 ? box_.upper : box_.lower)[term.index];
  }
  double far_corner(const Entry& term) const {
    return (term.value > 0 ? box_.lower : box_.upper)[term.index];
  }
  // A column that is already as far from the corner as it can be is taken to stay there.
  bool is_spent(const Entry& term) const {
    return std::abs(point_.values[term.index] - far_corner(term)) < kAtBound;
  }

  void add_stair(int cut) {
    Stair stair{cut, cuts_.constants[cut], 0, falls_.size(), 0};
    double fallen = 0;
    steps_ += cuts_.slopes[cut].size() + 2;
    for (const Entry& term : cuts_.slopes[cut]) {
      if (is_spent(term)) {
        stair.peak += term.value * far_corner(term);
        continue;
      }
      stair.peak += term.value * corner(term);
      const double distance = std::abs(point_.values[term.index] - corner(term));
      if (distance == 0) continue;
      falls_.push_back({std::abs(term.value), distance, box_.integer[term.index] != 0});
      fallen += std::abs(term.value) * distance;
    }
    stair.height = stair.peak - fallen, stair.last = falls_.size();
    if (std::isfinite(stair.height)) stairs_.push_back(stair);
  }

  // Keep the cuts that are highest at the point, in falling order of their peaks.
  void choose_stairs(double cost) {
    const auto higher = [](const Stair& a, const Stair& b) { return a.height > b.height; };
    std::stable_sort(stairs_.begin(), stairs_.end(), higher);
    stairs_.resize(std::min(stairs_.size(), kMostStairs));
    std::stable_sort(stairs_.begin(), stairs_.end(),
                     [](const Stair& a, const Stair& b) { return a.peak > b.peak; });
    if (!stairs_.empty() && stairs_[0].peak <= cost) stairs_.clear();
  }

  // Return what a stair adds at the point, above a lower one with this peak.
  double gain(const Stair& stair, double below) {
    const double step = stair.peak - below;
    double left = step;
    size_t at = stair.first;
    for (; at < stair.last && left > 0; ++at) {
      const Fall& fall = falls_[at];
      left -= (fall.integer ? std::min(fall.rate, step) : fall.rate) * fall.distance;
    }
    steps_ += at - stair.first + 1;
    return left;
  }

  void write(int piece, int top, const std::vector<int>& next, PieceCuts& found) {
    std::map<int, double> slope;
    double constant = stairs_[top].peak, size = 0;
    for (int at = top; at >= 0; at = next[at]) {
      const Stair& stair = stairs_[at];
      const double step = next[at] < 0 ? kInfinity : stair.peak - stairs_[next[at]].peak;
      size += std::abs(cuts_.constants[stair.cut]);
      steps_ += 10 * cuts_.slopes[stair.cut].size();
      for (const Entry& term : cuts_.slopes[stair.cut]) {
        size += std::abs(term.value * (is_spent(term) ? far_corner(term) : corner(term)));
        if (is_spent(term)) continue;
        const double rate =
            box_.integer[term.index] ? std::clamp(term.value, -step, step) : term.value;
        slope[term.index] += rate;
        constant -= rate * corner(term);
      }
    }
    for (const auto& [column, value] : slope) found.slopes.entries.push_back({column, value});
    found.slopes.end_line();
    found.pieces.push_back(piece);
    found.constants.push_back(constant - kRounding * size);
  }

  const PieceCuts& cuts_;
  const Point& point_;
  const Integers& box_;
  long& steps_;
  std::vector<Stair> stairs_;
  std::vector<Fall> falls_;
};

}  // namespace

PieceCuts mix(const PieceCuts& cuts, const Point& point, const Integers& box, long& steps) {
  Lines by_piece;
  by_piece.gather(point.costs.size(), [&](auto put) {
    for (int cut = 0; cut < cuts.slopes.size(); ++cut) put(cuts.pieces[cut], {cut, 0.0});
  });
  Mixer mixer(cuts, point, box, steps);
  PieceCuts found;
  for (int piece = 0; piece < by_piece.size(); ++piece) mixer.mix(piece, by_piece[piece], found);
  return found;
}

}  // namespace pbnb
