// Every index and length is checked here, so that no call can corrupt memory.
#include <numeric>
#include <unordered_map>

#include "assignments.hpp"
#include "held_models.hpp"
#include "listing.hpp"
#include "module_mips.hpp"

namespace pbnb {
namespace {

Floats filled(int count, int width, double value) {
  Floats result({count, width});
  std::fill_n(result.mutable_data(), result.size(), value);
  return result;
}

Question question_from(const Floats& point, const Floats& lower, const Floats& upper,
                       const Floats& scale, double tolerance) {
  const Question question{held(point), held(lower), held(upper), held(scale), tolerance};
  require(
      lower.size() == point.size() && upper.size() == point.size() && scale.size() == point.size(),
      "the arrays differ in length");
  for (py::ssize_t j = 0; j < point.size(); ++j)
    require(question.lower[j] <= question.upper[j] && question.scale[j] > 0, "the box is amiss");
  return question;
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
    for (py::ssize_t at = 0; at < cases.size(); ++at)
      bundles_.erase(cases.data()[at]), assignments_.erase(cases.data()[at]);
  }

  // Add solutions, which have the copy's columns last. One whose cost is not finite is passed over.
  // Given `models` and `links`, a solution reaches as far as its values allow, and otherwise only
  // its own copy. Each case keeps the `integer` values of its last `assignments` solutions.
  void add(const Ints& cases, const Floats& costs, const Floats& values, const Flags& integer,
           const HeldModels* models, const HeldLinks* links, int assignments) {
    const std::vector<char> flags(integer.data(), integer.data() + integer.size());
    require(costs.size() == cases.size(), "the arrays differ in length");
    check(cases, flags, models, links);
    const Table solution = table_from(values, cases.size(), flags.size());
    for (int at = 0; at < cases.size(); ++at) {
      if (!std::isfinite(costs.data()[at])) continue;
      if (assignments > 0) assignments_[cases.data()[at]].add(flags, solution[at], assignments);
      keep(cases.data()[at], costs.data()[at], solution[at], models, at, links);
    }
  }

  // Take steps of the bundle method with the LPs of each chosen case's assignments, until none
  // lowers the model by the allowance, or the model cannot beat the case's height by that much.
  // `joined` has each case with its copy.
  void refine(Simplex& simplex, const Ints& cases, const Ints& chosen, const HeldModels& joined,
              const HeldModels* models, const HeldLinks* links, const Question& question,
              const Floats& least, const Floats& most, const Floats& heights, double allowance,
              int most_lps, py::handle pulse) {
    require_same_shape(simplex, joined);
    const int own = joined.columns() - width_, count = chosen.size();
    require(cases.size() == joined.count && heights.size() == count &&
                question.point.size() == static_cast<size_t>(width_),
            "the arrays differ in length");
    check(cases, joined.integer, models, links);
    const Table from = table_from(least, count, width_), to = table_from(most, count, width_);
    const std::vector<int> order = indices(chosen, count, 0, joined.count - 1);
    Proposal proposal;
    for (int at = 0; at < count; ++at) {
      const int model = order[at];
      const int64_t number = cases.data()[model];
      const auto found = [&](const Vector& values) {
        const double cost =
            std::inner_product(values.begin(), values.begin() + own, joined.cost[model], 0.0);
        keep(number, cost, values.data(), models, model, links);
      };
      load(simplex, joined, model, !at || joined.entries.stride);
      for (int lps = most_lps; lps > 0;) {
        steps_ += of(number).propose(question, from[at], to[at], proposal);
        const Vector& multipliers = proposal.multipliers;
        const double paid =
            std::inner_product(multipliers.begin(), multipliers.end(), question.point.begin(), 0.0);
        if (proposal.value - paid <= heights.data()[at] + allowance) break;
        std::copy(multipliers.begin(), multipliers.end(), simplex.program.cost.begin() + own);
        if (!assignments_[number].improve(simplex, joined, model, proposal.value - allowance, lps,
                                          found, [pulse] { pulse(); }))
          break;
      }
      if (at % 16 == 15) pulse();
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

  py::tuple propose(const Ints& cases, const Question& question, const Floats& least,
                    const Floats& most) {
    const int count = cases.size();
    require(question.point.size() == static_cast<size_t>(width_), "the arrays differ in length");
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

  void keep(int64_t number, double cost, const double* values, const Models* models, int model,
            const Links* links) {
    thread_local Vector lower, upper;
    const double* const point = values + joined_integer_.size() - width_;
    if (!models || !find_reach(*models, model, *links, values, lower, upper))
      lower.assign(width_, kInfinity), upper.assign(width_, -kInfinity);
    for (int j = 0; j < width_; ++j)
      lower[j] = std::min(lower[j], point[j]), upper[j] = std::max(upper[j], point[j]);
    steps_ += joined_integer_.size() + (models ? models->pattern.entries.size() : 0);
    steps_ += of(number).add(cost, lower.data(), upper.data(), family_of(joined_integer_, values));
    of(number).keep_at_most(most_);
  }

  void check(const Ints& cases, const std::vector<char>& integer, const HeldModels* models,
             const HeldLinks* links) {
    const int own = static_cast<int>(integer.size()) - width_;
    require(own >= 0 && (joined_integer_.empty() || joined_integer_ == integer),
            "the integer columns differ");
    require(!models == !links && (!models || models->columns() == own), "the links are amiss");
    if (models) check(cases, *models, *links);
    joined_integer_ = integer;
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
  std::unordered_map<int64_t, Assignments> assignments_;
  // The integer columns of a case and its copy, once any solution is added.
  std::vector<char> joined_integer_;
};

}  // namespace

void bind_bundles(py::module_& module) {
  py::class_<HeldLinks>(module, "Links").def(py::init(&links_from));
  py::class_<Question>(module, "Question").def(py::init(&question_from));
  py::class_<Bundles>(module, "Bundles")
      .def(py::init<int, int>())
      .def("take_steps", &Bundles::take_steps)
      .def("forget", &Bundles::forget)
      .def("add", &Bundles::add)
      .def("refine", &Bundles::refine)
      .def("list", &Bundles::list)
      .def("propose", &Bundles::propose)
      .def("sizes", &Bundles::sizes);
}

}  // namespace pbnb
