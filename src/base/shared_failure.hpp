#pragma once

#include <exception>
#include <span>
#include <string>
#include <vector>

namespace parakutta {

/// An exception as it travels to other ranks.
class SharedFailure {
 public:
  explicit SharedFailure(const std::exception_ptr& failure);
  /// From what `numbers` gave.
  explicit SharedFailure(std::span<const double> numbers);

  [[nodiscard]] std::vector<double> numbers() const;
  /// A NumericalError is the only kind that a run may recover from.
  [[nodiscard]] bool is_numerical() const { return kind_ == Kind::numerical; }
  [[nodiscard]] bool is_interruption() const { return kind_ == Kind::interruption; }
  /// Throws the same kind of error, with the same message and key.
  [[noreturn]] void raise() const;

 private:
  enum class Kind { input, setting, numerical, memory, interruption, other } kind_ = Kind::other;
  std::string message_;
  std::size_t key_length_ = 0;  // The message of a SettingError starts with its key.
};

}  // namespace parakutta
