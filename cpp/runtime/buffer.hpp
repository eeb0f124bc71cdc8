// Index types, and aligned scratch memory that is not initialised.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>

namespace leastwork {

using Index = std::ptrdiff_t;
using State = std::int32_t;  // how edge lists store a state

// Cache-line aligned. Large blocks ask for huge pages, which spares the TLB on strided sweeps.
void* allocate_aligned(std::size_t bytes);
void free_aligned(void* memory) noexcept;

template <class T>
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(Index size)
      : data_(size > 0 ? static_cast<T*>(allocate_aligned(size * sizeof(T))) : nullptr),
        size_(size) {}

  Index size() const { return size_; }
  T* data() { return data_.get(); }
  const T* data() const { return data_.get(); }
  T& operator[](Index i) { return data_.get()[i]; }
  const T& operator[](Index i) const { return data_.get()[i]; }
  void fill(T value) { std::fill_n(data(), size_, value); }

  // Makes room for `size` entries. Growing discards the contents.
  T* reserve(Index size) {
    if (size > size_) grow(size);
    return data();
  }

 private:
  [[gnu::noinline]] void grow(Index size) { *this = Buffer(size); }

  struct Free {
    void operator()(T* memory) const noexcept { free_aligned(memory); }
  };
  std::unique_ptr<T, Free> data_;
  Index size_ = 0;
};

}  // namespace leastwork
