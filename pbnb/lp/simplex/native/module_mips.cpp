// Every index and length is checked here, so that no call can corrupt memory.
#include "module_mips.hpp"

#include "branching.hpp"
#include "held_models.hpp"

namespace pbnb {
namespace {

HeldModels models_from(int count, const Ints& starts, const Ints& columns, const Flags& integer,
                       Floats cost, Floats entries, Floats row_lower, Floats row_upper,
                       Floats lower, Floats upper) {
  const size_t width = integer.size(), rows = starts.size();
  require(count > 0 && (!rows || !starts.data()[0]), "the models are amiss");
  const Floats zeros = listed<double>(columns.size(), [](int) { return 0.0; });
  return {{count,
           lines_from(starts, columns, zeros, width),
           {integer.data(), integer.data() + width},
           table_from(cost, count, width),
           table_from(entries, count, columns.size()),
           table_from(row_lower, count, rows),
           table_from(row_upper, count, rows),
           table_from(lower, count, width),
           table_from(upper, count, width)},
          {cost, entries, row_lower, row_upper, lower, upper}};
}

// Round a solution's integers, and return by how much it then breaks a row beyond rounding error.
double round_solution(const Models& models, int model, double rounding,
                      std::vector<double>& values) {
  for (int column = 0; column < models.columns(); ++column) {
    const double value = models.integer[column] ? std::round(values[column]) : values[column];
    values[column] =
        std::min(std::max(value, models.lower[model][column]), models.upper[model][column]) + 0.0;
  }
  double worst = 0;
  for (int row = 0; row < models.rows(); ++row) {
    const auto [used, size] = models.activity(model, row, values.data());
    const double beyond =
        std::max(models.row_lower[model][row] - used, used - models.row_upper[model][row]);
    worst = std::max(worst, beyond - rounding * size);
  }
  return worst;
}

// Solve the chosen models in turn, up to the first at which the search gives up.
py::tuple solve_mips(Simplex& simplex, Pseudocosts& history, const HeldModels& models,
                     const Ints& chosen, const Flags& branched, const Floats& steps,
                     const Floats& cutoffs, double integrality, double pruning, double rounding,
                     int plain_vertices, int most_vertices, py::handle pulse) {
  require_same_shape(simplex, models);
  require(history.columns() == models.columns() && branched.size() == models.columns() &&
              steps.size() == models.count && cutoffs.size() == models.count,
          "the arrays differ in length");
  const std::vector<char> integer(branched.data(), branched.data() + branched.size());
  std::vector<double> costs, bounds, violations, values;
  for (const int model : indices(chosen, chosen.size(), 0, models.count - 1)) {
    load(simplex, models, model, costs.empty() || models.entries.stride);
    const double cutoff = cutoffs.data()[model],
                 step = cutoff < kInfinity ? 0 : steps.data()[model];
    MipAnswer answer = solve_mip(
        simplex, integer, {integrality, pruning, step, plain_vertices, most_vertices, cutoff},
        history, [pulse] { pulse(); });
    if (answer.verdict == Verdict::kUnknown) break;
    const bool found = answer.verdict == Verdict::kOptimal;
    answer.values.resize(models.columns());
    violations.push_back(found ? round_solution(models, model, rounding, answer.values) : 0);
    costs.push_back(found ? models.cost_of(model, answer.values.data()) : kInfinity);
    bounds.push_back(answer.bound);
    values.insert(values.end(), answer.values.begin(), answer.values.end());
    simplex.charge(kPropagated, 3 * models.pattern.entries.size());
    if (costs.size() % 64 == 0) pulse();
  }
  simplex.charge(kCalls, 4);
  return py::make_tuple(copied(costs), copied(bounds), copied(violations), copied(values));
}

py::list turns_of(const std::vector<Turn>& path) {
  py::list turns;
  for (const Turn& turn : path)
    turns.append(py::make_tuple(turn.column, turn.below, turn.up, turn.is_second, turn.bound));
  return turns;
}

py::tuple explore_tree(Simplex& simplex, Pseudocosts& history, const Flags& integer, double cutoff,
                       double integrality, int most_vertices, int most_leaves, py::handle pulse) {
  require(integer.size() == simplex.program.columns() && history.columns() == integer.size(),
          "the arrays differ in length");
  require(most_vertices > 0 && most_leaves > 0, "the limits are amiss");
  const Exploration found = explore(simplex, {integer.data(), integer.data() + integer.size()},
                                    {integrality, 0, 0, 0, most_vertices, cutoff}, most_leaves,
                                    history, [pulse] { pulse(); });
  py::list leaves;
  for (const Leaf& leaf : found.leaves)
    leaves.append(py::make_tuple(turns_of(leaf.path), leaf.bound));
  return py::make_tuple(leaves, turns_of(found.path), found.is_finished, found.vertices);
}

}  // namespace

void bind_mips(py::module_& module) {
  py::class_<HeldModels>(module, "Models").def(py::init(&models_from));
  py::class_<Pseudocosts>(module, "Pseudocosts").def(py::init([](int columns) {
    require(columns >= 0, "the number of columns is negative");
    return Pseudocosts(columns);
  }));
  module.def("explore", &explore_tree);
  module.def("solve_mips", &solve_mips);
}

}  // namespace pbnb
