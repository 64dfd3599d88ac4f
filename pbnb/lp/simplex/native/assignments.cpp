#include "assignments.hpp"

namespace pbnb {
namespace {

// Fix the integer columns at these values. Return false if one is outside its bounds.
bool fix(Program& program, const Models& models, int model, const Vector& values) {
  auto value = values.begin();
  for (int column = 0; column < models.columns(); ++column) {
    if (!models.integer[column]) continue;
    if (*value < models.lower[model][column] || *value > models.upper[model][column]) return false;
    program.lower[column] = program.upper[column] = *value++;
  }
  return true;
}

}  // namespace

int64_t family_of(const std::vector<char>& integer, const double* values) {
  // Fowler, Noll and Vo's hash. A collision can only make a split less well chosen.
  uint64_t hash = 14695981039346656037u;
  for (size_t column = 0; column < integer.size(); ++column) {
    if (integer[column])
      hash = (hash ^ static_cast<uint64_t>(std::llround(values[column]))) * 1099511628211u;
  }
  return static_cast<int64_t>(hash >> 2) + 1;
}

void Assignments::add(const std::vector<char>& integer, const double* values, int most) {
  Vector own;
  for (size_t column = 0; column < integer.size(); ++column)
    if (integer[column]) own.push_back(std::round(values[column]));
  auto same = std::find_if(kept_.begin(), kept_.end(),
                           [&](const Assignment& each) { return each.values == own; });
  if (same == kept_.end()) {
    if (static_cast<int>(kept_.size()) >= most) kept_.pop_back();
    same = kept_.insert(kept_.end(), {std::move(own), {}});
  }
  std::rotate(kept_.begin(), same, same + 1);
}

bool Assignments::improve(Simplex& simplex, const Models& models, int model, double cutoff,
                          int& lps, const Found& found, const Pulse& pulse) {
  for (auto each = kept_.begin(); each != kept_.end() && lps > 0; ++each) {
    simplex.charge(kCopied, models.columns());
    if (!fix(simplex.program, models, model, each->values)) continue;
    if (!each->basis.statuses.empty()) simplex.restore(each->basis);
    --lps;
    const Verdict verdict = simplex.solve(simplex.usual_limit(), pulse);
    each->basis = simplex.basis();
    if (verdict != Verdict::kOptimal || simplex.objective() >= cutoff) continue;
    Vector values(models.columns());
    for (int column = 0; column < models.columns(); ++column) {
      values[column] = std::min(std::max(simplex.value(column), simplex.program.lower[column]),
                                simplex.program.upper[column]);
    }
    found(values);
    std::rotate(kept_.begin(), each, each + 1);
    return true;
  }
  return false;
}

}  // namespace pbnb
