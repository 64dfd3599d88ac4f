// Finds the reach of a recourse's solution, and lists all solutions of a recourse that has few.
#pragma once

#include "bundle.hpp"
#include "models.hpp"

namespace pbnb {

// How stage 1 enters a recourse in which no row has more than one of its coordinates.
struct Links {
  // By row: its coordinate or -1, and that one's coefficient.
  std::vector<int> coordinates;
  Table coefficients;
  // By coordinate.
  Vector lower, upper;
  std::vector<char> integer;
  // A row holds if it is broken by no more than this share of its terms.
  double tolerance;

  int width() const { return static_cast<int>(integer.size()); }
};

// Find the coordinates at which these values keep the linked rows. Return false if there are none.
bool find_reach(const Models& models, int model, const Links& links, const double* values,
                Vector& lower, Vector& upper);

// Put every solution that can be optimal in the bundle, and add to `steps`. Return false if that
// takes more than `most_steps`, or if a continuous column is more than a row's slack.
bool list_solutions(const Models& models, int model, const Links& links, long most_steps,
                    Bundle& bundle, long& steps);

}  // namespace pbnb
