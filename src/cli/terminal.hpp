#pragma once

#include <string_view>

#include "api/case_request.hpp"
#include "base/stopwatch.hpp"

namespace parakutta {

/// Shows a run on standard error: on a terminal a bar with the time remaining, and in a log a line now and then, ever
/// more rarely. Notices are shown even without progress, since they bear on the result.
class Terminal : public RunListener {
 public:
  explicit Terminal(bool shows_progress);
  Terminal(const Terminal&) = delete;
  Terminal& operator=(const Terminal&) = delete;
  ~Terminal() override { clear(); }

  void progress(double fraction) override;
  void notice(std::string_view text) override;
  /// Removes the bar, to make room for other text.
  void clear();

 private:
  bool shows_progress_;
  bool is_interactive_;
  bool has_bar_ = false;
  Stopwatch watch_;
  double next_seconds_;
  double first_seconds_ = -1;  // The speed is measured from the first call, which leaves out the set-up.
  double first_fraction_ = 0;
};

}  // namespace parakutta
