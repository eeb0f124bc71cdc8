// Refuses a computation that cannot fit, before it allocates.
#pragma once

#include <string>

namespace leastwork {

// Bytes that this process may use: LEASTWORK_MAX_MEMORY_GB if it is set, otherwise the least of
// the machine's memory, the control group's limit and the address-space limit.
double memory_limit();

// Throws InputError("<what> needs about <bytes> of memory, but ...; <remedy>") above the limit.
void require_memory(double bytes, const std::string& what, const std::string& remedy);

}  // namespace leastwork
