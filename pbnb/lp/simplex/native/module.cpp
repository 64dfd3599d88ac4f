// The Python module. Every index and length is checked here, so that no call can corrupt memory.
#include "arrays.hpp"
#include "cut_sets.hpp"
#include "mixing.hpp"
#include "module_mips.hpp"
#include "tightening.hpp"

using namespace pbnb;

namespace {

// Count a call from Python that passes so many values, and return the method that was called.
template <class Method>
Method& called(Method& simplex, size_t values = 0) {
  simplex.charge(kCalls);
  simplex.charge(kCopied, values);
  return simplex;
}

void set_rates(Simplex& simplex, const Floats& rates) {
  require(rates.size() == kCounts, "there must be a rate for each count");
  std::copy_n(rates.data(), kCounts, simplex.program.work->rates.begin());
}

// Write `values` to those `places` of the `count` that begin at `target`.
void scatter(double* target, int count, const Ints& places, const Floats& values) {
  require(places.size() == values.size(), "the arrays differ in length");
  const int64_t* const place = places.data();
  const double* const value = values.data();
  for (py::ssize_t at = 0, size = places.size(); at < size; ++at) {
    require(0 <= place[at] && place[at] < count, "an index is out of range");
    require(!std::isnan(value[at]), "a value is NaN");
    target[place[at]] = value[at];
  }
}

void add_rows(Simplex& simplex, const Ints& starts, const Ints& columns, const Floats& values) {
  const Lines more = lines_from(starts, columns, values, simplex.program.columns());
  called(simplex, 2 * values.size()).add_rows(more);
}

void delete_rows(Simplex& simplex, const Ints& rows) {
  std::vector<char> kept(simplex.program.rows(), true);
  for (py::ssize_t at = 0; at < rows.size(); ++at) kept.at(rows.data()[at]) = false;
  called(simplex).keep_rows(kept);
}

Basis basis_from(const Flags& basic) {
  Basis basis;
  for (py::ssize_t at = 0; at < basic.size(); ++at)
    basis.statuses.push_back(basic.data()[at] ? kBasic : kAtLower);
  return basis;
}

py::tuple basis_state(const Basis& basis) {
  return py::make_tuple(
      listed<int8_t>(basis.statuses.size(), [&](int at) { return basis.statuses[at]; }),
      copied(basis.weights));
}

Basis basis_from_state(const py::tuple& state) {
  const auto statuses = state[0].cast<Array<int8_t>>();
  const auto weights = state[1].cast<Array<float>>();
  Basis basis{{}, {weights.data(), weights.data() + weights.size()}};
  size_t basic = 0;
  for (py::ssize_t at = 0; at < statuses.size(); ++at) {
    require(0 <= statuses.data()[at] && statuses.data()[at] <= kBasic, "a status is unknown");
    basis.statuses.push_back(static_cast<Status>(statuses.data()[at]));
    basic += basis.statuses.back() == kBasic;
  }
  require(basis.weights.size() <= basic, "there are too many weights");
  return basis;
}

void restore_moved(Simplex& simplex, const Basis& basis, const Ints& origins) {
  const int64_t rows = static_cast<int64_t>(basis.statuses.size()) - simplex.program.columns();
  require(rows >= 0 && origins.size() == simplex.program.rows(), "the basis is of another program");
  for (py::ssize_t at = 0; at < origins.size(); ++at)
    require(-1 <= origins.data()[at] && origins.data()[at] < rows, "an index is out of range");
  called(simplex, origins.size()).restore(basis, {origins.data(), origins.data() + origins.size()});
}

// A scenario's start: the basis of its LP without stage 1's columns, and where those go in.
Tightening tightening_from(Basis basis, size_t columns, size_t links) {
  require(columns <= basis.statuses.size(), "the basis is of another program");
  basis.statuses.insert(basis.statuses.begin() + columns, links, kFixed);
  return {{}, {}, std::move(basis)};
}

py::tuple tighten(Simplex& simplex, Tightening& kept, const Flags& integer, const Floats& lower,
                  const Floats& upper, const RoundingLimits& limits, py::handle pulse) {
  const Program& program = simplex.program;
  require(integer.size() == program.columns() && lower.size() == upper.size() &&
              lower.size() <= integer.size(),
          "the arrays differ in length");
  require(kept.basis.statuses.size() == program.cost.size() + kept.ages.size(),
          "the basis is of another program");
  for (const Entry& entry : kept.cuts.rows.entries)
    require(entry.index < program.columns(), "the cuts are of another program");
  const Integers integers{
      {integer.data(), integer.data() + integer.size()}, held(lower), held(upper)};
  const Tightened found = solve_tightened(called(simplex, integer.size() + program.variables()),
                                          kept, integers, limits, [pulse] { pulse(); });
  return py::make_tuple(static_cast<int>(found.verdict), found.cost, copied(found.duals),
                        copied(found.sum), found.least);
}

CutSets cut_sets_from(int nodes, const Ints& tails, const Ints& heads, const Ints& columns,
                      const Floats& capacities, const Ints& demand_nodes,
                      const Ints& demand_commodities, const Floats& demands, double slack) {
  const size_t arcs = tails.size(), pairs = demand_nodes.size();
  require(nodes > 0 && pairs > 0 && demands.size() > 0, "the graph has no demand");
  const size_t scenarios = demands.size() / (2 * pairs), sizes = capacities.size();
  require(scenarios > 0 && (sizes == arcs || sizes == scenarios * arcs),
          "the arrays differ in length");
  CapacityGraph graph{nodes,
                      static_cast<int>(scenarios),
                      indices(tails, arcs, 0, nodes),
                      indices(heads, arcs, 0, nodes),
                      indices(columns, arcs, -1, INT32_MAX - 1),
                      indices(demand_nodes, pairs, 0, nodes - 1),
                      indices(demand_commodities, pairs, 0, INT32_MAX - 1),
                      held(capacities),
                      held(demands)};
  return CutSets(std::move(graph), slack);
}

py::tuple arrays_of(const Lines& rows) {
  const Packed& entries = rows.entries;
  return py::make_tuple(listed<double>(entries.size(), [&](int at) { return entries[at].value; }),
                        listed<int>(entries.size(), [&](int at) { return entries[at].index; }),
                        copied(rows.starts));
}

py::tuple separate_cut_sets(CutSets& search, const Floats& values, const Floats& upper,
                            int searches) {
  require(values.size() == upper.size() && values.size() >= search.columns(),
          "the arrays differ in length");
  const Inequalities found = search.separate(values.data(), upper.data(), searches);
  return py::make_tuple(arrays_of(found.rows), copied(found.least), search.take_steps());
}

py::tuple mix_cuts(const Ints& pieces, const Floats& constants, const Ints& starts,
                   const Ints& columns, const Floats& slopes, const Floats& values,
                   const Floats& costs, const Flags& integer, const Floats& lower,
                   const Floats& upper) {
  require(constants.size() == starts.size() && integer.size() == values.size() &&
              lower.size() == values.size() && upper.size() == values.size(),
          "the arrays differ in length");
  const PieceCuts cuts{indices(pieces, starts.size(), 0, costs.size() - 1), held(constants),
                       lines_from(starts, columns, slopes, values.size())};
  const Integers box{{integer.data(), integer.data() + integer.size()}, held(lower), held(upper)};
  long steps = 0;
  const PieceCuts found = mix(cuts, {held(values), held(costs)}, box, steps);
  return py::make_tuple(
      listed<int64_t>(found.pieces.size(), [&](int at) { return found.pieces[at]; }),
      copied(found.constants), arrays_of(found.slopes), steps);
}

// Count a call that reads so many values of the answer, which must exist.
const Simplex& solved(const Simplex& simplex, size_t values = 0) {
  require(simplex.has_answer(), "the program has changed shape since it was solved");
  return called(simplex, values);
}

}  // namespace

PYBIND11_MODULE(_native, module) {
  py::class_<Basis>(module, "Basis")
      .def(py::init(&basis_from))
      .def(py::pickle(&basis_state, &basis_from_state))
      .def("basic", [](const Basis& self) {
        return listed<bool>(self.statuses.size(),
                            [&](int at) { return self.statuses[at] == kBasic; });
      });

  py::class_<Tightening>(module, "Tightening").def(py::init(&tightening_from));

  py::class_<RoundingLimits>(module, "RoundingLimits")
      .def(py::init<double, double, double, double>(), py::arg("least_fraction"),
           py::arg("largest_range"), py::arg("zero"), py::arg("relaxation"));

  module.def("mix", &mix_cuts);
  bind_mips(module);
  bind_bundles(module);

  py::class_<CutSets>(module, "CutSets")
      .def(py::init(&cut_sets_from))
      .def("separate", &separate_cut_sets);

  py::class_<Simplex>(module, "Simplex")
      .def(py::init([](int columns) {
        require(columns >= 0, "the number of columns is negative");
        return Simplex(columns, std::make_shared<Work>());
      }))
      .def_readwrite("primal_tolerance", &Simplex::primal_tolerance)
      .def_readwrite("far_bound", &Simplex::far_bound)
      .def_property_readonly("rows", [](const Simplex& self) { return self.program.rows(); })
      .def("add_rows", &add_rows)
      .def("delete_rows", &delete_rows)
      .def("set_entries",
           [](Simplex& self, const Floats& values) {
             require(static_cast<size_t>(values.size()) == self.program.given.entries.size(),
                     "the matrix has another number of entries");
             called(self, values.size()).set_entries(values.data());
           })
      .def("set_costs",
           [](Simplex& self, const Ints& columns, const Floats& cost) {
             called(self, cost.size());
             scatter(self.program.cost.data(), self.program.columns(), columns, cost);
           })
      .def("set_bounds",
           [](Simplex& self, const Ints& columns, const Floats& lower, const Floats& upper) {
             Program& program = called(self, 2 * columns.size()).program;
             scatter(program.lower.data(), program.columns(), columns, lower);
             scatter(program.upper.data(), program.columns(), columns, upper);
           })
      .def("set_row_bounds",
           [](Simplex& self, const Ints& rows, const Floats& lower, const Floats& upper) {
             Program& program = called(self, 2 * rows.size()).program;
             scatter(program.lower.data() + program.columns(), program.rows(), rows, lower);
             scatter(program.upper.data() + program.columns(), program.rows(), rows, upper);
           })
      .def("variables",
           [](const Simplex& self) {
             const Program& program = self.program;
             return py::make_tuple(copied(program.cost), copied(program.lower),
                                   copied(program.upper));
           })
      .def("matrix", [](const Simplex& self) { return arrays_of(self.program.given); })
      .def("basis", [](const Simplex& self) { return called(self).basis(); })
      .def("restore",
           [](Simplex& self, const Basis& basis) {
             require(basis.statuses.size() == self.program.cost.size(),
                     "the basis is of another program");
             called(self).restore(basis);
           })
      .def("restore_moved", &restore_moved)
      .def("set_rates", &set_rates)
      .def("counts",
           [](const Simplex& self) {
             return listed<double>(kCounts, [&](int at) { return self.program.work->counts[at]; });
           })
      .def("take_work", [](Simplex& self) { return self.program.work->take(); })
      .def("solve",
           [](Simplex& self, int most_pivots, py::handle pulse) {
             return static_cast<int>(called(self).solve(most_pivots, [pulse] { pulse(); }));
           })
      .def("solve_tightened", &tighten)
      .def("usual_limit", &Simplex::usual_limit)
      .def("iterations", &Simplex::pivots)
      .def("objective", [](const Simplex& self) { return solved(self).objective(); })
      .def("violation", [](const Simplex& self) { return solved(self).violation(); })
      .def("values",
           [](const Simplex& self) {
             return listed<double>(solved(self, self.program.columns()).program.columns(),
                                   [&](int at) { return self.value(at); });
           })
      .def("reduced_costs",
           [](const Simplex& self) {
             return listed<double>(solved(self, self.program.columns()).program.columns(),
                                   [&](int at) { return self.reduced_cost(at); });
           })
      .def("row_duals",
           [](const Simplex& self) {
             const int columns = solved(self, self.program.rows()).program.columns();
             return listed<double>(self.program.rows(),
                                   [&](int at) { return self.reduced_cost(columns + at); });
           })
      .def("dual_ray",
           [](const Simplex& self) { return copied(solved(self, self.program.rows()).dual_ray()); })
      .def("inverse_rows", [](Simplex& self, const Ints& variables) {
        called(self, variables.size() * self.program.rows()).factorise();
        Floats rows({variables.size(), static_cast<py::ssize_t>(self.program.rows())});
        std::fill_n(rows.mutable_data(), rows.size(), 0.0);
        Packed multipliers;
        for (py::ssize_t at = 0; at < variables.size(); ++at) {
          const int64_t variable = variables.data()[at];
          require(0 <= variable && variable < self.program.variables() && self.is_basic(variable),
                  "the variable is not basic");
          self.inverse_row(static_cast<int>(variable), multipliers);
          for (const auto& [row, value] : multipliers) rows.mutable_at(at, row) = value;
        }
        return rows;
      });
}
