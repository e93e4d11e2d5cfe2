#pragma once

#include <span>
#include <vector>

#include "base/index.hpp"

namespace parakutta {

/// Data on their way between ranks, as the numbers that a `Communicator` sends. They are taken out in the order in
/// which they were put in. Integers are exact up to 2⁵³.
class Packet {
 public:
  std::vector<double> numbers;

  explicit Packet(std::vector<double> received = {}) : numbers(std::move(received)) {}

  template <class... Numbers>
  void put(Numbers... values) {
    (numbers.push_back(static_cast<double>(values)), ...);
  }
  /// An array, or a list with its length.
  template <class Array>
  void put_array(const Array& values) {
    for (const auto value : values) put(value);
  }
  template <class List>
  void put_list(const List& values) {
    put(values.size());
    put_array(values);
  }

  template <class... Numbers>
  void take(Numbers&... values) {
    ((values = static_cast<Numbers>(numbers[next_++])), ...);
  }
  template <class Array>
  void take_array(Array& values) {
    for (auto& value : values) take(value);
  }
  template <class List>
  void take_list(List& values) {
    values.resize(take_count());
    take_array(values);
  }
  Index take_count() { return static_cast<Index>(numbers[next_++]); }
  [[nodiscard]] bool is_used_up() const { return next_ == numbers.size(); }

 private:
  std::size_t next_ = 0;
};

}  // namespace parakutta
