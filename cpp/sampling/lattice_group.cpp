// 64 replicas of a Lattice in the bits of one word per site.
#include <algorithm>
#include <utility>

#include "runtime/watch.hpp"
#include "sampling/group.hpp"
#include "sampling/lattice_kernels.hpp"
#include "sampling/variates.hpp"

namespace leastwork {
namespace {

using Column = Eigen::Array<double, kWordBits, 1>;
using ClassCounts = Eigen::Array<std::int32_t, kWordBits, kMostClasses>;

// A flip in class c changes the forces by change_of(kind, c, field[k], bond[k]).
double change_of(const SiteKind& kind, Index c, double field, double bond) {
  const bool up = c > kind.degree;
  const Index neighbour_sum = 2 * (up ? c - kind.degree - 1 : c) - kind.degree;
  return (up ? -2 : 2) * (field + neighbour_sum * bond);
}

// Writes the rates of every class of a kind. The opposite spin has them the other way round.
void class_rates(const SpinNetwork& network, const SiteKind& kind, const double* x,
                 portable::Transition<double>* rates) {
  const double field = dot_product(x, kind.field.data(), network.terms);
  const double bond = dot_product(x, kind.bond.data(), network.terms);
  for (Index c = 0; c <= kind.degree; ++c) {
    rates[c] = edge_transition(network.law, -change_of(kind, c, field, bond));
    rates[c + kind.degree + 1] = {rates[c].backward, rates[c].forward, 0, 0};
  }
}

void set_chance(Chances& chances, Index c, double chance) {
  constexpr Word kSteps = Word{1} << kOwnDigits;
  const Word leading = std::min(static_cast<Word>(chance * kSteps), kSteps - 1);
  for (int d = 0; d < kOwnDigits; ++d) chances.digits[d][c] = -(leading >> d & 1U);
  const double remainder = chance * kSteps - static_cast<double>(leading);
  chances.remainder[c] = static_cast<std::int64_t>(remainder * (Word{1} << kSharedDigits));
}

class LatticeGroup final : public Group {
 public:
  LatticeGroup(const SpinNetwork& network, const Lattice& lattice, Random random)
      : network_(network),
        lattice_(lattice),
        random_(random),
        spins_(network.spins),
        chances_(lattice.kinds.size()),
        rates_(lattice.kinds.size() * kMostClasses),
        forces_(kWordBits, network.terms),
        seen_(PerReplica::Zero(kWordBits, static_cast<Index>(rates_.size()))) {
    for (auto& row : streams_.state) {
      for (Word& word : row) word = random_.bits();
    }
  }

  void start(const std::vector<const Spins*>& states) override {
    spins_.fill(0);
    for (auto first = states.begin(); first != states.end(); ++first) {
      if (std::find(states.begin(), first, *first) != first) continue;
      Word replicas = 0;
      for (Index r = 0; r < kWordBits; ++r) replicas |= Word{states[r] == *first} << r;
      for (Index site = 0; site < network_.spins; ++site) {
        const Word up = *first == nullptr ? random_.bits() : -Word{(**first)[site] > 0};
        spins_[site] |= replicas & up;
      }
    }
    forces_known_ = false;
  }

  int spin(Index replica, Index site) const override {
    return (spins_[site] >> replica & 1U) != 0 ? 1 : -1;
  }

  const PerReplica& forces() override {
    if (forces_known_) return forces_;
    forces_.setZero();
    ClassCounts counts;
    for (const SiteKind& kind : lattice_.kinds) {
      LW_SIMD_SELECT(count_bonds)(kind, spins_.data(), counts.data());
      // Each bond is met from both its ends.
      const Column spins = 2 * counts.col(0).cast<double>() - kind.count;
      const Column bonds = 0.5 * kind.degree * kind.count -
                           (counts.col(1) + 2 * (counts.col(2) + 2 * counts.col(3))).cast<double>();
      for (Index k = 0; k < network_.terms; ++k) {
        forces_.col(k) += kind.field[k] * spins + kind.bond[k] * bonds;
      }
    }
    forces_known_ = true;
    return forces_;
  }

  void hold(const double* x) override { set_chances(x, Update::random); }

  void advance(double time) override {
    double left = time * attempt_rate_ * network_.spins;
    while (left > 0) {
      attempt(nullptr, poisson(random_, std::min<double>(left, kAtOnce)));
      left -= kAtOnce;
    }
  }

  void observe(PerReplica& values) override {
    const Index terms = network_.terms;
    values.setZero(kWordBits, 2 * terms);
    ClassCounts counts;
    for (std::size_t i = 0; i < lattice_.kinds.size(); ++i) {
      const SiteKind& kind = lattice_.kinds[i];
      LW_SIMD_SELECT(count_classes)(kind, spins_.data(), counts.data());
      for (Index c = 0; c < kind.classes(); ++c) {
        const Column sites = counts.col(c).cast<double>();
        const auto at = static_cast<Index>(i) * kMostClasses + c;
        seen_.col(at) += sites;
        for (Index k = 0; k < terms; ++k) {
          values.col(k) -= 0.5 * change_of(kind, c, kind.field[k], kind.bond[k] / 2) * sites;
          values.col(terms + k) +=
              rates_[at].forward * change_of(kind, c, kind.field[k], kind.bond[k]) * sites;
        }
      }
    }
  }

  PerReplica take_flip_sums() override {
    const Index terms = network_.terms;
    PerReplica sums = PerReplica::Zero(kWordBits, FlipSums::columns(terms));
    std::vector<double> change(terms);
    for (std::size_t i = 0; i < lattice_.kinds.size(); ++i) {
      const SiteKind& kind = lattice_.kinds[i];
      for (Index c = 0; c < kind.classes(); ++c) {
        const auto at = static_cast<Index>(i) * kMostClasses + c;
        for (Index k = 0; k < terms; ++k) {
          change[k] = change_of(kind, c, kind.field[k], kind.bond[k]);
        }
        std::vector<double> of_one(sums.cols());
        FlipSums::add(rates_[at], change.data(), terms, of_one.data());
        for (Index j = 0; j < sums.cols(); ++j) sums.col(j) += of_one[j] * seen_.col(at);
      }
    }
    seen_.setZero();
    return sums;
  }

  // A ramp goes in pieces, and the work of each is taken by the trapezoid rule. Its two halves are
  // held at 1/6 and 5/6 of the way, which leaves an error of fourth order in the distribution at
  // its end (the commutator-free Magnus scheme).
  void drive(const Segment& segment, Update update, Eigen::ArrayXd& work) override {
    constexpr double kPiecesPerAttempt = 4;
    const Index terms = network_.terms;
    const auto add_work = [&](double share) {
      for (Index k = 0; k < terms; ++k) {
        work -= share * (segment.to[k] - segment.from[k]) * forces().col(k);
      }
    };
    const double time = segment.end - segment.begin;
    if (time == 0) return add_work(1);
    if (std::equal(segment.from, segment.from + terms, segment.to)) {
      set_chances(segment.from, update);
      return run(segment.begin, segment.end, update);
    }
    double rate = 1;
    if (!network_.has_bounded_rates()) {
      rate = std::max(attempt_rate(network_, segment.from), attempt_rate(network_, segment.to));
    }
    const Index halves = 2 * attempts_before(kPiecesPerAttempt * rate * time, 1);
    std::vector<double> x(terms);
    double now = segment.begin;
    for (Index half = 0; half < halves; ++half) {
      if (half % 2 == 0) add_work((half == 0 ? 1.0 : 2.0) / halves);
      const double s = (half + (half % 2 == 0 ? 1. / 3 : 2. / 3)) / halves;
      for (Index k = 0; k < terms; ++k) x[k] = (1 - s) * segment.from[k] + s * segment.to[k];
      set_chances(x.data(), update);
      const double next = segment.end - time * (halves - 1 - half) / halves;
      run(std::exchange(now, next), next, update);
    }
    add_work(1.0 / halves);
  }

 private:
  static constexpr Index kAtOnce = 1 << 16;  // attempts between two checkpoints

  bool heat_bath() const { return network_.law == RateLaw::glauber; }

  void set_chances(const double* x, Update update) {
    attempt_rate_ = update == Update::random ? attempt_rate(network_, x) : 1;
    for (std::size_t i = 0; i < lattice_.kinds.size(); ++i) {
      const SiteKind& kind = lattice_.kinds[i];
      auto* rates = &rates_[i * kMostClasses];
      class_rates(network_, kind, x, rates);
      for (Index c = 0; c < (heat_bath() ? kind.degree + 1 : kind.classes()); ++c) {
        const double flip = rates[c].forward / attempt_rate_;
        set_chance(chances_[i], c, c > kind.degree ? 1 - flip : flip);
      }
    }
  }

  void attempt(const State* order, Index count) {
    const Attempts attempts{&lattice_, chances_.data(), heat_bath(), order, count};
    LW_SIMD_SELECT(attempt_flips)(attempts, streams_, spins_.data());
    forces_known_ = forces_known_ && count == 0;
    since_checkpoint_ += count + 1;
    if (since_checkpoint_ < kAtOnce) return;
    since_checkpoint_ = 0;
    checkpoint();
  }

  void run(double begin, double end, Update update) {
    if (update == Update::random) return advance(end - begin);
    const Index n = network_.spins;
    for (Index j = attempts_before(begin, n), last = attempts_before(end, n); j < last;) {
      const Index count = std::min({last - j, n - j % n, kAtOnce});
      attempt(&network_.sweep_order[j % n], count);
      j += count;
    }
  }

  const SpinNetwork& network_;
  const Lattice& lattice_;
  Random random_;
  Streams streams_{};
  Buffer<Word> spins_;
  std::vector<Chances> chances_;
  std::vector<portable::Transition<double>> rates_;  // (kinds, kMostClasses)
  double attempt_rate_ = 1;
  PerReplica forces_;
  PerReplica seen_;  // the sites in each class, summed over the observations
  bool forces_known_ = false;
  Index since_checkpoint_ = 0;
};

}  // namespace

double attempt_rate(const SpinNetwork& network, const double* x) {
  double fastest = 1;
  if (!network.lattice || network.law == RateLaw::glauber) return fastest;
  for (const SiteKind& kind : network.lattice->kinds) {
    portable::Transition<double> rates[kMostClasses];
    class_rates(network, kind, x, rates);
    double slowest_relaxation = HUGE_VAL;
    for (Index c = 0; c < kind.classes(); ++c) {
      fastest = std::max(fastest, rates[c].forward);
      slowest_relaxation = std::min(slowest_relaxation, rates[c].forward + rates[c].backward);
    }
    fastest = std::max(fastest, slowest_relaxation);
  }
  return fastest;
}

std::unique_ptr<Group> make_lattice_group(const SpinNetwork& network, Random random) {
  if (!network.lattice) return make_cluster_group(network, random);
  return std::make_unique<LatticeGroup>(network, *network.lattice, random);
}

}  // namespace leastwork
