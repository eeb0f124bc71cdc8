#include "metric/metric.hpp"

#include <sstream>

namespace leastwork {

std::string undefined_friction(const double* u, Index controls) {
  std::ostringstream message;
  message << "the friction is not finite at u = (";
  for (Index k = 0; k < controls; ++k) message << (k > 0 ? ", " : "") << u[k];
  message << "): the model is undefined there, or a barrier of about 700 kT or more makes a "
             "relaxation time overflow; stay away from that point, or lower the barrier";
  return message.str();
}

}  // namespace leastwork
