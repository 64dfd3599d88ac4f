// The integer values of a case's latest solutions.
//
// With those values fixed, the case is an LP. Under new multipliers that LP gives a new solution in
// a small share of the time that the MIP takes, so most steps of the bundle method need no MIP.
#pragma once

#include "bundle.hpp"
#include "models.hpp"
#include "simplex.hpp"

namespace pbnb {

// Return a number, other than zero, that solutions share if they have the same integer values.
int64_t family_of(const std::vector<char>& integer, const double* values);

class Assignments {
 public:
  // Takes the values of all columns of an LP's solution.
  using Found = std::function<void(const Vector&)>;

  // Keep the integer values among these, and at most `most` assignments in all.
  void add(const std::vector<char>& integer, const double* values, int most);
  // Seek a solution that costs less than `cutoff` under the program's present costs, and say
  // whether there was one. `models` has the bounds of the columns, and `lps` is counted down.
  bool improve(Simplex& simplex, const Models& models, int model, double cutoff, int& lps,
               const Found& found, const Pulse& pulse);

 private:
  struct Assignment {
    Vector values;
    // Where its LP last ended. It is empty before the first solve.
    Basis basis;
  };

  // The most recently useful first.
  std::vector<Assignment> kept_;
};

}  // namespace pbnb
