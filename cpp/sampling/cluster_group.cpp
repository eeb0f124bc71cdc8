// One replica of any spin network, event by event and with no time step.
//
// Attempts come at a rate that bounds every flip's, and are accepted in the ratio of the true rate
// at that moment to the bound. Where the rates are bounded by 1, that is the bound. Otherwise each
// site has its own, from its rate at a nearby reference point, and a tree of their sums picks one.
#include <algorithm>

#include "runtime/watch.hpp"
#include "sampling/group.hpp"
#include "sampling/variates.hpp"

namespace leastwork {
namespace {

// A binary tree whose leaves are nodes[size] onwards, and whose other nodes are sums of two.
class SumTree {
 public:
  explicit SumTree(Index size) : size_(size), nodes_(2 * size) {}

  double total() const { return nodes_[1]; }
  double leaf(Index i) const { return nodes_[size_ + i]; }

  void set(Index i, double value) {
    nodes_[i += size_] = value;
    while ((i /= 2) > 0) nodes_[i] = nodes_[2 * i] + nodes_[2 * i + 1];
  }

  // A leaf with a probability in proportion to its value.
  Index pick(double uniform) const {
    double left = uniform * total();
    Index node = 1;
    while (node < size_) {
      node *= 2;
      if (left >= nodes_[node]) left -= nodes_[node++];
    }
    return node - size_;
  }

 private:
  Index size_;
  std::vector<double> nodes_;
};

class ClusterGroup final : public Group {
 public:
  ClusterGroup(const SpinNetwork& network, Random random)
      : network_(network),
        terms_(network.terms),
        random_(random),
        hazard_(exponential(random_)),
        spins_(network.spins),
        products_(network.cluster_count()),
        forces_(1, terms_),
        flip_sums_(PerReplica::Zero(1, FlipSums::columns(terms_))),
        change_(terms_),
        bounds_(network.has_bounded_rates() ? 0 : network.spins) {}

  void start(const std::vector<const Spins*>& states) override {
    for (Index site = 0; site < network_.spins; ++site) {
      const bool up = states[0] != nullptr ? (*states[0])[site] > 0 : random_.uniform() < 0.5;
      spins_[site] = up ? 1 : -1;
    }
    forces_.setZero();
    for (Index c = 0; c < network_.cluster_count(); ++c) {
      int product = 1;
      for (const State site : network_.sites_of(c)) product *= spins_[site];
      products_[c] = static_cast<std::int8_t>(product);
      for (Index k = 0; k < terms_; ++k) forces_(0, k) += product * network_.couplings_of(c)[k];
    }
    reference_.clear();
  }

  int spin(Index /*replica*/, Index site) const override { return spins_[site]; }
  const PerReplica& forces() override { return forces_; }
  void hold(const double* x) override { held_.assign(x, x + terms_); }

  void advance(double time) override {
    follow({held_.data(), held_.data(), 0, time}, Update::random);
  }

  void observe(PerReplica& values) override {
    values.setZero(1, 2 * terms_);
    values.leftCols(terms_) = forces_;
    for (Index site = 0; site < network_.spins; ++site) {
      find_change(site);
      const auto rates = edge_transition(network_.law, -along(held_.data()));
      for (Index k = 0; k < terms_; ++k) values(0, terms_ + k) += rates.forward * change_[k];
      FlipSums::add(rates, change_.data(), terms_, flip_sums_.data());
    }
  }

  PerReplica take_flip_sums() override {
    PerReplica sums = flip_sums_;
    flip_sums_.setZero();
    return sums;
  }

  void drive(const Segment& segment, Update update, Eigen::ArrayXd& work) override {
    work[0] += follow(segment, update);
  }

 private:
  static constexpr double kLargestSlack = 2;  // in the rise of a flip, so a factor e in its rate

  void find_change(Index site) {
    const auto clusters = network_.clusters_at(site);
    for (Index k = 0; k < terms_; ++k) {
      double sum = 0;
      for (const State c : clusters) sum += products_[c] * network_.couplings_of(c)[k];
      change_[k] = -2 * sum;
    }
  }
  double along(const double* x) const { return dot_product(x, change_.data(), terms_); }

  // The most that the rise of any flip differs between two points.
  double slack(const double* a, const double* b) const {
    double most = 0;
    for (Index k = 0; k < terms_; ++k) most += std::abs(a[k] - b[k]) * network_.largest_change[k];
    return most;
  }

  void update_bound(Index site) {
    find_change(site);
    bounds_.set(site, edge_transition(network_.law, -along(reference_.data())).forward);
  }

  // Tries a flip at the fraction s of the segment. Returns what that adds to the segment's work.
  double attempt(Index site, double bound, const Segment& segment, double s) {
    if (++attempts_ % (1 << 16) == 0) checkpoint();
    find_change(site);
    const double before = -along(segment.from);
    const double growth = segment.to == segment.from ? 0 : -along(segment.to) - before;
    const double rate = edge_transition(network_.law, before + s * growth).forward;
    if (random_.uniform() * bound >= rate) return 0;
    spins_[site] = static_cast<std::int8_t>(-spins_[site]);
    for (Index k = 0; k < terms_; ++k) forces_(0, k) += change_[k];
    const auto clusters = network_.clusters_at(site);
    for (const State c : clusters) products_[c] = static_cast<std::int8_t>(-products_[c]);
    if (!network_.has_bounded_rates()) {
      update_bound(site);
      for (const State c : clusters) {
        for (const State other : network_.sites_of(c)) {
          if (other != site) update_bound(other);
        }
      }
    }
    return (1 - s) * growth;
  }

  // Makes the attempts between two fractions of the segment, whose rates are at most `factor`
  // times the tree's.
  double run(const Segment& segment, double s, double last, double factor) {
    const bool bounded = network_.has_bounded_rates();
    double work = 0;
    for (;;) {
      const double rate =
          (bounded ? network_.spins : factor * bounds_.total()) * (segment.end - segment.begin);
      if (hazard_ >= rate * (last - s)) {
        hazard_ -= rate * (last - s);
        return work;
      }
      s += hazard_ / rate;
      hazard_ = exponential(random_);
      const Index site =
          bounded ? below(random_.bits(), network_.spins) : bounds_.pick(random_.uniform());
      work += attempt(site, bounded ? 1 : factor * bounds_.leaf(site), segment, s);
    }
  }

  double follow(const Segment& segment, Update update) {
    double work = dot_product(segment.from, forces_.data(), terms_) -
                  dot_product(segment.to, forces_.data(), terms_);
    const double time = segment.end - segment.begin;
    if (time == 0) return work;
    if (update == Update::checkerboard) {
      const Index n = network_.spins;
      const Index last = attempts_before(segment.end, n);
      for (Index j = attempts_before(segment.begin, n); j < last; ++j) {
        const double s = (static_cast<double>(j) / n - segment.begin) / time;
        work += attempt(network_.sweep_order[j % n], 1, segment, s);
      }
      return work;
    }
    if (network_.has_bounded_rates()) return work + run(segment, 0, 1, 1);

    const double span = slack(segment.from, segment.to);
    const Index pieces = 1 + static_cast<Index>(span);
    middle_.resize(terms_);
    for (Index piece = 0; piece < pieces; ++piece) {
      const double s = (piece + 0.5) / pieces;
      for (Index k = 0; k < terms_; ++k) {
        middle_[k] = segment.from[k] + s * (segment.to[k] - segment.from[k]);
      }
      const auto from_reference = [&] {
        return slack(middle_.data(), reference_.data()) + 0.5 * span / pieces;
      };
      if (reference_.empty() || from_reference() > kLargestSlack) {
        reference_ = middle_;
        for (Index site = 0; site < network_.spins; ++site) update_bound(site);
      }
      work += run(segment, s - 0.5 / pieces, s + 0.5 / pieces, std::exp(from_reference() / 2));
    }
    return work;
  }

  const SpinNetwork& network_;
  Index terms_;
  Random random_;
  double hazard_;  // the integral of the attempt rate that is left until the next attempt
  Index attempts_ = 0;
  Spins spins_, products_;  // per site, and per cluster
  PerReplica forces_, flip_sums_;
  std::vector<double> change_;  // of the forces, in the flip last looked at
  std::vector<double> held_, reference_, middle_;
  SumTree bounds_;
};

}  // namespace

std::unique_ptr<Group> make_cluster_group(const SpinNetwork& network, Random random) {
  return std::make_unique<ClusterGroup>(network, random);
}

}  // namespace leastwork
