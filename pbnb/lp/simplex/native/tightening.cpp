#include "tightening.hpp"

#include "flow_covers.hpp"

namespace pbnb {
namespace {

// A cut is dropped when it has been slack after this many solves in a row.
constexpr int kLifetime = 3;

// Adds cuts to the program as rows, and removes them again when it goes out of scope.
class TemporaryCuts {
 public:
  explicit TemporaryCuts(Simplex& simplex) : simplex_(simplex), own_rows_(simplex.program.rows()) {}
  ~TemporaryCuts() {
    std::vector<char> kept(own_rows_, true);
    kept.resize(simplex_.program.rows(), false);
    simplex_.keep_rows(kept);
  }

  void add(const Inequalities& cuts) {
    const int first = simplex_.program.variables();
    simplex_.add_rows(cuts.rows);
    std::copy(cuts.least.begin(), cuts.least.end(), simplex_.program.lower.begin() + first);
  }

  Tightened answer() const {
    const Program& program = simplex_.program;
    Tightened found{Verdict::kOptimal, simplex_.objective(), {}, {}, 0};
    found.sum.resize(program.columns());
    for (int row = 0; row < program.rows(); ++row) {
      const double dual = simplex_.reduced_cost(program.columns() + row);
      if (row < own_rows_) {
        found.duals.push_back(dual);
      } else if (dual > 0) {
        found.least += dual * program.lower[program.columns() + row];
        for (const auto& [column, value] : program.given[row]) found.sum[column] += dual * value;
      }
    }
    return found;
  }

  // Return the cuts that have lately bound, given the ages of the first few.
  Tightening survivors(const std::vector<int>& ages) {
    const Program& program = simplex_.program;
    Tightening left;
    std::vector<char> kept(own_rows_, true);
    for (int row = own_rows_; row < program.rows(); ++row) {
      const size_t cut = row - own_rows_;
      const int slack = program.columns() + row;
      const int age = simplex_.is_basic(slack) ? (cut < ages.size() ? ages[cut] : 0) + 1 : 0;
      kept.push_back(age < kLifetime);
      if (!kept.back()) continue;
      left.cuts.rows.add_line(program.given[row]);
      left.cuts.least.push_back(program.lower[slack]);
      left.ages.push_back(age);
    }
    simplex_.keep_rows(kept);
    left.basis = simplex_.basis();
    return left;
  }

 private:
  Simplex& simplex_;
  const int own_rows_;
};

}  // namespace

Tightened solve_tightened(Simplex& simplex, Tightening& kept, const Integers& integers,
                          const RoundingLimits& limits, const Pulse& pulse) {
  const int own_rows = simplex.program.rows();
  TemporaryCuts cuts(simplex);
  cuts.add(kept.cuts);
  simplex.restore(kept.basis);
  const auto solve = [&] {
    return simplex.solve(simplex.usual_limit(), pulse) == Verdict::kOptimal;
  };
  if (!solve()) return {};
  Inequalities more = separate(simplex, integers, limits);
  separate_flow_covers(simplex, own_rows, integers, limits, more);
  if (!more.least.empty()) {
    cuts.add(more);
    if (!solve()) return {};
  }
  const Tightened found = cuts.answer();
  kept = cuts.survivors(kept.ages);
  return found;
}

}  // namespace pbnb
