#include "base/shared_failure.hpp"

#include <new>
#include <tuple>

#include "base/channels.hpp"
#include "base/setting_error.hpp"

namespace parakutta {

SharedFailure::SharedFailure(const std::exception_ptr& failure) {
  try {
    std::rethrow_exception(failure);
  } catch (const SettingError& error) {
    std::tie(kind_, message_, key_length_) = std::tuple(Kind::setting, error.what(), error.key().size());
  } catch (const InputError& error) {
    std::tie(kind_, message_) = std::tuple(Kind::input, error.what());
  } catch (const NumericalError& error) {
    std::tie(kind_, message_) = std::tuple(Kind::numerical, error.what());
  } catch (const std::bad_alloc&) {
    kind_ = Kind::memory;
  } catch (const Interrupted&) {
    kind_ = Kind::interruption;
  } catch (const std::exception& error) {
    message_ = error.what();
  } catch (...) {
    message_ = "an unknown exception";
  }
}

SharedFailure::SharedFailure(std::span<const double> numbers)
    : kind_(static_cast<Kind>(numbers[0])), key_length_(static_cast<std::size_t>(numbers[1])) {
  for (const double code : numbers.subspan(2)) message_.push_back(static_cast<char>(code));
}

std::vector<double> SharedFailure::numbers() const {
  std::vector result{static_cast<double>(kind_), static_cast<double>(key_length_)};
  result.insert(result.end(), message_.begin(), message_.end());
  return result;
}

void SharedFailure::raise() const {
  if (kind_ == Kind::input) throw InputError(message_);
  if (kind_ == Kind::setting) throw SettingError(message_.substr(0, key_length_), message_.substr(key_length_ + 1));
  if (kind_ == Kind::numerical) throw NumericalError(message_);
  if (kind_ == Kind::memory) throw std::bad_alloc();
  if (kind_ == Kind::interruption) throw Interrupted();
  throw std::runtime_error(message_);
}

}  // namespace parakutta
