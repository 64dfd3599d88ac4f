// Sparse Gaussian elimination: singletons first, then Markowitz's rule on what is left.
#pragma once

#include "sparse.hpp"

namespace pbnb {

class Elimination {
 public:
  // Eliminate the chosen columns. Those that depend on others get no pivot, and nor do some rows.
  void run(const Lines& columns, const std::vector<int>& chosen, int rows);

  // The pivots in order, and the other entries of L and U. Columns count through `chosen`.
  List<Triple> pivots, lower, upper;
  // Each row's and chosen column's place among the pivots, or -1.
  std::vector<int> row_rank, column_rank;
  // The entries that the last run searched or changed once the singletons were gone.
  int64_t touched = 0;

 private:
  void take(int row, int column, double value);
  void take_singletons(const Lines& columns, const std::vector<int>& chosen);
  void take_singleton(Line entries, int row, int column);
  void gather_rest(const Lines& columns, const std::vector<int>& chosen);
  bool choose_pivot(int& row, int& column);
  void eliminate(int row, int column);
  void update_column(int row, int column);
  void file(int column);
  void unfile(int column);

  std::vector<int> row_counts_, column_counts_, lone_rows_, lone_columns_, open_;
  Lines pattern_;
  // What singletons leave: each column's entries, and the columns that each row has had.
  std::vector<Packed> rest_;
  std::vector<std::vector<int>> members_;
  // Columns are filed in linked lists by their number of entries.
  std::vector<int> heads_, next_, previous_;
  int filed_ = 0, shortest_ = 0;
  Packed multipliers_;
  std::vector<double> by_row_;
  std::vector<int> seen_;
  int stamp_ = 0;
};

}  // namespace pbnb
