// Glauber dynamics on a square torus, as a careful user would write it: a byte per spin, a table of
// thresholds, a fast generator, and no branch on the outcome.
//
// Usage: scalar_ising random|ordered SWEEPS. It prints the attempts per second and the mean spin.
#include <chrono>
#include <cmath>
#include <cstdint>
#include <cstdio>
#include <string>

namespace {

constexpr unsigned kSide = 32, kSpins = kSide * kSide;
constexpr double kField = 0.1, kCoupling = 0.2;

std::uint64_t split_mix(std::uint64_t& state) {
  std::uint64_t z = state += 0x9e3779b97f4a7c15;
  z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
  z = (z ^ z >> 27) * 0x94d049bb133111eb;
  return z ^ z >> 31;
}

template <bool Ordered>
double mean_spin(long sweeps) {
  std::uint64_t threshold[5];
  for (int up = 0; up <= 4; ++up) {
    const double chance = (1 + std::tanh(kField + kCoupling * (2 * up - 4))) / 2;
    threshold[up] = static_cast<std::uint64_t>(std::ldexp(chance, 64));
  }
  std::uint8_t spins[kSide][kSide] = {};
  std::uint64_t state = 1;
  double total = 0;
  for (long sweep = 0; sweep < sweeps; ++sweep) {
    for (unsigned i = 0; i < kSpins; ++i) {
      const std::uint64_t bits = split_mix(state);
      // In a checkerboard's order, no attempt waits for the result of the one before.
      const unsigned even = 2 * i % kSpins;
      const unsigned site = Ordered ? even + (even / kSide + 2 * i / kSpins) % 2 : bits % kSpins;
      const unsigned y = site / kSide, x = site % kSide;
      const int up = spins[(y + 1) % kSide][x] + spins[(y - 1) % kSide][x] +
                     spins[y][(x + 1) % kSide] + spins[y][(x - 1) % kSide];
      spins[y][x] = bits < threshold[up];
    }
    for (const std::uint8_t spin : spins[0]) total += 2 * spin - 1;
  }
  return total / static_cast<double>(sweeps * kSide);
}

}  // namespace

int main(int /*count*/, char** arguments) {
  const bool ordered = std::string(arguments[1]) == "ordered";
  const long sweeps = std::stol(arguments[2]);
  const auto began = std::chrono::steady_clock::now();
  const double mean = ordered ? mean_spin<true>(sweeps) : mean_spin<false>(sweeps);
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - began;
  std::printf("%g %g\n", static_cast<double>(sweeps * kSpins) / seconds.count(), mean);
}
