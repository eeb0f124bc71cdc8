#include "runtime/buffer.hpp"

#include <cstdlib>
#include <cstring>
#include <new>

#include "runtime/system.hpp"

namespace leastwork {

// Plain malloc with the block's address kept just below the aligned part: posix_memalign
// bypasses the allocator's per-thread cache, which shows in a call that takes microseconds.
void* allocate_aligned(std::size_t bytes) {
  constexpr std::size_t kLine = 64;
  auto* block = static_cast<char*>(std::malloc(bytes + kLine + sizeof(void*)));
  if (block == nullptr) throw std::bad_alloc();
  char* memory = block + sizeof(void*);
  memory += -reinterpret_cast<std::uintptr_t>(memory) % kLine;
  std::memcpy(memory - sizeof(void*), static_cast<const void*>(&block), sizeof(void*));
  os::prefer_huge_pages(memory, bytes);
  return memory;
}

void free_aligned(void* memory) noexcept {
  void* block = nullptr;
  std::memcpy(static_cast<void*>(&block), static_cast<char*>(memory) - sizeof(void*),
              sizeof(void*));
  std::free(block);
}

}  // namespace leastwork
