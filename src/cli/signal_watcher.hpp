#pragma once

#include <csignal>
#include <functional>
#include <thread>

namespace parakutta {

/// For its own lifetime, the first SIGINT or SIGTERM makes a thread of its own call `respond` at once, whatever the
/// others are busy with. Later signals are ignored. Only one may exist at a time.
class SignalWatcher {
 public:
  explicit SignalWatcher(std::function<void()> respond);
  SignalWatcher(const SignalWatcher&) = delete;
  SignalWatcher& operator=(const SignalWatcher&) = delete;
  ~SignalWatcher();

 private:
  std::thread thread_;
  struct sigaction earlier_interrupt_ {};
  struct sigaction earlier_terminate_ {};
};

}  // namespace parakutta
