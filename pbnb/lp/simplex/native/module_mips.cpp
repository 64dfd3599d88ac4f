// Every index and length is checked here, so that no call can corrupt memory.
#include "module_mips.hpp"

#include <unordered_map>

#include "arrays.hpp"
#include "branching.hpp"
#include "listing.hpp"

namespace pbnb {
namespace {

Table table_from(const Floats& values, int count, size_t width) {
  require(values.ndim() == 2 && static_cast<size_t>(values.shape(1)) == width &&
              (values.shape(0) == 1 || values.shape(0) == count),
          "a table has the wrong shape");
  for (py::ssize_t at = 0; at < values.size(); ++at)
    require(!std::isnan(values.data()[at]), "a value is NaN");
  return {values.data(), values.shape(0) == 1 ? 0 : width};
}

Floats filled(int count, int width, double value) {
  Floats result({count, width});
  std::fill_n(result.mutable_data(), result.size(), value);
  return result;
}

// Models, with the arrays that they point into.
struct HeldModels : Models {
  std::vector<Floats> arrays;
};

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

void load(Simplex& simplex, const Models& models, int model, bool with_entries) {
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

// Round a solution's integers, and return by how much it then breaks a row beyond rounding error.
double round_solution(const Models& models, int model, double rounding, Vector& values) {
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
  const Program& program = simplex.program;
  require(models.columns() == program.columns() && models.rows() == program.rows() &&
              models.pattern.entries.size() == program.given.entries.size(),
          "the models are of another shape");
  require(history.columns() == models.columns() && branched.size() == models.columns() &&
              steps.size() == models.count && cutoffs.size() == models.count,
          "the arrays differ in length");
  const std::vector<char> integer(branched.data(), branched.data() + branched.size());
  Vector costs, bounds, violations, values;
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

struct HeldLinks : Links {
  Floats array;
  int count;
};

HeldLinks links_from(int count, const Ints& coordinates, Floats coefficients, const Floats& lower,
                     const Floats& upper, const Flags& integer, double tolerance) {
  require(lower.size() == integer.size() && upper.size() == integer.size(),
          "the arrays differ in length");
  return {{indices(coordinates, coordinates.size(), -1, integer.size() - 1),
           table_from(coefficients, count, coordinates.size()),
           held(lower),
           held(upper),
           {integer.data(), integer.data() + integer.size()},
           tolerance},
          coefficients,
          count};
}

// The bundles of one block's cases, by the cases' numbers.
class Bundles {
 public:
  Bundles(int width, int most) : width_(width), most_(most) {
    require(width >= 0 && most > 0, "the sizes are amiss");
  }

  long take_steps() { return std::exchange(steps_, 0); }

  void forget(const Ints& cases) {
    for (py::ssize_t at = 0; at < cases.size(); ++at) bundles_.erase(cases.data()[at]);
  }

  // Add solutions that reach just these points. One whose cost is not finite is passed over.
  void add_points(const Ints& cases, const Floats& costs, const Floats& points) {
    require(costs.size() == cases.size(), "the arrays differ in length");
    const Table table = table_from(points, cases.size(), width_);
    for (int at = 0; at < cases.size(); ++at)
      add(cases.data()[at], costs.data()[at], table[at], table[at]);
  }

  // Add solutions that reach these points, and as much further as their values allow.
  void add_solutions(const Ints& cases, const Floats& costs, const Floats& points,
                     const Floats& values, const HeldModels& models, const HeldLinks& links) {
    check(cases, models, links);
    require(costs.size() == cases.size(), "the arrays differ in length");
    const Table point = table_from(points, cases.size(), width_);
    const Table solution = table_from(values, cases.size(), models.columns());
    Vector lower, upper;
    for (int at = 0; at < cases.size(); ++at) {
      if (!find_reach(models, at, links, solution[at], lower, upper))
        lower.assign(width_, kInfinity), upper.assign(width_, -kInfinity);
      for (int j = 0; j < width_; ++j)
        lower[j] = std::min(lower[j], point[at][j]), upper[j] = std::max(upper[j], point[at][j]);
      steps_ += models.pattern.entries.size();
      add(cases.data()[at], costs.data()[at], lower.data(), upper.data());
    }
  }

  // List the cases' solutions in turn. Return how many were listed before one had too many.
  int list(const Ints& cases, const HeldModels& models, const HeldLinks& links, long most_steps) {
    check(cases, models, links);
    for (int at = 0; at < cases.size(); ++at) {
      Bundle bundle(width_);
      if (!list_solutions(models, at, links, most_steps, bundle, steps_)) return at;
      bundles_.insert_or_assign(cases.data()[at], std::move(bundle));
    }
    return cases.size();
  }

  py::tuple propose(const Ints& cases, const Floats& point, const Floats& lower,
                    const Floats& upper, const Floats& scale, double tolerance, const Floats& least,
                    const Floats& most) {
    const int count = cases.size();
    const Question question{held(point), held(lower), held(upper), held(scale), tolerance};
    require(point.size() == width_ && lower.size() == width_ && upper.size() == width_ &&
                scale.size() == width_,
            "the arrays differ in length");
    for (int j = 0; j < width_; ++j)
      require(question.lower[j] <= question.upper[j] && question.scale[j] > 0, "the box is amiss");
    const Table from = table_from(least, count, width_), to = table_from(most, count, width_);
    Floats multipliers = filled(count, width_, 0), spreads = filled(count, width_, 0);
    Vector values, ceilings, known;
    Proposal found;
    for (int at = 0; at < count; ++at) {
      steps_ += of(cases.data()[at]).propose(question, from[at], to[at], found);
      std::copy_n(found.multipliers.begin(), width_, multipliers.mutable_data() + at * width_);
      std::copy_n(found.spread.begin(), width_, spreads.mutable_data() + at * width_);
      values.push_back(found.value), ceilings.push_back(found.ceiling),
          known.push_back(found.known);
    }
    return py::make_tuple(multipliers, copied(values), copied(ceilings), copied(known), spreads);
  }

  // Return the largest size of any known solution's cost, for each case.
  Floats sizes(const Ints& cases) {
    return listed<double>(cases.size(), [&](int at) { return of(cases.data()[at]).largest(); });
  }

 private:
  Bundle& of(int64_t number) { return bundles_.try_emplace(number, width_).first->second; }

  void add(int64_t number, double cost, const double* lower, const double* upper) {
    if (!std::isfinite(cost)) return;
    steps_ += of(number).add(cost, lower, upper);
    of(number).keep_at_most(most_);
  }

  void check(const Ints& cases, const HeldModels& models, const HeldLinks& links) const {
    require(cases.size() == models.count && links.count == models.count &&
                links.width() == width_ &&
                static_cast<int>(links.coordinates.size()) == models.rows(),
            "the arrays differ in length");
  }

  int width_, most_;
  long steps_ = 0;
  std::unordered_map<int64_t, Bundle> bundles_;
};

}  // namespace

void bind_mips(py::module_& module) {
  py::class_<HeldModels>(module, "Models").def(py::init(&models_from));
  py::class_<HeldLinks>(module, "Links").def(py::init(&links_from));
  py::class_<Pseudocosts>(module, "Pseudocosts").def(py::init([](int columns) {
    require(columns >= 0, "the number of columns is negative");
    return Pseudocosts(columns);
  }));
  module.def("explore", &explore_tree);
  module.def("solve_mips", &solve_mips);
  py::class_<Bundles>(module, "Bundles")
      .def(py::init<int, int>())
      .def("take_steps", &Bundles::take_steps)
      .def("forget", &Bundles::forget)
      .def("add_points", &Bundles::add_points)
      .def("add_solutions", &Bundles::add_solutions)
      .def("list", &Bundles::list)
      .def("propose", &Bundles::propose)
      .def("sizes", &Bundles::sizes);
}

}  // namespace pbnb
