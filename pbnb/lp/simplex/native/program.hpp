// A linear program, as given and scaled: minimise cost . z, with [A -I] z = 0 and z in its bounds.
// The variables are the columns, and then a slack for each row that equals the row's activity.
#pragma once

#include <memory>

#include "sparse.hpp"

namespace pbnb {

class Program {
 public:
  Program(int columns, std::shared_ptr<Work> work);

  int columns() const { return columns_; }
  int rows() const { return given.size(); }
  int variables() const { return columns_ + rows(); }

  // Add free rows. The first to come decide how the columns are scaled.
  void add_rows(const Lines& more);
  void keep_rows(const std::vector<char>& kept);
  // Give the matrix's entries other values, in the order in which they were added.
  void set_entries(const double* values);
  // Bring the scaled matrix up to date.
  void arrange();

  // Shared with the copies that branch and bound makes.
  std::shared_ptr<Work> work;
  // As given.
  Lines given;
  std::vector<double> cost, lower, upper;
  // A variable is its scaled value times this power of two.
  std::vector<double> scale;
  // Scaled, and without zeros. Only `by_column` has the slacks.
  Lines by_row, by_column;

 private:
  void scale_columns(const Lines& rows);

  int columns_;
  bool scaled_ = false, arranged_ = false;
};

}  // namespace pbnb
