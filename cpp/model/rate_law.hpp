// The rate laws. docs/architecture.md has the steps for adding one.
#pragma once

#include <cstdint>

#include "runtime/simd.hpp"

namespace leastwork {

enum class RateLaw : std::uint8_t { glauber, arrhenius, metropolis };

namespace LW_SIMD {

// An edge from x to y, at unit attempt rate. With the conductance c = forward pi[x],
//   d log c = (1 - share) d log pi[x] + share d log pi[y],
// and `bend` is the derivative of `share` by the rise beta (V[y] - V[x]).
template <class T>
struct Transition {
  T forward, backward, share, bend;
};

// `from` and `to` are in the ratio of the two states' Boltzmann factors, and not both 0.
// `rounding` replaces the kink of the Metropolis exponent by a parabola where |rise| is below it.
template <RateLaw Law, class T>
Transition<T> transition(T rise, T from, T to, double load_sharing, double rounding = 0) {
  const T one = splat<T>(1);
  if constexpr (Law == RateLaw::glauber) {
    const T norm = one / (from + to);
    return {to * norm, from * norm, from * norm, (to * norm) * (from * norm)};
  } else if constexpr (Law == RateLaw::metropolis) {
    const T norm = one / max(from, to);
    if constexpr (std::is_same_v<T, double> || std::is_same_v<T, Pack>) {  // those with an exp
      if (rounding > 0) {
        const double bend = 0.5 / rounding;
        const T depth = max(T{}, rounding - abs(rise));
        const T factor = norm * exp(-0.5 * bend * depth * depth);
        return {to * factor, from * factor, min(one, max(T{}, 0.5 + bend * rise)),
                depth > 0.0 ? bend * one : T{}};
      }
    }
    // On the kink itself, the mean of the two one-sided derivatives.
    const T share = rise > 0.0 ? one : (rise < 0.0 ? T{} : 0.5 * one);
    return {to * norm, from * norm, share, T{}};
  } else {
    // A state that is left at 1e280 times the attempt rate holds nothing, so the cap is harmless.
    const T cap = splat<T>(645);
    return {exp(min(cap, -load_sharing * rise)), exp(min(cap, (1 - load_sharing) * rise)),
            load_sharing * one, T{}};
  }
}

// The same from the rise alone, which holds however far both states lie above the lowest.
template <RateLaw Law, class T>
Transition<T> transition(T rise, double load_sharing, double rounding = 0) {
  const T one = splat<T>(1);
  const T lesser = Law == RateLaw::arrhenius ? one : exp(-abs(rise));
  return transition<Law>(rise, rise > 0.0 ? one : lesser, rise > 0.0 ? lesser : one, load_sharing,
                         rounding);
}

// Calls `action` with the law as a compile-time constant, `decltype(argument)::value`.
template <class Action>
void with_rate_law(RateLaw law, Action&& action) {
  switch (law) {
    case RateLaw::glauber:
      return action(std::integral_constant<RateLaw, RateLaw::glauber>{});
    case RateLaw::arrhenius:
      return action(std::integral_constant<RateLaw, RateLaw::arrhenius>{});
    case RateLaw::metropolis:
      return action(std::integral_constant<RateLaw, RateLaw::metropolis>{});
  }
}

}  // namespace LW_SIMD
}  // namespace leastwork
