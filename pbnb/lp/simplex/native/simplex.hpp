// The simplex method for a program that is solved again and again, each time a little changed.
//
// The dual method does the work, on costs shifted to suit the basis. The primal method then undoes
// the shifts. `kOptimal` and `kInfeasible` are checked against the matrix, not just its factors.
#pragma once

#include <algorithm>
#include <functional>

#include "factor.hpp"
#include "program.hpp"

namespace pbnb {

// Neither ratio test takes a smaller pivot.
constexpr double kLeastPivot = 1e-9;

enum class Verdict { kOptimal, kInfeasible, kLimit, kUnknown };

enum Status : int8_t { kAtLower, kAtUpper, kAtZero, kFixed, kBasic };

using Pulse = std::function<void()>;

struct Basis {
  std::vector<Status> statuses;
  // The steepest-edge weight of each basic variable in turn. Without them, all are one.
  std::vector<float> weights;
};

class Simplex {
 public:
  Simplex(int columns, std::shared_ptr<Work> work);

  // Change bounds and costs here directly, and the matrix through the methods below.
  Program program;
  // How far a variable may pass a bound, and a reduced cost have the wrong sign, before scaling.
  double primal_tolerance = 1e-7, dual_tolerance = 1e-7;
  // A bound this far out is taken for infinite, unless the optimum needs it. A variable that
  // visited it would leave rounding errors of its size in the others.
  double far_bound = kInfinity;

  void add_rows(const Lines& more);
  void keep_rows(const std::vector<char>& kept);
  void set_entries(const double* values);

  Basis basis() const;
  void restore(const Basis& basis);
  // Take a basis saved before rows came or went. `origins` has each row's number then, or -1.
  void restore(const Basis& basis, const std::vector<int>& origins);

  // `pulse` is called now and then in a long solve, which it may end by throwing.
  Verdict solve(int most_pivots, const Pulse& pulse);

  // A solve that takes more pivots than this is taken to be stuck.
  int usual_limit() const { return 1000 + 20 * program.rows(); }

  void charge(Count kind, int64_t amount = 1) const { program.work->add(kind, amount); }

  bool has_answer() const { return value_.size() == status_.size(); }
  int pivots() const { return pivots_; }
  double objective() const;
  // The furthest that any column or row is beyond its bounds, before scaling.
  double violation() const;
  double value(int variable) const { return value_[variable] * program.scale[variable]; }
  // A slack's reduced cost is its row's dual.
  double reduced_cost(int variable) const { return reduced_[variable] / program.scale[variable]; }
  bool is_basic(int variable) const { return status_[variable] == kBasic; }
  // After `kInfeasible`, the rows' multipliers that prove it. Their signs are those of duals.
  std::vector<double> dual_ray() const;
  // Find the multipliers of the rows that give a basic variable's row of the tableau.
  void inverse_row(int variable, Packed& multipliers);
  // Find by how much each basic variable falls as another variable rises by one.
  void tableau_column(int variable, Packed& rates);
  // Make the factors fit the basis. Return false if the basis had to change.
  bool factorise();

 private:
  enum Listing : char { kSuspected = 1, kShortlisted };

  struct Candidate {
    int variable;
    double pivot, room;
  };

  // By how much a variable is beyond its bounds; negative if it is within them.
  double primal_infeasibility(int variable) const {
    return std::max(lower_[variable] - value_[variable], value_[variable] - upper_[variable]);
  }
  // By how much a reduced cost has the wrong sign, if that is beyond the tolerance.
  double dual_infeasibility(int variable) const {
    static constexpr double kRises[] = {1, 0, 1, 0, 0}, kFalls[] = {0, 1, 1, 0, 0};
    const double reduced = reduced_[variable];
    const double wrong =
        std::max(-reduced * kRises[status_[variable]], reduced * kFalls[status_[variable]]);
    return wrong > dual_allowed_[variable] + dual_noise_ ? wrong : 0;
  }
  void list_if_infeasible(int variable) {
    if ((primal_infeasibility(variable) > allowed_[variable]) & (suspected_[variable] < listing_)) {
      if (!suspected_[variable]) suspects_.push_back(variable);
      if (listing_ == kShortlisted) shortlist_.push_back(variable);
      suspected_[variable] = listing_;
    }
  }

  void charge_sweeps(int sweeps) const { charge(kSwept, int64_t{sweeps} * program.variables()); }

  // simplex.cpp: what both methods share.
  Verdict solve_within(double farthest);
  bool reaches_far_bound() const;
  Verdict iterate();
  void scale_data(double farthest);
  void place(int variable, Status wanted);
  bool settle_values();
  bool find_reduced_costs();
  void find_row(int leaving);
  bool find_column(int entering, int leaving, double& pivot);
  void move(int entering, double step);
  void exchange(int leaving, int entering, double pivot, Status bound);
  bool refresh();

  // dual.cpp
  bool flip_to_suit_costs();
  void shift_costs(bool perturb);
  Verdict run_dual();
  int choose_leaving();
  void make_shortlist();
  int choose_from_shortlist();
  int choose_entering(double direction, double infeasibility);
  void flip_passed();
  bool proves_infeasible(int leaving);

  // primal.cpp
  void admit_free_columns();
  Verdict run_primal();
  int choose_improving() const;
  int choose_blocking(double direction, double& step, bool feasible) const;
  bool pivot_primal(int entering, int leaving, double direction, double step);

  Factor factor_;
  const Pulse* pulse_ = nullptr;
  bool factored_ = false;
  // Whether the last solve left out any far bound, and whether the last optimum needed one.
  bool relaxed_ = false, far_in_use_ = false;
  // The rounding error of a reduced cost, which grows with the duals.
  double dual_noise_ = 0;
  // The sign that makes `inverse_` a dual ray, in the last proof of infeasibility.
  double ray_sign_ = 0;
  int pivots_ = 0, most_pivots_ = 0;
  // By variable, and scaled. The costs may be shifted.
  std::vector<Status> status_;
  std::vector<double> lower_, upper_, cost_, value_, reduced_, weight_, allowed_, dual_allowed_,
      noise_;
  // The basic variables that may be out of their bounds.
  std::vector<int> suspects_;
  std::vector<char> suspected_;
  // While suspects are many, a shortlist has all whose merit may reach `least_merit_`.
  std::vector<int> shortlist_;
  Listing listing_ = kSuspected;
  double least_merit_ = 0;
  Packed merits_;
  // The pivot's row of the inverse, its row and column of the tableau, and scratch.
  Packed inverse_, row_, column_, right_, solved_;
  std::vector<Candidate> candidates_;
  std::vector<int> basic_, passed_;
  std::vector<double> by_row_;
  List<double> products_;
  Marked sums_;
};

}  // namespace pbnb
