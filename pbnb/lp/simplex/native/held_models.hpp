// Models whose data are in NumPy's arrays.
#pragma once

#include "arrays.hpp"
#include "models.hpp"
#include "simplex.hpp"

namespace pbnb {

inline Table table_from(const Floats& values, int count, size_t width) {
  require(values.ndim() == 2 && static_cast<size_t>(values.shape(1)) == width &&
              (values.shape(0) == 1 || values.shape(0) == count),
          "a table has the wrong shape");
  for (py::ssize_t at = 0; at < values.size(); ++at)
    require(!std::isnan(values.data()[at]), "a value is NaN");
  return {values.data(), values.shape(0) == 1 ? 0 : width};
}

// Models, with the arrays that they point into.
struct HeldModels : Models {
  std::vector<Floats> arrays;
};

inline void load(Simplex& simplex, const Models& models, int model, bool with_entries) {
  Program& program = simplex.program;
  const int columns = models.columns(), rows = models.rows();
  if (with_entries) simplex.set_entries(models.entries[model]);
  std::copy_n(models.cost[model], columns, program.cost.begin());
  std::copy_n(models.row_lower[model], rows,
              std::copy_n(models.lower[model], columns, program.lower.begin()));
  std::copy_n(models.row_upper[model], rows,
              std::copy_n(models.upper[model], columns, program.upper.begin()));
  simplex.charge(kCopied, 3 * program.variables() + with_entries * models.pattern.entries.size());
}

inline void require_same_shape(const Simplex& simplex, const Models& models) {
  const Program& program = simplex.program;
  require(models.columns() == program.columns() && models.rows() == program.rows() &&
              models.pattern.entries.size() == program.given.entries.size(),
          "the models are of another shape");
}

}  // namespace pbnb
