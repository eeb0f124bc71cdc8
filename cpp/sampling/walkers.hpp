// Independent trajectories of a driven jump process, event by event and with no time step.
#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "model/graph.hpp"
#include "runtime/random.hpp"

namespace leastwork {

class Walkers {
 public:
  Walkers(std::shared_ptr<const Graph> graph, const std::vector<State>& states, std::uint64_t seed);

  // Drives the walkers through `nodes` rising times, between which beta V goes linearly from one
  // row of `energy`, of shape (nodes, states), to the next. Returns how many walkers are in each
  // state at each time, in the same shape.
  std::vector<double> advance(const double* times, const double* energy, Index nodes);

  std::vector<double> work() const;  // in kT
  Index states() const { return graph_->states; }

 private:
  struct Walker {
    Random random;
    double hazard;  // the integral of the attempt rate that is left until the next attempt
    double work;
    State state;
  };
  struct Exit {
    State to;
    Index edge;
  };

  double rate(const Exit& exit, double rise) const;
  void bound_rates(const double* from, const double* to);
  void move(Walker& walker, double time, const double* from, const double* to) const;

  std::shared_ptr<const Graph> graph_;
  std::vector<Walker> walkers_;
  std::vector<Index> starts_;  // of each state's exits
  std::vector<Exit> exits_;
  std::vector<double> bounds_, total_bounds_;  // on the rates in a segment: per exit, per state
};

}  // namespace leastwork
