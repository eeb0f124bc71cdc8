// The order of `elements` decides which starts a search of many problems tries, and so the keys
// of its stored results. It is fixed: each match is the first in the order of `moves`.
#include "model/automorphisms.hpp"

#include <algorithm>
#include <cstdlib>
#include <numeric>
#include <set>
#include <tuple>
#include <utility>

#include "runtime/random.hpp"
#include "runtime/watch.hpp"

namespace leastwork {
namespace {

using Colours = AutomorphismSearch::Colours;

// Each keeps a listing of elements to some tenths of a second.
constexpr Index kMostEffort = 60'000'000;
constexpr Index kMostProducts = 25'000;

std::uint64_t mix(std::uint64_t a, std::uint64_t b) {
  return Random((a + 1) * 0xd6e8feb86659fd93 + b).bits();
}

Colours sorted(Colours colours) {
  std::sort(colours.begin(), colours.end());
  return colours;
}

// Breadth first, so that each point shares a term with one before it.
std::vector<int> connected_order(const Hypergraph& graph) {
  std::vector<std::vector<const std::vector<int>*>> terms_at(graph.points);
  for (const auto& term : graph.terms) {
    for (const int p : term.points) terms_at[p].push_back(&term.points);
  }
  std::vector<int> order;
  std::vector<char> seen(graph.points, 0);
  const auto visit = [&](int p) {
    if (std::exchange(seen[p], 1) == 0) order.push_back(p);
  };
  for (int head = 0, root = 0; head < graph.points; ++head) {
    while (head == static_cast<int>(order.size())) visit(root++);
    const auto known = static_cast<Index>(order.size());
    for (const auto* term : terms_at[order[head]]) std::for_each(term->begin(), term->end(), visit);
    std::sort(order.begin() + known, order.end());
  }
  return order;
}

std::set<int> orbit_of(int point, const std::vector<Automorphism>& generators) {
  std::set<int> orbit = {point};
  for (std::size_t before = 0; orbit.size() > before;) {
    before = orbit.size();
    for (const int p : orbit) {
      for (const Automorphism& map : generators) orbit.insert(map.image[p]);
    }
  }
  return orbit;
}

}  // namespace

Automorphism Automorphism::identity(int points) {
  Automorphism map{std::vector<int>(points), std::vector<int>(points, 1)};
  std::iota(map.image.begin(), map.image.end(), 0);
  return map;
}

Automorphism Automorphism::then(const Automorphism& next) const {
  Automorphism map{image, sign, reverses != next.reverses};
  for (std::size_t p = 0; p < image.size(); ++p) {
    map.image[p] = next.image[image[p]];
    map.sign[p] *= next.sign[image[p]];
  }
  return map;
}

AutomorphismSearch::AutomorphismSearch(Hypergraph graph)
    : graph_(std::move(graph)), order_(connected_order(graph_)) {
  std::sort(graph_.terms.begin(), graph_.terms.end(),
            [](const auto& a, const auto& b) { return a.points < b.points; });
  plain_ = refined({Colours(graph_.points), std::vector<int>(graph_.points, graph_.flips ? 0 : 1)});
}

bool AutomorphismSearch::is_automorphism(const Automorphism& map) {
  constexpr Index kEffortPerLookUp = 16;
  std::vector<int> moved;
  for (const auto& term : graph_.terms) {
    effort_ += kEffortPerLookUp;
    std::int64_t label = term.labels[0];
    moved.clear();
    for (const int p : term.points) {
      moved.push_back(map.image[p]);
      label *= map.sign[p];
    }
    if (!graph_.ordered) std::sort(moved.begin(), moved.end());
    const auto found = std::partition_point(graph_.terms.begin(), graph_.terms.end(),
                                            [&](const auto& t) { return t.points < moved; });
    if (found == graph_.terms.end() || found->points != moved) return false;
    if (found->labels[map.reverses ? 1 : 0] != label) return false;
  }
  return true;
}

// Each point takes in the colours and labels of its terms, until that tells no more points apart.
// A term in which only one point has no sign gives it one.
auto AutomorphismSearch::refined(Colouring colouring) -> Colouring {
  Colours& colours = colouring.colours;
  std::vector<int>& signs = colouring.signs;
  const auto open_choices = [&] {
    Colours values = sorted(colours);
    return values.end() - std::unique(values.begin(), values.end()) +
           std::count(signs.begin(), signs.end(), 0);
  };
  for (Index now = open_choices(), before = now + 1; now > 0 && now < before;) {
    checkpoint();
    Colours around(graph_.points);
    Colours signed_sum(graph_.points);
    for (const auto& [points, labels] : graph_.terms) {
      effort_ += static_cast<Index>(points.size());
      std::uint64_t members = 0;
      std::int64_t label = labels[colouring.reversed ? 1 : 0];
      int without_sign = 0;
      for (std::size_t i = 0; i < points.size(); ++i) {
        members += mix(colours[points[i]], graph_.ordered ? i : 0);
        without_sign += signs[points[i]] == 0 ? 1 : 0;
        if (signs[points[i]] < 0) label = -label;
      }
      const std::uint64_t whole = mix(members, without_sign == 0 ? label : std::abs(label));
      for (std::size_t i = 0; i < points.size(); ++i) {
        around[points[i]] += graph_.ordered ? mix(whole, i) : whole;
        if (without_sign == 1 && label != 0) signed_sum[points[i]] += label > 0 ? whole : -whole;
      }
    }
    for (int p = 0; p < graph_.points; ++p) {
      if (signs[p] == 0 && signed_sum[p] != 0) {
        signs[p] = static_cast<std::int64_t>(signed_sum[p]) > 0 ? 1 : -1;
        around[p] += signs[p] * signed_sum[p];
      }
      colours[p] = mix(colours[p], around[p]);
    }
    before = std::exchange(now, open_choices());
  }
  return colouring;
}

auto AutomorphismSearch::individualised(Colouring colouring, Move move) -> Colouring {
  colouring.colours[move.target] = mix(colouring.colours[move.target], 1);
  if (colouring.signs[move.target] == 0) colouring.signs[move.target] = move.sign;
  return refined(std::move(colouring));
}

void AutomorphismSearch::build_chain(Colouring colouring) {
  chain_.assign(1, {std::move(colouring)});
  for (const int p : order_) {
    const Colouring& last = chain_.back().colouring;
    if (std::count(last.colours.begin(), last.colours.end(), last.colours[p]) == 1 &&
        last.signs[p] != 0)
      continue;
    chain_.back().base = p;
    chain_.push_back({individualised(last, {p, 1})});
  }
}

// Where the base point can go. Staying comes first, so that the maps found move few points.
auto AutomorphismSearch::moves(const Level& level, const Colouring& onto) const
    -> std::vector<Move> {
  std::vector<Move> found;
  if (level.base < 0) return found;
  const auto add = [&](int p) {
    if (onto.colours[p] != level.colouring.colours[level.base]) return;
    found.push_back({p, 1});
    if (onto.signs[p] == 0) found.push_back({p, -1});
  };
  add(level.base);
  for (int p = 0; p < graph_.points; ++p) {
    if (p != level.base) add(p);
  }
  return found;
}

// Gives every point its first move, with no refinement. The colours must have equal counts.
Automorphism AutomorphismSearch::first_candidate(const Colouring& from, const Colouring& onto) {
  Automorphism map = Automorphism::identity(graph_.points);
  map.reverses = onto.reversed;
  std::vector<char> taken(graph_.points, 0);
  for (const int p : order_) {
    int target = p;
    for (int next = 0; taken[target] != 0 || onto.colours[target] != from.colours[p]; ++effort_) {
      target = next++;
    }
    taken[target] = 1;
    map.image[p] = target;
    map.sign[p] = from.signs[p] * onto.signs[target] < 0 ? -1 : 1;
  }
  return map;
}

// The first automorphism that carries the chain's colouring at `depth` into `onto`.
std::optional<Automorphism> AutomorphismSearch::match(std::size_t depth, const Colouring& onto) {
  const Level& level = chain_[depth];
  if (sorted(level.colouring.colours) != sorted(onto.colours)) return std::nullopt;
  if (Automorphism map = first_candidate(level.colouring, onto); is_automorphism(map)) return map;
  for (const Move move : moves(level, onto)) {
    if (effort_ > effort_limit_) break;
    if (auto map = match(depth + 1, individualised(onto, move))) return map;
  }
  return std::nullopt;
}

// From the smallest stabiliser up, only the targets outside the base point's orbit need a search.
double AutomorphismSearch::add_generators(const Colours& classes,
                                          std::vector<Automorphism>& generators) {
  Colouring start = plain_;
  for (int p = 0; p < graph_.points; ++p) start.colours[p] = mix(start.colours[p], classes[p]);
  build_chain(refined(std::move(start)));
  double order = 1;
  for (std::size_t depth = chain_.size() - 1; depth > 0; --depth) {
    const Level& level = chain_[depth - 1];
    std::set<int> orbit = {level.base};
    for (const Move move : moves(level, level.colouring)) {
      if (orbit.count(move.target) != 0) continue;
      if (auto map = match(depth, individualised(level.colouring, move))) {
        generators.push_back(std::move(*map));
        orbit = orbit_of(level.base, generators);
      }
    }
    order *= static_cast<double>(orbit.size());
  }
  return order;
}

// One reversal, and for each base point the ways to move it while those before it stay.
std::vector<Automorphism> AutomorphismSearch::coset_representatives(Index most) {
  build_chain(plain_);
  effort_ = 0;
  std::vector<Automorphism> found;
  const auto search = [&](std::size_t depth, const Colouring& onto) {
    effort_limit_ = std::min(kMostEffort, effort_ + kMostEffort / 2);  // leaves some for the others
    if (auto map = match(depth, onto)) found.push_back(std::move(*map));
  };
  search(0, refined({Colours(graph_.points), std::vector<int>(graph_.points, graph_.flips ? 0 : 1),
                     true}));
  for (std::size_t depth = 0; depth < chain_.size(); ++depth) {
    const Level& level = chain_[depth];
    for (const Move move : moves(level, level.colouring)) {
      if (effort_ > kMostEffort || static_cast<Index>(found.size()) >= most) return found;
      if (move.target == level.base && move.sign == 1) continue;
      search(depth + 1, individualised(level.colouring, move));
    }
  }
  return found;
}

std::vector<Automorphism> AutomorphismSearch::elements(Index most) {
  const std::vector<Automorphism> generators = coset_representatives(most);
  std::vector<Automorphism> group = {Automorphism::identity(graph_.points)};
  std::set seen = {std::tuple(group[0].image, group[0].sign, false)};
  // The first row of products, with the identity, gives the generators themselves.
  const auto count = static_cast<Index>(generators.size());
  for (Index k = 0; k < std::min(kMostProducts, count * static_cast<Index>(group.size())) &&
                    static_cast<Index>(group.size()) < most;
       ++k) {
    checkpoint();
    Automorphism product = group[k / count].then(generators[k % count]);
    if (seen.emplace(product.image, product.sign, product.reverses).second) {
      group.push_back(std::move(product));
    }
  }
  return group;
}

}  // namespace leastwork
