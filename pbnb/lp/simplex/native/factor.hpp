// The basis matrix as L U, kept up to date by the method of Forrest and Tomlin.
//
// Everything is indexed by rank: a pivot's place in the order. An update gives the entering column
// a new, last rank. The leaving rank's inverse diagonal becomes zero, which silences its entries
// without anyone having to find them.
#pragma once

#include "elimination.hpp"

namespace pbnb {

class Factor {
 public:
  explicit Factor(Work& work) : counts_(&work) {}

  // Factor the `basic` columns. If they are no basis, make them one and return false. The last
  // `rows` columns must be the slacks.
  bool build(const Lines& columns, int rows, std::vector<int>& basic);

  // Solve B z = b, with b by row and z by variable. `entering` prepares an update.
  void solve(Line right, Packed& result, bool entering = false);
  // Solve B z = b for the variables of `wanted` alone.
  void solve_for(Line right, const Packed& wanted, List<double>& result);
  // Solve B' y = c, with c by variable and y by row. `leaving` prepares an update.
  void solve_transposed(Line right, Packed& result, bool leaving = false);
  // Exchange two variables, after the two solves that prepare it.
  void update(int leaving, int entering, double pivot);

  int updates() const { return static_cast<int>(retired_.size()); }
  // Whether updates have slowed the solves by more than a new factorisation would cost.
  bool is_stale() const;

 private:
  struct Link {
    int next, rank;
    double value;
  };

  template <class Solve>
  void as_suits(double& filled, const Packed& result, Solve solve);
  template <class Vector>
  void solve_in(Vector& work, Line right, Packed& result, bool entering);
  template <class Vector>
  void solve_transposed_in(Vector& work, Line right, Packed& result, bool leaving);
  int ranks() const { return rows_ + updates(); }
  void arrange(const std::vector<int>& basic, int variables);

  Work* counts_;
  Elimination elimination_;
  int rows_ = 0;
  std::vector<int> row_at_, variable_at_, variable_rank_;
  std::vector<double> inverse_diagonal_;
  Lines l_columns_, l_rows_, u_columns_, u_rows_;
  int first_in_l_ = 0;
  // The entries that updates have added to each row of U.
  std::vector<int> latest_link_;
  List<Link> links_;
  // Each update's row operation, and the rank that it retired.
  Lines etas_;
  std::vector<int> retired_;
  // U once more, as one run of operations like the elimination's L. Unless the result is very
  // sparse, doing them all is quicker than branching round those that add nothing.
  List<Triple> u_run_;
  std::vector<int> ends_;
  std::vector<double> dense_;
  Packed solved_;
  double effort_ = 0, waste_ = 0;
  Marked work_;
  // The share of the rows that results have lately filled: by transposed, then by for an update.
  double filled_[2][2] = {};
  Packed spike_, multipliers_;
};

inline Line all_of(const Packed& packed) { return {packed.begin(), packed.end()}; }

}  // namespace pbnb
