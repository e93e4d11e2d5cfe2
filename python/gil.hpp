#pragma once

#include <nanobind/nanobind.h>

#include <stdexcept>

namespace parakutta::python {

/// Holds the GIL on any thread. It throws where nanobind can tell that the interpreter is shutting down.
class HeldGil {
 public:
  HeldGil() {
#if NB_VERSION_MAJOR >= 3
    if (!gil_) throw std::runtime_error("Python is shutting down");
#endif
  }

 private:
  nanobind::gil_scoped_acquire gil_;
};

}  // namespace parakutta::python
