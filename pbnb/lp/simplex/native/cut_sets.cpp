#include "cut_sets.hpp"

#include <algorithm>
#include <map>

namespace pbnb {
namespace {

// A search ends after this many moves without a better set, and a node rests for this many.
constexpr int kPatience = 5, kTenure = 3;
// A set is tried under the other scenarios if it is this near to giving a cut.
constexpr double kPromising = -0.3, kLeastViolation = 0.02;
constexpr double kOpen = 1e-6;
// The demand has been lowered by its tolerance, so a small fraction is safe.
constexpr double kLeastFraction = 1e-5;

}  // namespace

CutSets::CutSets(CapacityGraph graph, double slack)
    : graph_(std::move(graph)),
      slack_(slack),
      arcs_(graph_.nodes + 1),
      open_arcs_(graph_.nodes + 1),
      places_(graph_.nodes + 1),
      inside_(graph_.nodes + 1),
      net_(count_of(graph_.demand_commodities)) {
  for (size_t arc = 0; arc < graph_.tails.size(); ++arc) {
    if (graph_.tails[arc] == graph_.heads[arc]) continue;
    arcs_[graph_.tails[arc]].push_back(arc);
    arcs_[graph_.heads[arc]].push_back(arc);
  }
  for (size_t place = 0; place < graph_.demand_nodes.size(); ++place)
    places_[graph_.demand_nodes[place]].push_back(place);
  for (int node = 0; node < graph_.nodes; ++node) keys_.push_back(random_());
}

double CutSets::capacity(int arc) const {
  const size_t arcs = graph_.tails.size();
  return graph_.capacities[(graph_.capacities.size() > arcs ? scenario_ * arcs : 0) + arc];
}

double CutSets::demand(int place) const {
  return graph_.demands[(2 * scenario_ + reversed_) * graph_.demand_nodes.size() + place];
}

Item CutSets::item(int arc) const {
  return {capacity(arc), values_[graph_.columns[arc]], upper_[graph_.columns[arc]]};
}

Inequalities CutSets::separate(const double* values, const double* upper, int searches) {
  values_ = values, upper_ = upper;
  tried_.clear();
  for (int node = 0; node < graph_.nodes; ++node) {
    open_arcs_[node].clear();
    for (int arc : arcs_[node]) {
      const int column = graph_.columns[arc];
      if (column < 0 || values[column] > kOpen) open_arcs_[node].push_back(arc);
    }
    steps_ += arcs_[node].size() / 4;
  }
  Inequalities found;
  for (int done = 0; done < searches; ++done) {
    scenario_ = random_() % graph_.scenarios;
    const int place = random_() % graph_.demand_nodes.size();
    reversed_ = random_() % 2;
    if (!(demand(place) > 0)) reversed_ = !reversed_;
    if (demand(place) > 0) search(graph_.demand_nodes[place], found);
  }
  return found;
}

void CutSets::search(int seed, Inequalities& found) {
  take_scenario(scenario_);
  toggle(seed);
  std::vector<int> moves{seed}, candidates;
  double best = cover_after(graph_.nodes).violation;
  size_t best_moves = 1;
  while (moves.size() < best_moves + kPatience) {
    candidates = members_;
    for (int member : members_) {
      for (int arc : open_arcs_[member]) candidates.push_back(from(arc) + to(arc) - member);
    }
    std::sort(candidates.begin(), candidates.end());
    candidates.erase(std::unique(candidates.begin(), candidates.end()), candidates.end());
    steps_ += candidates.size();
    const auto recent = moves.end() - std::min<size_t>(moves.size(), kTenure);
    int chosen = -1;
    double most = Cover().violation;
    for (int node : candidates) {
      if (node == graph_.nodes || std::find(recent, moves.end(), node) != moves.end()) continue;
      // The noise breaks ties, so that searches from one seed differ.
      const double violation = cover_after(node).violation;
      const double noisy = violation + 0.05 * (random_() % 1024) / 1024;
      if (violation > Cover().violation && noisy > most) chosen = node, most = noisy;
    }
    if (chosen < 0) break;
    most = cover_after(chosen).violation;
    toggle(chosen);
    moves.push_back(chosen);
    if (most > best + 1e-6) best = most, best_moves = moves.size();
  }
  for (; moves.size() > best_moves; moves.pop_back()) toggle(moves.back());
  if (best > kPromising && tried_.insert(key_ + reversed_).second) add_cut(found);
  while (!members_.empty()) toggle(members_.back());
}

void CutSets::toggle(int node) {
  total_ = demand_after(node);
  for (int place : places_[node])
    net_[graph_.demand_commodities[place]] += inside_[node] ? -demand(place) : demand(place);
  inside_[node] ^= 1, key_ ^= keys_[node];
  if (inside_[node]) {
    members_.push_back(node);
  } else {
    members_.erase(std::find(members_.begin(), members_.end(), node));
  }
  const auto is_out = [&](int arc) { return inside_[from(arc)] || !inside_[to(arc)]; };
  entering_.insert(entering_.end(), open_arcs_[node].begin(), open_arcs_[node].end());
  entering_.erase(std::remove_if(entering_.begin(), entering_.end(), is_out), entering_.end());
  steps_ += entering_.size() + open_arcs_[node].size();
}

// Add up the set's demand afresh, so that it carries no rounding error from earlier moves.
void CutSets::take_scenario(int scenario) {
  scenario_ = scenario, total_ = 0;
  std::fill(net_.begin(), net_.end(), 0.0);
  for (int member : members_) {
    for (int place : places_[member]) net_[graph_.demand_commodities[place]] += demand(place);
    steps_ += places_[member].size() / 4;
  }
  for (double net : net_) total_ += std::max(net, 0.0);
  steps_ += 1 + net_.size() / 8;
}

double CutSets::demand_after(int node) {
  double total = total_;
  for (int place : places_[node]) {
    const double net = net_[graph_.demand_commodities[place]];
    total += std::max(net + (inside_[node] ? -demand(place) : demand(place)), 0.0);
    total -= std::max(net, 0.0);
  }
  steps_ += places_[node].size() / 2;
  return total;
}

// Return the best cover of the set with one node toggled. The outside stands for no node.
Cover CutSets::cover_after(int node) {
  double needed = demand_after(node) * (1 - 1e-9) - slack_;
  items_.clear();
  const auto take = [&](int arc) {
    if (graph_.columns[arc] < 0) {
      needed -= capacity(arc);
    } else {
      items_.push_back(item(arc));
    }
  };
  const bool moves = node < graph_.nodes;
  for (int arc : entering_) {
    if (!moves || (from(arc) != node && to(arc) != node)) take(arc);
  }
  for (int arc : open_arcs_[node]) {
    const bool enters = inside_[node] ? inside_[to(arc)] && from(arc) == node
                                      : !inside_[from(arc)] && to(arc) == node;
    if (enters) take(arc);
  }
  steps_ += (entering_.size() + open_arcs_[node].size()) / 2;
  return needed > slack_ ? best_cover(items_, needed, kLeastFraction, steps_) : Cover();
}

void CutSets::add_cut(Inequalities& found) {
  const bool is_steady = graph_.capacities.size() == graph_.tails.size();
  int chosen = scenario_;
  double most = Cover().violation;
  for (int scenario = 0; scenario < graph_.scenarios; ++scenario) {
    take_scenario(scenario);
    const double merit = is_steady ? total_ : cover_after(graph_.nodes).violation;
    if (merit > most) most = merit, chosen = scenario;
  }
  take_scenario(chosen);
  const Cover cover = cover_after(graph_.nodes);
  if (cover.violation < kLeastViolation) return;
  std::map<int, double> row;
  double least = cover.least;
  for (int member : members_) {
    for (int arc : arcs_[member]) {
      if (to(arc) != member || inside_[from(arc)] || graph_.columns[arc] < 0) continue;
      const Item own = item(arc);
      const double coefficient = cover.coefficient(own);
      if (coefficient != 0) row[graph_.columns[arc]] += coefficient;
      if (cover.is_turned(own)) least += coefficient * own.most;
    }
    steps_ += 2 * arcs_[member].size();
  }
  for (const auto& [column, value] : row) found.rows.entries.push_back({column, value});
  found.rows.end_line();
  found.least.push_back(least);
}

}  // namespace pbnb
