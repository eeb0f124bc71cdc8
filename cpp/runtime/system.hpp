// Everything that the core asks of the operating system, on Linux, macOS and Windows.
#pragma once

#include <cstddef>

namespace leastwork::os {

// The machine's memory, and the limit on this process's address space. Infinite where unknown.
double physical_bytes();
double address_space_bytes();

// The CPUs on which this process may run.
int allowed_cpus();

// Whether both the processor and the system support AVX2 with FMA, and AVX-512 F, DQ and VL.
bool runs_avx2();
bool runs_avx512();

// Asks for huge pages behind a large block. It is only advice.
void prefer_huge_pages(char* memory, std::size_t bytes);

// Has `handler` run in the child after every fork.
void after_fork_in_child(void (*handler)());

}  // namespace leastwork::os
